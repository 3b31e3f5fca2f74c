import pytest

from benchmarks import runs
from benchmarks.__main__ import main
from benchmarks.cases import Case, Known, generated
from benchmarks.runs import Outcome, Setup, contradictions


@pytest.mark.parametrize(
    ("problem", "known", "outcome", "is_wrong"),
    [
        ("tsptw", Known(10, 12), Outcome("optimal", 11, 11), False),
        ("tsptw", Known(10, 12), Outcome("optimal", 13, 13), True),
        ("tsptw", Known(10, 12), Outcome("feasible", 9, 5), True),
        ("tsptw", Known(10, 12), Outcome("unknown", None, 13), True),
        ("tsptw", Known(10, 12), Outcome("infeasible"), True),
        ("tsptw", Known(1.25, 1.25, 0.005), Outcome("optimal", 1.254, 1.254), False),
        ("tsptw", Known(infeasible=True), Outcome("infeasible"), False),
        ("tsptw", Known(infeasible=True), Outcome("feasible", 9, 5), True),
        ("tsptw", Known(), Outcome("error", error="a crash"), True),
        ("knapsack", Known(10, 10), Outcome("feasible", 9, 11), False),
        ("knapsack", Known(10, 10), Outcome("feasible", 11, 12), True),
        ("knapsack", Known(10, 10), Outcome("feasible", 8, 9), True),
    ],
)
def test_answers_are_held_against_known_values(problem, known, outcome, is_wrong):
    assert bool(contradictions(Case(problem, "x", known=known), {"a": outcome})) == is_wrong


def test_answers_are_held_against_each_other():
    [fault] = contradictions(Case("tsptw", "x"), {"a": Outcome("optimal", 5, 5), "b": Outcome("feasible", 4, 1)})
    assert fault.startswith("x: a:")


@pytest.mark.parametrize(("best", "status"), [(5, 0), (6, 1)])
def test_exit_status(best, status, tmp_path, capsys):
    (tmp_path / "items").write_text("2 3\n5 3\n4 2\n")
    (tmp_path / "known.csv").write_text(f"file,lower,upper,source\nitems,{best},{best},published\n")
    assert main(["solve", "items", "--problem", "knapsack", "--data", str(tmp_path), "-t", "60"]) == status
    assert "1/1" in capsys.readouterr().out


@pytest.mark.parametrize("problem", ["single-machine", "tsptw"])
def test_loop_models_are_the_same_programs(problem):
    case = generated(problem, n=9, seed=2)
    symbolic, loop = (runs.run(case, Setup(variant=v, propagation="off", time_limit=60)) for v in ("paper", "loop"))
    assert symbolic.status == "optimal"
    assert (loop.objective, loop.expanded) == (symbolic.objective, symbolic.expanded)


@pytest.mark.parametrize("problem", runs.WITH_DIDPPY)
def test_didppy_models_have_our_optima(problem):
    pytest.importorskip("didppy")
    case = generated(problem, n=9, seed=2)
    ours, theirs = (runs.run(case, Setup(engine, time_limit=60)) for engine in ("didpcp", "didppy"))
    assert (theirs.status, theirs.objective) == ("optimal", ours.objective)


def test_scaling_drives_the_engine(capsys):
    assert main(["scaling", "--sizes", "12", "--width", "4"]) == 0
    assert "12 jobs" in capsys.readouterr().out
