"""One check, from exploring the states to the report."""

from __future__ import annotations

import math
import numbers
from contextlib import suppress
from dataclasses import replace

from didpcp._inspect.check.bounds import check_dual_bounds
from didpcp._inspect.check.completions import ImprovingCycle, fronts, mark_past
from didpcp._inspect.check.cp_view import check_cp_view
from didpcp._inspect.check.dominance import check_dominance
from didpcp._inspect.check.findings import Inquiry
from didpcp._inspect.check.graph import Deadline, Graph, OutOfBudget
from didpcp._inspect.check.moves import check_moves
from didpcp._inspect.check.paths import check_path_costs
from didpcp._inspect.check.report import CheckReport, Finding
from didpcp._inspect.check.values import check_values
from didpcp._lang.errors import EvaluationError
from didpcp._lang.spec import Spec
from didpcp._meaning.labels import path_label
from didpcp._meaning.reference import InvalidSolution, Reference
from didpcp._meaning.result import Step
from didpcp._solve.options import Options
from didpcp._solve.search import solve

_GUIDE_EXPANSIONS = 20_000
"""Enough for a few narrow beams, which is all that a first solution takes."""


def check(spec: Spec, max_states: int, time_limit: float | None) -> CheckReport:
    if isinstance(max_states, bool) or not isinstance(max_states, numbers.Integral) or max_states < 1:
        raise ValueError(f"max_states must be a positive integer, not {max_states!r}")
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise ValueError(f"time_limit must be None or a number of seconds from 0 up, not {time_limit!r}")
    seconds = math.inf if time_limit is None else float(time_limit)
    deadline, reference = Deadline(seconds), Reference(spec)
    try:
        graph = Graph(reference, max_states, Deadline(seconds / 2))
    except EvaluationError as error:
        finding = Finding("evaluation error", "the initial state", "", str(error), reference.initial_state())
        return CheckReport([finding], False, 1, 0)
    graph.explore(lambda: _guides(spec, graph.deadline))
    inquiry = Inquiry(graph, deadline)
    for node, problem in graph.errors.items():
        inquiry.report("evaluation error", "a step from this state", "", str(problem), node)
    finished = _test_claims(inquiry)
    solved = sum(node.solved for node in graph.nodes)
    return CheckReport(list(inquiry.findings.values()), graph.complete and finished, len(graph.nodes), solved)


def _test_claims(inquiry: Inquiry) -> bool:
    """False if some claims were not tested everywhere."""
    graph, overall = inquiry.graph, inquiry.deadline
    if graph.root is None:
        return True
    try:
        check_path_costs(inquiry)
        for node, front in fronts(graph.nodes, inquiry.costs, overall).items():
            node.front = front
    except OutOfBudget:
        return False
    except ImprovingCycle as cycle:
        steps, transition = [edge.step for edge in cycle.edges], cycle.edges[0].move.transition
        message = f"Each round of {path_label(steps)} improves the cost, so no path is the best and no search ends."
        inquiry.report("improving cycle", transition.name, transition._source, message, cycle.edges[0].source)
        return False
    if inquiry.costs.absorbs:
        mark_past(graph.root, graph.nodes, inquiry.costs)
    inquiry.followed = {node: node.front for node in graph.nodes}
    tests, finished = (check_dual_bounds, check_moves, check_dominance, check_values, check_cp_view), True
    for done, test in enumerate(tests):
        # No one kind of claim may use up the time of those after it.
        inquiry.deadline = Deadline(overall.remaining() / min(2, len(tests) - done))
        try:
            test(inquiry)
        except OutOfBudget:
            finished = False
    return finished


def _guides(spec: Spec, deadline: Deadline) -> list[list[Step]]:
    """Solutions to dive along, since random dives seldom reach the end of a tightly constrained model."""
    # Without its claims a model is searched poorly; with false ones it may seem to have no solution.
    lighter = replace(spec, relaxation=None, python_bounds=[], constraints=[], cp_blocks=[])
    bare = replace(lighter, dual_bounds=[], dominances=[], transition_dominances=[])
    found: list[list[Step]] = []
    for model in (lighter, bare):
        options = Options(
            "cabs",
            propagation="off",
            time_limit=min(deadline.remaining() / 4, 60.0),
            expansion_limit=_GUIDE_EXPANSIONS,
            on_solution=lambda result: found.append(result.steps),
            progress=False,
        )
        with suppress(EvaluationError, InvalidSolution):
            if solve(model, options).stop_reason == "interrupted":
                raise KeyboardInterrupt
        if found:
            break
    return found[::-1][:3]
