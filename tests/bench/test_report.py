import csv
import sys
from xml.etree import ElementTree

import pytest

from didpcp._bench._comparison import comparisons
from didpcp._bench._log import Log
from didpcp._cli import main
from tests.bench.support import SAMPLE_LOG, record

TIGHT, LOOSE = {"phi": 0.9}, {"phi": 1.5}


def proved(value, **rest):
    return {"status": "optimal", "objective": value, "bound": value, **rest}


def study(group="g", name="a"):
    plain, cp = {"group": group}, {"group": group, "propagation": "once"}
    history = [[1, 10, 20, 10], [2, 50, 10, 10]]
    return [
        record(name, **plain, parameters=TIGHT, **proved(10, expanded=100, seconds=4, history=history)),
        record(name, **cp, parameters=TIGHT, **proved(10, expanded=10, seconds=1)),
        record("b", **plain, parameters=TIGHT, expanded=900, seconds=10),
        record("b", **cp, parameters=TIGHT, status="infeasible", expanded=1, seconds=0.5),
        record("c", **plain, parameters=LOOSE, status="feasible", objective=8, bound=6, expanded=700, seconds=10),
        record("c", **cp, parameters=LOOSE, outcome="crashed", error="it fell\nover"),
    ]


def write(records, tmp_path):
    with Log(tmp_path / "log") as log:
        for entry in records:
            log.append(entry)
    return str(tmp_path / "log")


def test_curves_follow_the_papers_definitions():
    (comparison,) = comparisons(study())
    assert comparison.solved_curve("CABS+CP", "seconds") == [(0.5, 1), (1, 2)]
    assert comparison.solved_curve("CABS", "expanded") == [(100, 1)]
    # The infeasible instance is left out; the two others start at 1.
    assert comparison.gap_curve("CABS", "seconds") == [(1, 0.75), (2, 0.5), (10, 0.125)]
    assert comparison.gap_curve("CABS", "expanded") == [(10, 0.75), (50, 0.5), (700, 0.125)]
    assert comparison.default_pairs() == [("CABS", "CABS+CP")]


def test_the_tables(tmp_path, capsys):
    assert main(["report", write(study(), tmp_path)]) == 0
    text = capsys.readouterr().out
    rows = [line.replace("|", " ").split() for line in text.splitlines() if line.startswith("| CABS")]
    assert [" ".join(row) for row in rows] == [
        "CABS 3 1 1 0 0 12.5% 100 4.000",
        "CABS+CP 3 2 1 1 1 50.0% 10 1.000",
        "CABS 1 + 0 0 + 0",
        "CABS+CP 1 + 1 0 + 0",
    ]
    assert "- c, CABS+CP: crashed, it fell\n" in text
    assert "like with like" not in text


def test_unequal_limits_and_missing_runs_are_not_hidden(tmp_path, capsys):
    main(["report", write([record("a"), record("b"), record("a", time_limit=2.0)], tmp_path)])
    text = capsys.readouterr().out
    assert "CABS, 2 s" in text
    assert "CABS, 10 s" in text
    assert "like with like" in text


@pytest.mark.parametrize(
    ("claim", "sense", "status"),
    [
        (proved(11), "min", 1),
        ({"status": "infeasible"}, "min", 1),
        ({"bound": 11}, "min", 1),
        ({"bound": 10}, "min", 0),
        ({"bound": 11}, "max", 0),
        ({"bound": 9}, "max", 1),
    ],
)
def test_runs_that_contradict_each_other_fail_the_report(claim, sense, status, tmp_path, capsys):
    found = record("a", "cpsat", status="feasible", objective=10, sense=sense)
    assert main(["report", write([found, record("a", sense=sense, **claim)], tmp_path)]) == status
    assert ("a: CABS claims" in capsys.readouterr().out) == bool(status)


def test_the_folder_keeps_users_text_as_text(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    group, out = "../<b>$\\nope$|\x1b[2J", tmp_path / "out"
    assert main(["report", write(study(group, "=1+1"), tmp_path), "--out", str(out)]) == 0
    assert "\x1b" not in capsys.readouterr().out
    figures = [f"b-nope-2j-{name}.svg" for name in ("curves", "pairs", "phi")]
    assert sorted(path.name for path in out.iterdir()) == [*figures, "runs.csv", "summary.md"]
    summary = (out / "summary.md").read_text(encoding="utf-8")
    assert "<b>" not in summary
    for name in figures:
        assert f"]({name})" in summary
        assert "../<b>$\\nope$|?[2J (3 instances)" in ElementTree.parse(out / name).getroot().itertext()
    with (out / "runs.csv").open(encoding="utf-8") as file:
        assert [row["instance"] for row in csv.DictReader(file)] == ["'=1+1"] * 2 + ["b", "b", "c", "c"]


def test_a_version_1_log_is_reported_without_matplotlib(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "didpcp.plot", raising=False)
    words = ["report", str(SAMPLE_LOG), "--out", str(tmp_path)]
    assert main(words) == 2
    assert "pip install matplotlib" in capsys.readouterr().err
    assert main([*words, "--format", "none"]) == 0
    assert "CP-SAT" in (tmp_path / "summary.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("option", [["--group", "other"], ["--pair", "CABS", "other"]])
def test_an_unknown_name_lists_the_known(option, capsys):
    assert main(["report", str(SAMPLE_LOG), *option]) == 2
    assert "'other'; it has" in capsys.readouterr().err
