import importlib
import math
import sys
from xml.etree import ElementTree

import pytest

from didpcp import Stats, Status, StopReason
from didpcp._meaning.result import HistoryPoint
from didpcp.models import job_shop, rcpsp, single_machine, tsptw
from didpcp.models._problem import ProblemResult, SolutionError

Figure = pytest.importorskip("matplotlib.figure").Figure
plot = importlib.import_module("didpcp.plot")

JOBS = single_machine.Instance([4, 2], dues=[5, 9], releases=[1, 0], deadlines=[7, None], weights=[3, 1])
PROJECT = rcpsp.Instance([2, 3, 1, 0], [[1], [2], [2], [9]], [3], [[2], [3], [3], []])
PLACES = tsptw.Instance([[0, 2, 9], [2, 0, 3], [4, 3, 0]], [(0, 20), (5, 7), (0, 10)])
FOUR_JOBS = single_machine.Instance([4, 3, 2, 3], [5, 6, 4, 9], [0, 1, 1, 0], [14, 7, 7, 14])


@pytest.fixture
def ax():
    return Figure(figsize=(9, 6), layout="constrained").subplots()


def spans(ax, label):
    """The bars with this label, as (row, from, to)."""
    (bars,) = [collection for collection in ax.collections if collection.get_label() == label]
    boxes = [path.get_extents() for path in bars.get_paths()]
    return [(round((box.y0 + box.y1) / 2), round(box.x0), round(box.x1)) for box in boxes]


def points(ax, label):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return [(x, y) for x, y in line.get_xydata().tolist() if not math.isnan(x + y)]


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def result(status, objective=None, bound=None, **rest):
    return ProblemResult(Status(status), StopReason.COMPLETED, objective, bound, **rest)


def saved_texts(tmp_path, *arguments):
    plot._save(*arguments, tmp_path / "plot.svg")
    return {text.strip() for text in ElementTree.parse(tmp_path / "plot.svg").getroot().itertext()}


def test_gantt_shows_windows_and_tardiness(ax):
    assert plot.gantt(JOBS, {"starts": [2, 0]}, ax) is ax
    assert rows(ax) == ["2", "1"]
    assert spans(ax, "job") == [(0, 0, 2), (1, 2, 6)]
    assert spans(ax, "tardiness") == [(1, 5, 6)]
    open_ended, closed = spans(ax, "release to deadline")
    assert closed == (1, 1, 7)
    assert open_ended[2] > ax.get_xlim()[1]
    assert ax.get_title("left") == "weighted tardiness 3"


def test_gantt_of_a_project(ax):
    plot.gantt(PROJECT, {"starts": [0, 0, 3, 4]}, ax)
    assert spans(ax, "task") == [(0, 0, 2), (1, 0, 3), (2, 3, 4)]
    assert spans(ax, "window between\nits neighbours")[:3] == [(0, 0, 3), (1, 0, 4), (2, 2, 4)]
    assert points(ax, "milestone") == [(4, 3)]


def test_gantt_of_a_job_shop(ax):
    shop = job_shop.Instance([[(3, 3), (7, 4)], [(7, 2), (5, 0), (3, 5)]])
    plot.gantt(shop, {"starts": [0, 3, 0, 2, 3]}, ax)
    assert rows(ax) == ["3", "7"]
    assert (spans(ax, "job 0"), spans(ax, "job 1")) == ([(0, 0, 3), (1, 3, 7)], [(1, 0, 2), (0, 3, 8)])
    assert (ax.get_title("left"), [text.get_text() for text in ax.texts]) == ("makespan 8", ["0", "0", "1", "1"])
    ax.clear()
    assert spans(plot.gantt(shop, None, ax), "job 1") == [(1, 4, 6), (0, 3, 8)]


@pytest.mark.parametrize("solution", [None, {"tour": [0, 1, 0]}])
def test_an_open_window_runs_out_of_the_picture(ax, solution):
    plot.tour(tsptw.Instance([[0, 2], [2, 0]], [(0, math.inf), (5, math.inf)]), solution, ax)
    assert spans(ax, "window")[1][1] == 5 < ax.get_xlim()[1] < spans(ax, "window")[1][2]


def test_due_dates_may_be_negative_or_infinite(ax):
    plot.gantt(single_machine.Instance([4, 6], [-2, math.inf]), {"starts": [0, 4]}, ax)
    assert spans(ax, "tardiness") == [(0, -2, 4)]
    assert -3 < ax.get_xlim()[0] < -2 and 10 < ax.get_xlim()[1] < 11


def test_resources_fill_their_band_in_proportion(ax):
    plot.resources(PROJECT, {"starts": [0, 0, 4, 5]}, ax)
    (outline,) = ax.collections[0].get_paths()
    levels = [0.4 - 0.8 * (unit + 0.5) / 3 for unit in range(4)]
    assert [sum(outline.contains_point((t + 0.5, y)) for y in levels) for t in range(5)] == [3, 3, 2, 0, 2]


def test_tour_shows_travel_waits_and_service(ax):
    plot.tour(PLACES, {"tour": [0, 1, 2, 0]}, ax)
    assert rows(ax) == ["depot", "1", "2", "depot"]
    assert points(ax, "service starts") == [(0, 0), (5, 1), (8, 2), (12, 3)]
    assert spans(ax, "wait") == [(1, 2, 5)]
    assert spans(ax, "window")[1:3] == [(1, 5, 7), (2, 0, 10)]


def test_history_runs_to_the_end_of_the_search(ax):
    history = [HistoryPoint(0.1, 1, None, 2), HistoryPoint(0.5, 40, 10, 2), HistoryPoint(0.7, 60, 8, 6)]
    plot.history(result("feasible", 8, 6, history=history, stats=Stats(expanded=99)), ax, against="expansions")
    assert points(ax, "objective") == [(40, 10), (60, 8), (99, 8)]
    assert points(ax, "bound") == [(1, 2), (40, 2), (60, 6), (99, 6)]
    assert ax.get_title("left") == "feasible: objective 8, bound 6, gap 25.00%"


def test_domains_show_what_propagation_removed(ax):
    # The second and third job must both run within [1, 7], so the others cannot start before 6.
    model = single_machine.build(FOUR_JOBS, "paper")
    plot.domains(model.propagate(model.initial_state()), ax)
    assert rows(ax) == [f"start[{job}]" for job in range(4)]
    assert {(0, 0, 5), (3, 0, 5)} <= set(spans(ax, "removed"))
    assert [span[:2] for span in spans(ax, "kept")] == [(0, 6), (1, 1), (2, 1), (3, 6)]
    with pytest.raises(ValueError, match="there are: start"):
        plot.domains(model.propagate(model.initial_state()), ax, variables="finish")


def test_domains_of_a_refuted_state(ax):
    model = single_machine.build(single_machine.Instance([4, 4], [4, 4], deadlines=[7, 7]), "paper")
    plot.domains(model.propagate(model.initial_state()), ax)
    assert ax.get_title("left").startswith("refuted")
    assert spans(ax, "before the conflict") == [(0, 0, 3), (1, 0, 3)]


@pytest.mark.parametrize("mode", ["off", "siblings"])
def test_search_graph_marks_each_state_once_by_its_fate(mode, ax):
    plot.search_graph(single_machine.build(FOUR_JOBS, "paper"), ax, propagation=mode)
    marks = [point for line in ax.lines for point in points(ax, line.get_label())]
    labels = " ".join(line.get_label() for line in ax.lines)
    assert ax.get_title("left") == f"{len(set(marks))} states, optimum 8"
    assert len(ax.texts) == len(marks) == len(set(marks))
    assert ("pruned by propagation" in labels) == (mode == "siblings")
    assert "solution (1)" in labels


def test_names_stay_text(tmp_path):
    names = ["$\\nope$", "a\\$b$", "<b>&\x1b\n", "日本語", "x" * 500]
    jobs = single_machine.Instance([1] * 5, [1] * 5, names=names)
    texts = saved_texts(tmp_path, "single-machine", jobs, result("infeasible", explanation="job $\\nope$ is late"))
    assert {"$\\nope$", "a\\$b$", "<b>&??", "日本語", "job $\\nope$ is late", "infeasible"} <= texts
    assert "x" * 12 + "…" + "x" * 11 in texts


@pytest.mark.parametrize(
    ("problem", "instance", "outcome", "expected"),
    [
        ("single-machine", single_machine.Instance([], []), {"starts": []}, "nothing to schedule"),
        ("rcpsp", rcpsp.Instance([0], [[1]], [0], [[]]), {"starts": [0]}, "no resource is used"),
        ("rcpsp", PROJECT, None, "no solution found"),
        ("tsptw", tsptw.generate(1), {"tour": [0, 0]}, "travel time 0"),
        ("tsptw", PLACES, None, "no solution found"),
        ("knapsack", object(), {"items": []}, "objective"),
        ("knapsack", object(), None, "neither a solution nor a bound"),
    ],
)
def test_every_result_has_a_picture(problem, instance, outcome, expected, tmp_path):
    given = result("unknown") if outcome is None else result("optimal", 0, 0, solution=outcome)
    assert expected in saved_texts(tmp_path, problem, instance, given)


def test_a_large_instance_has_every_bar_and_few_labels(ax):
    plot.gantt(single_machine.Instance([1] * 3000, [5] * 3000), {"starts": list(range(3000))}, ax)
    assert len(ax.collections[1].get_paths()) == 3000
    assert 10 < len(rows(ax)) <= 60


def test_mistakes_are_named(ax):
    with pytest.raises(SolutionError, match="overlap"):
        plot.gantt(JOBS, {"starts": [1, 0]}, ax)
    with pytest.raises(TypeError, match=r"tsptw\.Instance"):
        plot.tour(JOBS, None, ax)
    with pytest.raises(TypeError, match="solution dict"):
        plot.gantt(JOBS, ax)


def test_without_matplotlib_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "didpcp.plot")
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        importlib.import_module("didpcp.plot")
