"""The whole wait for some commands, in units of the processor time of `import cirq_google`.

Each runs in a new interpreter, from its first import to its exit, and the time of any helper
processes counts too. A figure is the least of a few runs, which other work disturbs least.

`python -m benchmarks.waiting FOLDER` adds the Quantitative Verification Benchmark Set's
`oscillators.6-6-0.1-1.prism`, which must be in that folder with `oscillators.props`.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import ROOT, show

REPEATS = 3
THREE_COUNTS = "3000,0,1000\n0,2000,0\n4,1,0\n"
GAUGES = """dtmc
module first
  a : [0..20] init 10;
  [tick] true -> 0.3 : (a'=min(a+1,20)) + 0.4 : (a'=max(a-1,0)) + 0.3 : true;
endmodule
module second = first[a=b] endmodule
module third = first[a=c] endmodule
"""
_STRIKES = "examples/asian_option.prism --properties examples/asian_option.props --set steps=52"
_LOANS = "examples/loans_100.prism --properties examples/loans.props"


def measured(*arguments: str, repeats: int = REPEATS) -> tuple[float, float, str]:
    """Returns the processor seconds of a Python command, its peak megabytes, and its output."""
    runs = []
    for _ in range(repeats):
        with subprocess.Popen(
            [sys.executable, *arguments],
            cwd=ROOT,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process:
            output = process.stdout.read().decode() if process.stdout else ""
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"{' '.join(arguments)} failed.")
        runs.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3, output))
    return min(runs)


def commands(folder: Path) -> dict[str, list[str]]:
    """Returns the arguments of each command, whose own input files are written into `folder`."""
    (counts := folder / "three_counts.csv").write_text(THREE_COUNTS)
    (gauges := folder / "gauges.prism").write_text(GAUGES)
    rare = "--property", "P=? [ F<=1500 a+b+c>=58 ]", "--relative-error", "10%"
    table = "--counts --start 2 --horizon 2 --epsilon 5%"
    return {
        "the built-in example": ["estimate"],
        "three strikes at 0.01": f"estimate {_STRIKES} --epsilon 0.01".split(),
        "their resources": f"resources {_STRIKES} --epsilon 0.01".split(),
        "a table of three states": ["estimate", str(counts), *table.split()],
        "three gauges at 10%": ["estimate", str(gauges), *rare],
        "100 loans at 0.05": f"estimate {_LOANS} --epsilon 0.05".split(),
    }


def oscillators(folder: Path) -> dict[str, list[str]]:
    """Returns the command for that public model, whose files are in `folder`."""
    files = folder / "oscillators.6-6-0.1-1.prism", "--properties", folder / "oscillators.props"
    options = ["--set", "mu=0.1", "--set", "lambda=1", "--relative-error", "2%"]
    return {"six oscillators at 2%": ["estimate", *map(str, files), *options]}


def main(public: Path | None = None) -> None:
    compileall.compile_dir(ROOT / "mvmc_cirq", quiet=1)  # As an installation does.
    unit, rows = measured("-c", "import cirq_google")[0], []
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in (
            commands(Path(folder)) | (oscillators(public) if public else {})
        ).items():
            command = "-m", "mvmc_cirq", *arguments, "--seed", "0"
            seconds, megabytes, _ = measured(*command)
            with_gates, _, output = measured(*command, "--json", repeats=1)
            method = json.loads(output)["method"]
            ran = " on ".join(filter(None, [method["estimator"], method.get("backend")]))
            rows.append([name, ran, seconds / unit, with_gates / unit, megabytes])
    print(f"One unit is {unit:.2f} s.")
    show(["command", "method", "units", "with --json", "MB"], rows)


if __name__ == "__main__":
    main(*(Path(folder).resolve() for folder in sys.argv[1:2]))
