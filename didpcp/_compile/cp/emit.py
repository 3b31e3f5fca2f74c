"""The kernels of the CP view: ``load`` a state's domains, list what a step ``implies``, and ``bound`` a state."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from didpcp._compile import derive, emit_numbers
from didpcp._compile.costs import CostKeys
from didpcp._compile.emit_reductions import store_each
from didpcp._compile.emitter import Emitter, Unit
from didpcp._compile.ir import Value
from didpcp._compile.nodes import Node
from didpcp._compile.program import Loop
from didpcp._ext.kernels import CHANGE_OFFSETS, CHANGE_SIZE
from didpcp._lang.term import INT_MAX, INT_MIN


class Implication(NamedTuple):
    """What alike transitions imply. Each has ``size`` labels, from its entry in ``first_labels``."""

    first_labels: list[int]
    size: int
    which: Node | None
    """The index that tells them apart, if they are several."""
    indices: tuple[Node, ...]
    forms: list[Loop]
    """Each body is (guard, part, ...), with the comparison and the coefficients as its data."""


def most_changes(implications: list[Implication]) -> int:
    """How many changes one step can imply."""

    def of_form(form: Loop) -> int:
        return 2 * math.prod(index.size for index in form.indices) * len(form.body.args)

    return max((sum(map(of_form, each.forms)) for each in implications), default=0)


def emit_load(unit: Unit, blocks: list[tuple[int, Loop]]) -> None:
    e, graph = Emitter.kernel(unit, "load"), unit.graph
    for offset, block in blocks:
        *bounds, active = block.body.args
        # An inactive member's bounds are never read, so they are evaluated only if that is harmless and cheap.
        bounds = [b if e.is_cheap(b) else graph.make("where", "int", (active, b, graph.const(0))) for b in bounds]
        index = block.indices[0] if block.indices else graph.fresh_index(1)
        with e.scope():
            for field, element, node in zip(
                ("lb", "ub", "active"), ("i64", "i64", "i8"), (*bounds, active), strict=True
            ):
                store_each(e, index, node, e.at(e.load("ptr", e.field(field)), offset, element), element)
    e.finish()


def emit_bound(unit: Unit) -> None:
    """The f of a state, reached at the cost ``x``, with CP variables' bounds read from the domains."""
    e, program, keys = Emitter.kernel(unit, "bound"), unit.program, CostKeys(unit.program.spec)
    bounds = [derive.with_propagated_bounds(program, unit.ranges, bound) for bound in program.bounds]
    e.finish(keys.emit_joined(e, keys.emit_cost(e, "%x"), keys.emit_bound(e, bounds)))


def emit_implies(unit: Unit, implications: list[Implication]) -> None:
    """The changes implied by the step labelled ``x``, from the state to the second state."""
    e = Emitter.kernel(unit, "implies")
    e.store("i64", 0, e.field("count"))
    for number, each in enumerate(implications):
        first, end = min(each.first_labels), max(each.first_labels) + each.size
        label = e.op("sub", "%x", first)
        with e.when(e.op("icmp ult", label, end - first)):
            e.invoke(f"implied{number}", "ptr %second", f"i64 {label}")
        _emit_implication(Emitter(unit, f"implied{number}", "ptr %second, i64 %label", "internal"), each)
    e.finish()


def _emit_implication(e: Emitter, implication: Implication) -> None:
    """``%label`` counts from the first of its labels. Those of other transitions may lie between its own."""
    first_labels, size, which, indices, forms = implication
    rest: Value = "%label"
    for index in reversed(indices):
        is_last = index is indices[0] and which is None
        e.define(index, rest if is_last else e.op("urem", rest, index.size))
        rest = e.op("udiv", rest, index.size)
    done = e.label()
    if which is not None:
        keys = (np.array(first_labels) - min(first_labels)) // size
        places = np.full(keys.max() + 1, -1, np.int32)
        places[keys] = range(len(keys))
        table = e.at("%data", e.unit.pool.array(which, places).offset)
        e.define(which, e.resize(e.load("i32", e.at(table, rest, "i32")), "i32", "i64"))
        e.jump_if(e.op("icmp slt", e.value(which), 0), done)
    for form in forms:
        with e.nested(form.indices, form.domains) as skip:
            e.jump_if(e.value(form.body.args[0]), skip, False)
            _emit_form(e, form.body, skip)
    e.place(done)
    e.finish()


def _emit_form(e: Emitter, form: Node, skip: str) -> None:
    """Bound each variable of ``sum(coefficient * part) op 0`` by the others' domains. 128 bits rule out overflow."""
    op, coefficients = form.data
    rest: Value = 1 if op == "lt" else 0
    variables = []
    for (factor, is_variable), part in zip(coefficients, form.args[1:], strict=True):
        if is_variable:
            variables.append((factor, e.value(part)))
        else:
            rest = _add_wide(e, rest, factor, e.value(part))
    if len(variables) > 1:
        for _, number in variables:
            e.jump_if(e.op("icmp eq", e.load("i8", e.at(e.load("ptr", e.field("active")), number)), 0, "i8"), skip)
    for place, (factor, number) in enumerate(variables):
        others = variables[:place] + variables[place + 1 :]
        least, most = (_side(e, rest, others, upper) for upper in (False, True))
        if op == "ne":
            _exclude(e, factor, number, least, most)
            continue
        bounds: list[Value] = [INT_MIN, INT_MAX]
        bounds[factor > 0] = _limit(e, factor, least)
        if op == "eq":
            bounds[factor < 0] = _limit(e, -factor, e.op("sub", 0, most, "i128"))
        _append(e, number, *bounds)


def _add_wide(e: Emitter, total: Value, factor: int, value: Value) -> str:
    return e.op("add", total, e.op("mul", e.resize(value, "i64", "i128"), factor, "i128"), "i128")


def _side(e: Emitter, total: Value, variables: list[tuple[int, Value]], upper: bool) -> Value:
    for factor, number in variables:
        bounds = e.load("ptr", e.field("ub" if (factor > 0) == upper else "lb"))
        total = _add_wide(e, total, factor, e.load("i64", e.at(bounds, number, "i64")))
    return total


def _narrowed(e: Emitter, wide: Value) -> tuple[Value, str]:
    value = e.resize(wide, "i128", "i64")
    return value, e.op(
        "and", e.op("icmp eq", e.resize(value, "i64", "i128"), wide, "i128"), e.op("icmp ne", value, INT_MIN), "i1"
    )


def _limit(e: Emitter, factor: int, rest: Value) -> str:
    """The bound that ``factor * x + rest <= 0`` puts on x: an upper one if the factor is positive."""
    room, fits = _narrowed(e, e.op("sub", 0, rest, "i128"))
    quotient = emit_numbers.floor_divide(e, room, abs(factor))
    return (
        e.select(fits, "i64", quotient, INT_MAX)
        if factor > 0
        else e.select(fits, "i64", e.op("sub", 0, quotient), INT_MIN)
    )


def _exclude(e: Emitter, factor: int, number: Value, least: Value, most: Value) -> None:
    rest, fits = _narrowed(e, least)
    fixed = e.op("and", fits, e.op("icmp eq", least, most, "i128"), "i1")
    with e.when(fixed), e.when(e.op("icmp eq", e.op("srem", rest, factor), 0)):
        value = e.op("sdiv", rest, -factor)
        _append(e, e.op("xor", number, -1), value, value)


def _append(e: Emitter, *change: Value) -> None:
    target = e.at(e.load("ptr", e.field("changes")), e.op("mul", e.load("i64", e.field("count")), CHANGE_SIZE))
    for name, value in zip(("var", "lo", "hi"), change, strict=True):
        e.store("i64", value, e.at(target, CHANGE_OFFSETS[name]))
    e.count("count")
