"""Programs keep working, and stored data keeps opening. Each folder here was recorded from one release."""

import copy
import importlib
import json
import pickle
from dataclasses import asdict
from functools import reduce
from pathlib import Path

import pytest

from tests.released import record

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def stored(release):
    return pickle.loads((release / "objects.pickle").read_bytes())


def test_every_call_that_was_valid_still_is(release):
    today = record.public_names()
    for path, before in json.loads((release / "names.json").read_text()).items():
        module, _, name = path.partition(":")
        reduce(getattr, name.split("."), importlib.import_module(module))
        if before is None:
            continue
        after = today[path]
        positional = [[name for name, kind, _ in each if kind in POSITIONAL] for each in (before, after)]
        assert positional[1][: len(positional[0])] == positional[0], path
        needed = {name for name, kind, optional in before if not optional}
        assert all(optional or name in needed or "VAR" in kind for name, kind, optional in after), path
        assert {name for name, _, _ in before} <= {name for name, _, _ in after}, path


def test_every_flag_is_still_there(release):
    assert set((release / "flags.txt").read_text().splitlines()) <= set(record.command_line_flags())


def test_a_model_can_be_solved_checked_and_extended(stored):
    m, result = copy.deepcopy(stored["model"]), stored["result"]
    assert str(m) == str(record.every_declaration())
    assert m.solve(propagation="siblings").objective == result.objective
    assert m.solve(initial_solution=result, time_limit=0).steps == result.steps
    assert m.check().ok
    m.add_state_constraint(m.variables["t"] <= 7)
    assert m.solve(propagation="off").status == "infeasible"


def test_results_and_reports_are_whole(stored):
    result, report = stored["result"], stored["report"]
    assert (result.status, result.gap, result.history[-1].objective) == ("optimal", 0, result.objective)
    assert result.steps[-1].state["t"] == 8 and "run" in result._repr_html_()
    assert asdict(result.stats)["expanded"] > 0 and result.stats.workers == {}
    assert report.findings[0].kind == "dual bound" and "reached by" in str(report)
    assert "s[0]" in str(stored["propagation"])
    assert str(stored["errors"][0]) == "jobs.csv, line 3: a cause"
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("name", record.PROBLEMS)
def test_ready_models(stored, name):
    module, (instance, m, result) = importlib.import_module(f"didpcp.models.{name}"), stored[name]
    assert instance == module.read(Path(__file__).parents[1] / "data/samples" / record.SAMPLES[name])
    assert module.verify(instance, result.solution) == result.objective
    assert module.solve(instance, initial_solution=result).objective == result.objective
    assert m.solve().objective == module.build(instance).solve().objective
