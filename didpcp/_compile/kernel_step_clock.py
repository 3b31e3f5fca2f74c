"""For models whose costs rise or fall with one running number, the clock: how each step's cost answers to a delay."""

from __future__ import annotations

import math

from didpcp._compile import emit_numbers
from didpcp._compile.ir import Value
from didpcp._compile.kernel_step_base import StepEmitter
from didpcp._compile.nodes import Node
from didpcp._compile.program import Family

_FURTHEST = 2**40
"""No delay is longer, so that costs seldom overflow."""
_FORESIGHT = 0.5
"""A step whose cost begins to rise so many average steps later is e times less urgent.

The textbook takes 2 or more, which at thousands of steps makes some late that need not be.
"""
_PATIENT = 1e9
"""The least weight of a step that loses nothing by waiting."""


def emit_slope(e: StepEmitter, family: Family, clock: Node) -> Value:
    """What the step's weight gains if the clock is one unit later."""
    return e.op("fsub", _delayed(e, family, clock, e.graph.const(1)), e.weight(family.cost), "double")


def emit_urgency(e: StepEmitter, family: Family, clock: Node, steps: int) -> Value:
    """A weight that is less for a step that will soon lose much by waiting, and that delays the others little.

    This is the rule of apparent tardiness cost, with rates and slacks read off the model's own costs. The frame's
    horizon is how far so many ``steps`` move the clock, and its sum gains this step's share of that.
    """
    graph, horizon = e.graph, e.get("horizon", "double")

    def real(op: str, a: Value, b: Value | float) -> str:
        return e.op(op, a, emit_numbers.constant(e, b) if isinstance(b, float) else b, "double")

    def at_least(value: Value, least: float) -> str:
        return emit_numbers.extreme(e, "max", "float", emit_numbers.constant(e, least), value)

    before, after = (e.value(graph.cast(each, "float")) for each in (clock, family.effects.get(clock.data[0], clock)))
    size = real("fsub", after, before)
    e.put("sum", real("fadd", e.get("sum", "double"), size), "double")
    furthest = emit_numbers.constant(e, float(_FURTHEST))
    horizon = emit_numbers.extreme(e, "min", "float", at_least(horizon, -float(_FURTHEST)), furthest)
    delay = graph.make("given", clock.kind, data=(-_FURTHEST, _FURTHEST, "delay"))
    e.define(delay, horizon if clock.kind == "float" else e.let(f"fptosi double {horizon} to i64"))
    now, late = e.weight(family.cost), _delayed(e, family, clock, delay)
    rate = real("fsub", _delayed(e, family, clock, graph.chain("add", clock.kind, (delay, delay))), late)
    slack = at_least(real("fsub", "1.0", real("fdiv", real("fsub", late, now), rate)), 0.0)
    ratio = real("fdiv", rate, at_least(e.intrinsic("fabs", "double", size), 1e-9))
    # The bits of a float are nearly its logarithm.
    bits = e.let(f"sitofp i64 {e.let(f'bitcast double {ratio} to i64')} to double")
    urgency = real("fsub", real("fmul", slack, steps / _FORESIGHT), real("fmul", bits, math.log(2) / 2**52))
    return e.select(real("fcmp ogt", rate, "0.0"), "double", urgency, real("fadd", now, _PATIENT))


def _delayed(e: StepEmitter, family: Family, clock: Node, delay: Node) -> Value:
    later = e.graph.chain("add", clock.kind, (clock, e.graph.cast(delay, clock.kind)))
    return e.weight(family.cost and e.graph.substitute(family.cost, {clock: later}))
