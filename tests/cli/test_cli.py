import json
import shutil
import subprocess
import sys

import pytest

from didpcp.models import single_machine
from tests.models.cases import DATA, PROBLEMS

EDGE = DATA / "edge"


def test_json_is_one_object_with_the_documented_keys(run):
    status, out, err = run("solve", "tsptw", EDGE / "decimals.tw", "--json")
    result = json.loads(out)
    assert (status, err) == (0, "")
    assert result.pop("seconds") >= result.pop("compile_seconds") >= 0
    assert min(result.pop("generated"), result.pop("expanded")) >= 0
    assert result == {
        "status": "optimal",
        "stop_reason": "completed",
        "objective": 0.7,
        "bound": 0.7,
        "gap": 0,
        "solution": {"tour": [0, 1, 2, 0]},
    }


def test_a_search_without_a_solution_still_exits_with_zero(run):
    status, out, _ = run("solve", "single-machine", EDGE / "overload.csv", "--json", "--solver", "hybrid")
    result = json.loads(out)
    assert (status, result["status"], result["closed_by"]) == (0, "infeasible", "didpcp")
    assert result["objective"] is result["bound"] is result["gap"] is result["solution"] is None
    status, out, _ = run("solve", "rcpsp", EDGE / "unordered.rcp", "--time-limit", 0)
    assert status == 0
    assert "unknown (stopped by the time limit)" in out


@pytest.mark.parametrize("solver", ["cabs", "cpsat"])
def test_text_names_the_task_and_resource_to_blame(run, solver):
    status, out, _ = run("solve", "rcpsp", EDGE / "over-capacity.rcp", "--solver", solver)
    assert status == 0
    assert "infeasible" in out
    assert "task 1 needs 2 of resource 1" in out


def test_names_stay_text(run, tmp_path):
    (path := tmp_path / "jobs.csv").write_text("name,duration,due\n[red]x\x1b[2J,1,0\n")
    _, out, _ = run("solve", "single-machine", path)
    assert r"[red]x\x1b[2J" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "rcpsp", EDGE / "cycle.rcp", "--json"], "cycle.rcp, line 3: the precedences form a cycle"),
        (["solve", "rcpsp", EDGE / "absent.rcp"], "absent.rcp: cannot be read"),
        (["solve", "tsptw", EDGE / "exact-fit.csv"], "exact-fit.csv, line 1"),
        (["solve", "tsptw", EDGE / "detour.tw", "--time-limit", "nan"], "time_limit"),
        (["solve", "tsptw", EDGE / "detour.tw", "--instance", "2"], "--instance does not apply"),
        (["solve", "tsptw", EDGE / "detour.tw", "--plot", "tour.docx"], "picture format"),
        (["generate", "tsptw", "--beta", "2"], "beta must be"),
        (["generate", "rcpsp", "-o", EDGE / "absent" / "x.rcp"], "No such file"),
    ],
)
def test_bad_input_exits_with_two(run, words, message):
    status, out, err = run(*words)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("problem", PROBLEMS)
def test_generate_then_solve(run, tmp_path, problem):
    module, path = PROBLEMS[problem][0], tmp_path / "instance"
    assert run("generate", problem, "-n", 7, "--seed", 3, "-o", path) == (0, "", "")
    assert run("generate", problem, "-n", 7, "--seed", 3)[1] == path.read_text()
    result = json.loads(run("solve", problem, path, "--variant", "paper", "--solver", "astar", "--json")[1])
    assert module.verify(module.generate(7, seed=3), result["solution"]) == result["objective"]


def test_generator_options_are_passed_on(run, tmp_path):
    run("generate", "single-machine", "--tau", 0, "--phi", 0.9, "--output", path := tmp_path / "jobs.csv")
    assert single_machine.read(path) == single_machine.generate(tau=0, phi=0.9)


def test_plot_saves_a_picture(run, tmp_path):
    assert run("solve", "rcpsp", EDGE / "unordered.rcp", "--plot", path := tmp_path / "plan.svg")[0] == 0
    assert "<svg" in path.read_text()


def test_demo_solves_each_problem(run):
    status, out, _ = run("demo")
    assert (status, out.count("status     optimal")) == (0, 3)
    assert " 0 expanded" not in out


def test_the_package_runs_as_a_module():
    done = subprocess.run([sys.executable, "-m", "didpcp", "solve", "tsptw", "absent"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("didpcp: error: absent: cannot be read")


def test_the_log_and_the_cutoff_are_in_the_files_unit(run, tmp_path):
    words = ["solve", "tsptw", shutil.copy(EDGE / "decimals.tw", tmp_path), "--stall-limit", 60]
    assert run(*words, "--cutoff", 0.8, "--log", log := tmp_path / "log")[0] == 0
    assert "solution 0.7" in (lines := log.read_text())
    result = json.loads(run(*words, "--cutoff", 0.7, "--json")[1])
    assert (result["status"], result["stop_reason"], result["bound"]) == ("unknown", "cutoff", 0.7)
    assert log.read_text() == lines
    assert "this is an input" in run(*words, "--log", words[2])[2]
