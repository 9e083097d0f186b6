import csv
import json
import subprocess
import sys

import cirq
import numpy as np
import pytest
from click.testing import CliRunner

import mvmc_cirq
from mvmc_cirq._support import progress
from mvmc_cirq.api.cli import main
from tests.compiler.test_passes import TARGETS, assert_native
from tests.support import EXAMPLES, KNOWN_VALUES

MACHINE = str(EXAMPLES / "machine.json")


def run(*arguments):
    return CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)


def python(code, *arguments):
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


def test_the_built_in_example():
    problem, result = (
        mvmc_cirq.example_problem(),
        json.loads(run("estimate", "--json", "--seed", 1).stdout),
    )
    truth = mvmc_cirq.exact_value(problem)
    assert len(problem.states) >= 3 and len(result["rewards"]) >= 2
    assert np.all((result["low"] <= truth) & (truth <= result["high"]))


def test_the_json_contract():
    result = json.loads(
        run(
            "estimate",
            MACHINE,
            "--epsilon",
            "cost=40,uptime=0.2",
            "--estimator",
            "ramsey",
            "--json",
        ).stdout
    )
    assert result["format"] == 1 and result["rewards"] == ["cost", "uptime"]
    assert (result["epsilon"], result["confidence"], result["target_met"]) == (
        [40, 0.2],
        0.95,
        True,
    )
    assert all(len(result[key]) == 2 for key in ("estimate", "low", "high"))
    assert set(result["method"]) >= {"route", "estimator", "backend", "device", "gateset"}
    assert set(result["cost"]) >= {
        *("qubits", "shots", "preparations", "transition_calls", "reward_calls"),
        *("largest_preparations", "two_qubit_gates"),
    }


def test_the_report_rounds_outwards_and_names_the_method_and_both_costs():
    text = run("estimate", MACHINE, "--seed", 5).stdout
    result = json.loads(run("estimate", MACHINE, "--seed", 5, "--json").stdout)
    row = next(line for line in text.splitlines() if line.startswith("cost"))
    _, low, high, _ = map(float, row.split("|")[1:])
    assert 0 <= result["low"][0] - low < 0.1 and 0 <= high - result["high"][0] < 0.1
    for part in (
        "t = 0..3",
        result["method"]["estimator"],
        f"{result['cost']['preparations']:,}",
        f"{result['classical_samples_by_variance']:,}",
        f"{result['classical_samples']:,}",
    ):
        assert part in text


def test_exact_with_overrides_and_notices(tmp_path):
    result = run("exact", EXAMPLES / "credit_ratings.json", "--json")
    assert json.loads(result.stdout)["value"] == pytest.approx(
        KNOWN_VALUES["credit_ratings"], abs=1e-6
    )
    assert result.stderr.startswith("Notice: Rescaled")
    result = run(
        "exact", MACHINE, "--start", "0.5,0.5", "--horizon", 1, "--discount", "cost=0", "--json"
    )
    assert json.loads(result.stdout)["value"] == pytest.approx([130, 1.05])


def test_names_stay_text(tmp_path):
    names = ["[bold]x[/]", "\x1b[2Jy\nz", ":smile:"]
    fields = {"transitions": [[1]], "start": 0, "horizon": 0, "name": "\x1b[31m"}
    (tmp_path / "p.json").write_text(json.dumps(fields | {"rewards": {n: [1] for n in names}}))
    for command in ("exact", "estimate"):
        text = run(command, tmp_path / "p.json").stdout
        assert all(part in text for part in (names[0], r"\x1b[2Jy\nz", names[2], r"\x1b[31m"))


@pytest.mark.parametrize(
    "arguments",
    [
        ["exact", "absent.json"],
        ["exact", EXAMPLES],
        ["exact", MACHINE, "--start", "sideways"],
        ["exact", MACHINE, "--horizon", "soon"],
        ["exact", MACHINE, "--discount", "nan"],
        ["estimate", "--epsilon", "0"],
        ["estimate", "--epsilon", "-1"],
        ["estimate", "--confidence", "95"],
        ["estimate", "--estimator", "guess"],
        ["estimate", "--device", "bristlecone"],
        ["estimate", "--gateset", "sycamore"],
        ["estimate", "--backend", "qsim", "--horizon", "40"],
        ["compile", MACHINE, "--out", EXAMPLES],
        ["compile", MACHINE],
    ],
    ids=str,
)
def test_bad_input_exits_2_with_one_message(arguments):
    result = run(*arguments, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("Error: ") and result.stderr.count("\n") == 1


def test_a_flat_circuit_far_past_the_limit_is_refused_before_it_is_compiled(tmp_path, monkeypatch):
    monkeypatch.delattr("mvmc_cirq.backends.native.NativeCircuits.compile")
    model = EXAMPLES / "loans_100.prism", "--properties", EXAMPLES / "loans.props"
    result = run("compile", *model, "--out", tmp_path)
    assert result.exit_code == 2 and "the limit is 2,000,000. Give --blocks" in result.stderr


@pytest.mark.parametrize(("device", "gateset"), TARGETS)
def test_compiled_files_are_native(tmp_path, device, gateset):
    options = "--epsilon", "5%", "--estimator", "ramsey", "--device", device, "--gateset", gateset
    printed = json.loads(run("compile", MACHINE, "--out", tmp_path, *options, "--json").stdout)
    assert json.loads((tmp_path / "manifest.json").read_text()) == printed
    assert {c["file"] for c in printed["circuits"]} == {
        p.name for p in tmp_path.glob("*.cirq.json")
    }
    for entry in printed["circuits"]:
        circuit = cirq.read_json(tmp_path / entry["file"])
        assert_native(circuit, device, gateset)
        assert circuit.are_all_measurements_terminal()
        assert circuit.all_measurement_key_names() == {printed["key"]}
    gates = sum(len(op.qubits) == 2 for op in circuit[:-1].all_operations())
    assert gates == printed["cost"]["two_qubit_gates"]


def test_compiled_files_and_their_manifest_give_the_answer_without_this_package(tmp_path):
    script = """
import json, pathlib, sys
sys.modules["mvmc_cirq"] = None
import cirq, cirq_google, numpy as np
for folder in map(pathlib.Path, sys.argv[1:]):
    manifest = json.loads((folder / "manifest.json").read_text())
    circuits, decoding = manifest["circuits"], manifest["decoding"]
    def mean(entry):
        circuit = cirq.read_json(folder / entry["file"]).unfreeze()
        circuit = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)
        return 1 - 2 * cirq.sample(circuit, repetitions=4000, seed=1).measurements["m"].mean(0)
    v = np.array(decoding["centre"])
    for x, y in zip(circuits[::2], circuits[1::2]):
        angle = -x["axis"] - np.arctan2(mean(y), mean(x))
        v += np.angle(np.exp(1j * (angle - x["rate"] * v))) / x["rate"]
    print(*(decoding["offset"] + v * decoding["scale"]))
"""
    options = EXAMPLES / "machine_two_steps.json", "--epsilon", 0.05, "--estimator", "ramsey"
    run("compile", *options, "--out", tmp_path / "flat")
    run("compile", *options, "--out", tmp_path / "rolled", "--blocks", "--device", "weber")
    done = python(script, tmp_path / "flat", tmp_path / "rolled")
    assert list(map(float, done.stdout.split())) == pytest.approx([0.83, 0.17] * 2, abs=0.005), (
        done.stderr
    )


@pytest.mark.parametrize("arguments", [["--help"], ["exact", MACHINE], ["estimate", "--epsilon=0"]])
def test_cirq_is_not_imported_where_it_is_not_needed(arguments):
    code = "import sys; sys.modules['cirq'] = None; from mvmc_cirq.api.cli import main; main()"
    done = python(code, *arguments)
    assert (
        done.returncode == (2 if "estimate" in arguments else 0) and "Traceback" not in done.stderr
    )


def test_long_work_shows_progress_on_standard_error(monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    result = run("estimate", MACHINE, "--epsilon", "5%", "--json")
    assert "Compiling: 100%" in result.stderr and "Running: 100%" in result.stderr
    assert json.loads(result.stdout)["target_met"]


def test_resources_as_a_table_json_and_csv():
    counted = json.loads(run("resources", MACHINE, "--json").stdout)
    one_round = MACHINE, "--estimator", "fourier", "--json"
    ran, planned = (json.loads(run(name, *one_round).stdout) for name in ("estimate", "resources"))
    assert ran["cost"].items() <= planned["cost"].items()
    rows = list(csv.DictReader(run("resources", MACHINE, "--csv").stdout.splitlines()))
    assert [row["method"] for row in rows] == [row["method"] for row in counted["comparison"]]
    assert f"{counted['cost']['preparations']:,}" in run("resources", MACHINE).stdout


def test_resources_from_sizes_and_symbols():
    sizes = "resources", "--horizon", 20, "--oracle", "phase", "--epsilon", 0.01, "--json"
    few, many = (json.loads(run(*sizes, "--rewards", d).stdout)["cost"] for d in (10, 1000))
    assert many["reward_calls"] > 50 * few["reward_calls"]
    assert "d" in json.loads(run(*sizes, "--rewards", "d").stdout)["cost"]["reward_calls"]


def test_set_and_sweep():
    path = EXAMPLES / "machine_parameters.json"
    swept = run("estimate", path, "--sweep", "fail=0.1:0.3:2", "--seed", 0, "--json")
    for result, fail in zip(json.loads(swept.stdout)["sweep"], (0.1, 0.3), strict=True):
        value = json.loads(run("exact", path, "--set", f"fail={fail}", "--json").stdout)["value"]
        assert result["parameters"] == pytest.approx({"fail": fail})
        assert np.all(np.less_equal(result["low"], value) & np.less_equal(value, result["high"]))
    assert run("exact", path, "--set", "fail=0.6").exit_code == 2


def test_a_confidence_may_be_a_percentage():
    result = run("classical", MACHINE, "--json", "--confidence", "99.9%")
    assert json.loads(result.stdout)["confidence"] == 0.999
    result = run("classical", MACHINE, "--confidence", "high")
    assert result.exit_code == 2 and "95%" in result.output
