import json
import re
import sys
from pathlib import Path

import pytest

from didpcp._bench._log import read_log

MANUAL = (Path(__file__).parents[2] / "docs" / "cli.md").read_text()
COINS = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
EXTRAS = """
def decode(instance, steps):
    print("chatter")
    return {"coins": [int(step.name[4:]) for step in steps]}
def verify(instance, solution): return len(solution["coins"])
def describe(instance, solution): return " + ".join(map(str, solution["coins"]))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("six.txt").write_text("6  1 3 4")
    Path("coins.py").write_text(COINS)
    yield
    sys.modules.pop("coins", None)


def test_a_file_a_module_and_an_entry_point_name_the_same_problem(run, tmp_path):
    (package := tmp_path / "shop-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: shop\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[didpcp.problems]\npay-up = coins\n")
    for name in ("coins", "coins.py", "pay-up"):
        result = json.loads(run("solve", name, "six.txt", "--json")[1])
        assert (result["status"], result["objective"]) == ("optimal", 2)
        assert result["solution"] == {"steps": [{"name": "pay 3", "args": {}, "cost": 1}] * 2}
    assert run("solve", "coins.py", "six.txt", "--plot", "coins.svg")[1].count("pay 3") == 2


def test_the_optional_functions_shape_the_solution(run):
    Path("coins.py").write_text(COINS + EXTRAS)
    assert json.loads(run("solve", "coins.py", "six.txt", "--json")[1])["solution"] == {"coins": [3, 3]}
    assert "3 + 3\n" in run("solve", "coins.py", "six.txt")[1]


@pytest.mark.parametrize(
    ("code", "words", "message"),
    [
        ("del build", [], "needs a function build(instance)"),
        ("def build(instance): pass", [], "build() must return a didpcp.Model, but returned None"),
        ("def read(path): return {}[1]", [], f"read() raised KeyError in coins.py, line {COINS.count(chr(10)) + 1}"),
        ("def read(path): raise didpcp.InstanceError('odd', path, 4)", [], "error: six.txt, line 4: odd"),
        ("def (", [], "loading coins.py raised SyntaxError"),
        ("def decode(instance, steps): return {'a': {1}}", [], "a dict that JSON can hold"),
        ("def verify(instance, solution): return 3", [], "the cost 2, but verify() 3"),
        ("def verify(instance, solution): return True", [], "must return the solution's objective"),
        ("", ["--variant", "paper"], "--variant does not apply"),
        ("", ["--capacity", "3"], "--capacity does not apply"),
    ],
)
def test_a_fault_in_the_module_is_one_line(run, code, words, message):
    Path("coins.py").write_text(COINS + code)
    status, out, err = run("solve", "coins.py", "six.txt", *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_an_unknown_name_is_told_from_a_module_that_fails(run):
    assert "did you mean single-machine?" in run("solve", "single_machine", "six.txt")[2]
    Path("coins.py").write_text("import coins_absent_helper")
    assert "importing coins raised ModuleNotFoundError in coins.py, line 1" in run("bench", "coins", "six.txt")[2]


@pytest.mark.filterwarnings("default::didpcp.ModelWarning")
def test_a_study_runs_the_file_and_shows_its_warning_once(run, tmp_path):
    more = """
import warnings
def read(path, capacity):
    warnings.warn(f"{path}: a coin\\nwas passed over", didpcp.ModelWarning)
    return capacity, [1, 3, 4]
"""
    Path("coins.py").write_text(COINS + more)
    warning = "didpcp: warning: six.txt: a coin was passed over\n"
    assert run("solve", "coins.py", "six.txt", "--capacity", 9)[2] == warning
    words = ["bench", "coins.py", "six.txt", "--capacity", 9, "--seed", 1, 2]
    assert run(*words, "--quiet")[::2] == (0, warning)
    assert [(r.problem, r.objective) for r in read_log(Path("bench.jsonl")).values()] == [("coins", 3)] * 2
    assert str(tmp_path) not in Path("bench.jsonl").read_text()
    assert "0 to run" in run(*words)[2]
    Path("coins.py").write_text(COINS + more + "# edited")
    assert "2 to run" in run(*words)[2]
