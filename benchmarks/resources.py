"""How the time and memory of `estimate_resources` grow: the best of three fresh processes."""

import warnings

import mvmc_cirq
from benchmarks.measuring import in_fresh_process, model, peak_growth, seconds, show

PAIRS = [
    ("machine", (3, 1e-2), (3, 1e-9)),
    ("credit_ratings", (3, 1e-2), (3, 1e-9)),
    ("hiv_monotherapy", (20, "1%"), (200, "1%")),
    ("machine", (100, "1%"), (1000, "1%")),
]


def _measure(name: str, horizon: int, epsilon: float | str) -> tuple[float, int]:
    warnings.simplefilter("ignore", mvmc_cirq.Notice)
    problem, times = model(name, horizon=horizon), []
    mvmc_cirq.estimate_resources(model(name, horizon=0))
    memory = peak_growth(
        lambda: times.append(
            seconds(lambda: mvmc_cirq.estimate_resources(problem, epsilon=epsilon))
        )
    )
    return times[0], memory


def main() -> None:
    rows = []
    for name, small, large in PAIRS:
        (t0, m0), (t1, m1) = (
            min(in_fresh_process(_measure, name, *sizes) for _ in range(3))
            for sizes in (small, large)
        )
        rows.append([name, f"{small} to {large}", t0, t1, t1 / t0, m1 / m0])
    show(["model", "(horizon, ε)", "seconds", "then", "time ratio", "memory ratio"], rows)
