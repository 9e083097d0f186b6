"""Starts the `mvmc` command in a process of its own."""

from mvmc_cirq._support.gc_tuning import collect_seldom


def run() -> None:
    collect_seldom()  # Before the imports, a tenth of whose time the collector would take.
    from mvmc_cirq.api.cli import main

    main()


if __name__ == "__main__":
    run()
