"""The gates that programs compile to: their size, their estimates, and the time to cost them.

With a folder that holds the Quantitative Verification Benchmark Set's nand, egl, crowds, brp and
leader_sync.4-3 (.prism and .props), `python -m benchmarks.programs FOLDER` runs those too.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cirq
import numpy as np

import mvmc_cirq
from benchmarks.measuring import ROOT, in_fresh_process, show
from mvmc_cirq.encodings.programs.model import ProgramModel
from mvmc_cirq.problems.accuracy import Accuracy
from mvmc_cirq.problems.formats.prism.files import read_program
from mvmc_cirq.problems.formats.prism.syntax import Source
from mvmc_cirq.resources.logical.cost import logical_cost

EXAMPLES = ROOT / "examples"


class Case(NamedTuple):
    """A model, and its values from Storm or the benchmark set. NaN is one that is not published."""

    model: str
    properties: str
    constants: dict[str, int]
    values: Sequence[float]
    folder: Path = EXAMPLES

    def load(self) -> mvmc_cirq.Program:
        with warnings.catch_warnings(action="ignore", category=mvmc_cirq.Notice):
            return mvmc_cirq.load_program(
                self.folder / f"{self.model}.prism",
                properties_file=self.folder / f"{self.properties}.props",
                constants=self.constants,
            )

    def __str__(self) -> str:
        return " ".join([self.model, *(f"{name}={n}" for name, n in self.constants.items())])


OPTIONS = [
    Case("asian_option", "asian_option", {"steps": steps}, values)
    for steps, values in {
        3: (10.895342, 7.501949, 3.465526),
        12: (9.450717, 6.299091, 2.258764),
        52: (9.110534, 5.938942, 2.011175),
    }.items()
]
QUEUES = [
    Case("tandem_queue", "tandem_queue", {"places": places, "steps": steps}, values)
    for (places, steps), values in {
        (1, 4): (1.609125, 0.725375, 0.725375),
        (15, 200): (439.971280, 36.345067, 0.00156697),
        (31, 400): (923.744417, 72.555011, 3.943137e-7),
    }.items()
]
LOANS = [
    Case("loans_10", "loans", {}, (1.561674, 1.030171, 0.432121)),
    Case("loans_100", "loans", {}, (21.400607, 8.291191, 0.547865)),
]


def published(folder: Path) -> tuple[list[Case], list[Case]]:
    """Returns the benchmark set's cases whose states can be listed, and the others."""
    listed = [
        Case("nand", "nand", {"N": 20, "K": 1}, [0.28641905]),
        Case("egl", "egl", {"N": 5, "L": 2}, [1179 / 1024, 1723 / 1024, 33 / 64, 31 / 64]),
        Case("crowds", "crowds", {"TotalRuns": 3, "CrowdSize": 5}, [0.05296254]),
        Case("brp", "brp", {"N": 16, "MAX": 2}, [4.2333344e-4, 2.6453089e-5, 8e-6]),
        Case("leader_sync.4-3", "leader_sync", {}, [1, 1.35]),
    ]
    large = [
        Case("nand", "nand", {"N": 60, "K": 4}, [0.68672146]),
        Case("egl", "egl", {"N": 10, "L": 8}, [np.nan, 2133469 / 524288, 1025 / 2048, np.nan]),
    ]
    return [c._replace(folder=folder) for c in listed], [c._replace(folder=folder) for c in large]


def portfolio(count: int) -> mvmc_cirq.Program:
    """Returns loans_100 with another number of loans, and tranches in proportion."""
    text = (EXAMPLES / "loans_100.prism").read_text(encoding="utf-8")
    loss = " + ".join(f"{(3, 5, 2, 4, 1)[k % 5]} * d{k + 1}" for k in range(count))
    low, high = 3 * count // 10, 3 * count // 4
    lines = [
        text[: text.index("module loan2")],
        *(f"module loan{k} = loan1 [ d1 = d{k} ] endmodule" for k in range(2, count + 1)),
        f"formula loss = {loss};",
        f'rewards "equity" true : min(loss, {low}); endrewards',
        f'rewards "mezzanine" true : min(max(loss - {low}, 0), {high - low}); endrewards',
        f'rewards "senior" true : max(loss - {high}, 0); endrewards',
    ]
    asked = [f'R{{"{name}"}}=? [ I=5 ]' for name in ("equity", "mezzanine", "senior")]
    return read_program(Source("loans.prism", "\n".join(lines)), properties=asked)


def preparation_size(program: mvmc_cirq.Program) -> dict[str, Any]:
    """Returns the logical counts of one preparation of all properties, for ε = 1%."""
    model = ProgramModel(program)
    ((preparation, _),) = model.encoder(model.target(Accuracy()))(1, 0).terms
    return logical_cost(preparation).logical | {"own_qubits": cirq.num_qubits(preparation)}


def _estimate(case: Case, **options: Any) -> list[Any]:
    start = time.process_time()
    result = mvmc_cirq.estimate(case.load(), seed=1, **options)
    values = np.array(case.values)
    inside = not ((values < result.low) | (values > result.high)).any()
    method = [result.method["estimator"], result.method["backend"]]
    cost = [result.cost["qubits"], result.cost["preparations"]]
    return [case, *method, *cost, "yes" if inside else "NO", time.process_time() - start]


def _seconds(case: Case | None) -> float:
    """Returns the processor time, imports included, to cost a case or to run the example."""
    with warnings.catch_warnings(action="ignore", category=mvmc_cirq.Notice):
        if case:
            mvmc_cirq.estimate_resources(case.load())
        else:
            mvmc_cirq.estimate(mvmc_cirq.example_problem(), seed=1)
    return time.process_time()


def _export(case: Case) -> tuple[float, float, int]:
    """Returns the processor time, the megabytes written and the routed gates a preparation."""
    quiet = warnings.catch_warnings(action="ignore", category=mvmc_cirq.Notice)
    with quiet, tempfile.TemporaryDirectory() as folder:
        cost = mvmc_cirq.compile_problem(case.load()).write(folder, blocks=True, qasm=True)["cost"]
        size = sum(path.stat().st_size for path in Path(folder).iterdir())
    return time.process_time(), size / 1e6, cost["two_qubit_gates"] // cost["largest_preparations"]


def _sizes(cases: Sequence[Case]) -> Iterator[list[Any]]:
    keys = "own_qubits", "qubits", "toffoli_gates", "rotations", "t_count"
    for name, program in [*((c, c.load()) for c in cases), ("1,000 loans", portfolio(1000))]:
        size = preparation_size(program)
        yield [name, *(size[key] for key in keys)]


def main(folder: Path | None = None) -> None:
    listed, large = published(folder) if folder else ([], [])
    listed, large = [*OPTIONS, *QUEUES, LOANS[0], *listed], [LOANS[1], *large]
    header = "one preparation", "qubits", "logical qubits", "Toffolis", "rotations", "T count"
    show(header, _sizes([*listed, *large]))
    runs = [_estimate(case, backend="qsim") for case in (OPTIONS[0], QUEUES[0])]
    runs += [_estimate(case, backend="subspace") for case in listed]
    runs += [_estimate(case, estimator="sampling") for case in large]
    show(("estimate", "estimator", "backend", "qubits", "preparations", "inside", "seconds"), runs)
    example = in_fresh_process(_seconds, None)
    ratios = ([case, in_fresh_process(_seconds, case) / example] for case in large)
    show(("resources", "time over the built-in example's"), ratios)
    exports = ((case, in_fresh_process(_export, case)) for case in large)
    columns = "compile --blocks", "time over the built-in example's", "MB", "CZ a preparation"
    show(columns, ([case, seconds / example, *rest] for case, (seconds, *rest) in exports))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
