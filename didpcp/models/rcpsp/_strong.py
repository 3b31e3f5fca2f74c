"""The published model with two more dual bounds, more dominance and a tie breaker."""

from __future__ import annotations

import numpy as np

from didpcp import Expr, Model, SetExpr, Table, maximum, minimum
from didpcp.models._problem import Clock, Formulation
from didpcp.models.rcpsp import _paper
from didpcp.models.rcpsp._analysis import Analysis, analyse
from didpcp.models.rcpsp._instance import Instance, explain
from didpcp.models.rcpsp._measure import Measure, scarcest_measure

_IDLE_PADDING = 16
"""Few measures have more steps of idle weight, so most get tables of one size."""
_TIE_UNIT = 1024
"""The tie breaker is an integer, and counts time in these parts."""
_LONGEST_WITH_TIES = 2**36
"""Times that unit, a longer project could overflow."""


def formulate(instance: Instance, clock: Clock) -> Formulation:
    if explain(instance) is not None or not any(instance.durations):
        return _paper.formulate(instance, clock)
    analysis = analyse(instance, clock)
    return _paper.formulation(instance, model(instance, analysis, scarcest_measure(analysis, clock), clock))


def model(instance: Instance, analysis: Analysis, measure: Measure, clock: Clock | None = None) -> Model:
    parts = _paper.model(instance, clock)
    m, U, t, finish, running, _, schedule, start = parts
    p, tails = analysis.durations, analysis.tails

    # A task that uses nothing delays no other, so it goes before any that starts no sooner.
    harmless = m.table(~_paper.usage(instance).any(axis=0), "harmless")
    m.add_transition_dominance(schedule, lambda a, b: harmless[a] & (a[start] <= b[start]))

    from_start, from_finish = m.table(p + tails, "from_start"), m.table(tails, "from_finish")
    path = maximum(U.max(from_start), running.max(lambda k: finish[k] - t + from_finish[k], default=0))
    m.add_dual_bound(t + path)

    early, early_length, early_weight = _idle_tables(m, measure.early, "early")
    late, late_length, late_weight = _idle_tables(m, measure.late, "late")
    load = (
        _work_left(parts, measure.weights, measure.weights * p, "measure")
        + early.sum(lambda k: early_weight[k] * maximum(0, early_length[k] - t))
        + late.sum(lambda k: late_weight[k] * minimum(late_length[k], path))
    )
    m.add_dual_bound(t + _paper.ceil_divide(load, number(m, measure.capacity, "measure_capacity")))

    # Of states with equal bounds, prefer the one whose time so far and weighted work left add up to least.
    if p.sum() <= _LONGEST_WITH_TIES:
        m.add_tie_breaker(_TIE_UNIT * t + _work_left(parts, *_urgency(analysis, measure), "urgency"))
    return m


def number(m: Model, value: int, name: str) -> Expr:
    """A constant that is data rather than code, so that other instances reuse the kernels."""
    return m.constant_set([0]).sum(m.table([value], name))


def _idle_tables(m: Model, idle: list[tuple[int, int]], name: str) -> tuple[SetExpr, Table, Table]:
    """Padded, so that the project and its mirror image share their kernels."""
    lengths, weights = zip(*idle, *[(0, 0)] * (_IDLE_PADDING - len(idle) % _IDLE_PADDING), strict=True)
    return m.constant_set(range(len(lengths))), m.table(lengths, f"{name}_length"), m.table(weights, f"{name}_weight")


def _work_left(parts: _paper.Parts, rates: np.ndarray, totals: np.ndarray, name: str) -> Expr:
    """The totals of the unscheduled tasks, and the rates of the running ones over the time that they have left."""
    rate, total = parts.m.table(rates, f"{name}_rate"), parts.m.table(totals, f"{name}_total")
    return parts.U.sum(total) + parts.running.sum(lambda k: rate[k] * (parts.finish[k] - parts.t))


def _urgency(analysis: Analysis, measure: Measure) -> tuple[np.ndarray, np.ndarray]:
    """How much time each task stands for: its share of the scarce resources, and more if much must follow it."""
    p, (use, capacities) = analysis.durations, analysis.resources
    shares = use / capacities[:, None]
    scarcity = (shares @ p) ** 2
    rates = scarcity @ shares / max(scarcity.sum(), 1e-9)
    if measure.weights.any():
        rates = 0.7 * rates + 0.3 * measure.weights / measure.capacity
    reach = p + analysis.tails
    totals = rates * p * (1 + 0.3 * reach / reach.max()) + 0.03 * reach
    scale = _TIE_UNIT / 1.15
    return np.rint(scale * rates).astype(np.int64), np.rint(scale * totals).astype(np.int64)
