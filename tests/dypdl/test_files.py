import itertools
import json
import pickle
import re

import pytest

from didpcp import InstanceError, ModelWarning, read_dypdl
from didpcp._bench._log import read_log
from didpcp._cli import main
from didpcp._dypdl import document
from tests.dypdl import fuzz
from tests.dypdl import random_expressions as expressions
from tests.dypdl.support import DOMAIN, PROBLEM, values
from tests.models.fuzz_readers import damage

COUNTER = "state_variables: [{name: x, type: integer}]\nbase_cases: [[(= x 2)]]\n"


def test_the_sample_becomes_a_family_with_true_claims():
    model = pickle.loads(pickle.dumps(read_dypdl(DOMAIN, PROBLEM)))
    result = model.solve()
    assert (result.objective, [step.args for step in result.steps]) == (15, [{"to": 1}, {"to": 3}, {"to": 2}])
    assert [step.name for step in model.successors()] == ["visit", "visit", "wait"]
    assert model.check().ok


def test_arithmetic_is_that_of_dypdl():
    right = {
        "(/ x 2)": -3.5,
        "(continuous (/ x 2))": -3,
        "(continuous (% x 2))": -1,
        "(% f -2)": 0.5,
        "(round f)": 3,
        "(round (- 0 f))": -3,
        "(round 0.49999999999999994)": 0,
        "(if (= (/ x 2) -3) 1 0)": 1,
        "(if (< (/ x 2) -3.0) 1 0)": 1,
        "|(intersection s U)|": 0,
        "|~(s 0)|": 3,
        "|(add 3 (s 0))|": 2,
        "(d 1 2)": 0,
        "(d 9 1)": 7,
    }
    problem = expressions.PROBLEM + "target: {U: [], e: 4, x: -7, y: 0, f: 2.5}\n"
    assert dict(zip(right, values(expressions.DOMAIN, problem, right), strict=True)) == right


@pytest.mark.parametrize(
    ("cost", "objective"),
    [("(max cost -3)", 0), ("(* 2 cost)", 0), ("(- (+ 5 cost) x)", 9), ("(if (= x 0) cost (+ cost 4))", 4)],
)
def test_costs_join_as_written_and_a_base_case_costs_zero(cost, objective):
    model = read_dypdl(COUNTER, f"target: {{x: 0}}\ntransitions: [{{name: no, effect: {{x: (+ x 1)}}, cost: {cost}}}]")
    assert model.solve(expansion_limit=0, initial_solution=["no", "no"]).objective == objective


def test_a_dominance_between_members_of_a_family_prunes():
    domain = DOMAIN.read_text().replace("(= a 1), (= b 3)", "(= a 3), (= b 1)")
    assert not read_dypdl(domain, PROBLEM).check().ok


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(remove to left)", "(remove to lift)", "nothing is named 'lift'; did you mean 'left'?"),
        ("(remove to left)", "(remove to left", "left open"),
        ("(+ visits 1)", "(+ visits 0.5)", "'0.5' is continuous"),
        ("(+ visits 1)", "(+ visits 1 1)", "takes 2 operands"),
        ("(+ visits 1)", "(abs " * 2000 + "1" + ")" * 2000, "nested"),
        ("(way here depot)", "(way here)", "takes 2 indices, not 1"),
        ("(way here depot)", "(way here 4)", "outside range(4)"),
        ("(sum least left)", "(+ cost 1)", "only a transition's cost"),
        ("(sum least left)", "(floor (fractional_knapsack left 1 ((0 clock 1))))", "needs three constants"),
        ("(/ (way here k) 2)", "(arrival k)", "defined by itself"),
        ("cost: (+ cost 1)", "cost: (max cost 1)", "joins all costs in one way"),
        ("cost: (+ cost 1)", "cost: (- 1 cost)", "cannot express the cost"),
        ("cost: (+ cost 1)", "cost: 1", "cannot express the cost"),
        ("[0, 1]: 3", "[0, 4]: 3", "the key [0, 4] is outside way"),
        ("[0, 1]: 3", "[0, 1]: 3.5", "expected an integer"),
        ("left: [1, 2, 3]", "left: [4]", "from 0 to 3"),
        (", clock: 0}", "}", "target has no value for 'clock'"),
        ("depot: 0", "depot: !!python/object/apply:os.getpid []", "must be one value"),
        ("depot: 0", "depot: 0: 1", "this is not YAML"),
    ],
    ids=lambda text: text[:20],
)
def test_an_error_gives_its_file_and_line(tmp_path, old, new, message):
    for source in DOMAIN, PROBLEM:
        (tmp_path / source.name).write_text((text := source.read_text()).replace(old, new))
        if old in text:
            place = str(tmp_path / source.name), text[: text.index(old)].count("\n") + 1
    with pytest.raises(InstanceError, match=re.escape(message)) as error:
        read_dypdl(tmp_path / DOMAIN.name, tmp_path / PROBLEM.name)
    assert (error.value.file, error.value.line) == place


def test_a_misspelt_key_is_not_passed_over_in_silence():
    with pytest.warns(ModelWarning, match="the domain, line 42: .*did you mean 'constraints'"):
        read_dypdl(DOMAIN.read_text().replace("constraints:", "constraint:"), PROBLEM)


def test_tables_read_in_bulk_have_the_same_values_and_lines(monkeypatch):
    domain = COUNTER + "tables: [{name: c, type: integer, args: [5, 5]}, {name: s, type: set, object: 30, args: [1]}]\n"
    rows = "".join(f"    ? - {i}\n      - {j}\n    : {10 * i - j}\n" for i in range(5) for j in range(5))
    members = "".join(f"      - {k}\n" for k in range(20))
    problem = f"target: {{x: 0}}\ntable_values:\n  c:\n{rows}  s:\n    0:\n{members}"
    tables = document.load(problem, "").named("")["table_values"].named("")
    assert isinstance(tables["c"].content, document.Bulk)
    assert isinstance(tables["s"].named("")["0"].content, document.Bulk)

    def outcomes():
        yield values(domain, problem, ["(c 3 4)", "(c 0 2)", "|(s 0)|"])
        for old, new in (": 26", ": x"), ("? - 4", "? - 5"), ("- 17", "- 30"):
            with pytest.raises(InstanceError) as error:
                read_dypdl(domain, problem.replace(old, new))
            yield str(error.value)

    in_bulk = list(outcomes())
    monkeypatch.setattr(document, "_BULK", re.compile("(?!)"))
    assert in_bulk == list(outcomes())
    assert in_bulk[0] == [26, -2, 20]


def test_the_command_line_solves_and_studies(tmp_path, capsys):
    words = ["dypdl", str(PROBLEM), "--domain", str(DOMAIN)]
    assert main(["solve", *words, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["solution"]["steps"][0] == {
        "name": "visit",
        "args": {"to": 1},
        "cost": 3,
    }
    assert main(["solve", *words[:2]]) == 2
    assert "dypdl needs --domain" in capsys.readouterr().err
    assert main(["bench", *words, "--log", str(log := tmp_path / "log")]) == 0
    assert [(record.problem, record.objective) for record in read_log(log).values()] == [("dypdl", 15)]


def test_damaged_files_are_read_or_refused(tmp_path):
    assert set(itertools.islice(fuzz.outcomes(tmp_path, 0, damage), 150)) == {True, False}
