"""The code of loops over sets and arrays: in vectors where the body allows it, and else member by member."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from didpcp._compile import emit_numbers, emit_sets
from didpcp._compile.emit_base import BaseEmitter
from didpcp._compile.emit_numbers import TYPES
from didpcp._compile.emit_vectors import LANES, MASK, Lanes, vector_of
from didpcp._compile.ir import Value
from didpcp._compile.layout import words_for
from didpcp._compile.nodes import Node
from didpcp._lang.term import INT_MAX, INT_MIN

_STEPS = {"sum": "add", "product": "mul", "min_over": "min", "max_over": "max"}
_STARTS: dict[str, dict[str, Value]] = {
    "int": {"add": 0, "mul": 1, "min": INT_MAX, "max": INT_MIN},
    "float": {"add": "0.0", "mul": "1.0", "min": "0x7FF0000000000000", "max": "0xFFF0000000000000"},
}


def store_each(
    e: BaseEmitter, index: Node, body: Node, pointer: str, element: str, limits: tuple[Node, ...] = ()
) -> None:
    """Store the body's value for each position. With ``limits`` (low, high), a value outside them is an error."""
    lanes = Lanes.plan(e, index, body, *limits)
    if lanes is None:
        with e.each(index, e.graph.span(index.size)):
            value = e.value(e.graph.make("checked", "int", (body, *limits)) if limits else body)
            narrowed = e.resize(value, TYPES[body.kind], element, signed=body.kind == "int")
            e.store(element, narrowed, e.at(pointer, e.value(index), element))
        return
    bounds, type_ = [lanes.splat(e.value(limit)) for limit in limits], vector_of(element)
    with lanes.chunks(index.size) as (inside, _):
        values = lanes.value(body)
        if limits and not e.ranges.within(body, limits[0].data, limits[1].data):
            low, high = e.op("icmp slt", values, bounds[0], lanes.type), e.op("icmp sgt", values, bounds[1], lanes.type)
            bad = lanes.any(e.op("and", e.op("or", low, high, MASK), inside, MASK))
            e.require(e.op("xor", bad, "true", "i1"), "a value outside its declared range")
        values = e.resize(values, MASK if body.kind == "bool" else lanes.type, type_, signed=body.kind == "int")
        target = e.at(pointer, lanes.first, element)
        e.store(type_, e.select(inside, type_, values, e.load(type_, target), MASK), target)


def _numbers(e: BaseEmitter, node: Node) -> Value:
    if node.op in ("sum", "product"):
        return _accumulate(e, node)
    if len(node.args) == 2:
        if e.ranges[node].checked:
            e.require(e.op("xor", emit_sets.is_empty(e, e.value(node.args[0])), "true", "i1"), "an empty set")
        return _accumulate(e, node)
    type_, empty = TYPES[node.kind], emit_sets.is_empty(e, e.value(node.args[0]))
    if e.is_cheap(node.args[2]):
        return e.select(empty, type_, e.value(node.args[2]), _accumulate(e, node))
    result = e.slot(type_, _accumulate(e, node))
    with e.when(empty):
        e.store(type_, e.value(node.args[2]), result)
    return e.load(type_, result)


def _accumulate(e: BaseEmitter, node: Node) -> Value:
    step, kind, type_ = _STEPS[node.op], node.kind, TYPES[node.kind]
    is_extreme = step in ("min", "max")
    checked = e.ranges[node].checked and not is_extreme
    if step != "mul" and not checked and (lanes := Lanes.plan(e, node.data, node.body, node)):
        return _accumulate_lanes(e, node, lanes, f"s{step}" if is_extreme else step)
    total = e.slot(type_, _STARTS[kind][step])
    with e.each(node.data, node.args[0]):
        term, so_far = e.value(node.body), e.load(type_, total)
        if is_extreme:
            e.store(type_, emit_numbers.extreme(e, step, kind, so_far, term), total)
        else:
            e.store(type_, emit_numbers.arithmetic(e, step, kind, so_far, term, checked), total)
    return e.load(type_, total)


def _accumulate_lanes(e: BaseEmitter, node: Node, lanes: Lanes, step: str) -> Value:
    limit = 2 ** (int(lanes.element[1:]) - 1)
    start = {"add": 0, "smin": limit - 1, "smax": -limit}[step]
    total = e.slot(lanes.type, f"splat ({lanes.element} {start})")
    with lanes.chunks(node.args[0].size, e.value(node.args[0])) as (mask, _):
        old, term = e.load(lanes.type, total), lanes.value(node.body)
        new = e.op(step, old, term, lanes.type) if step == "add" else e.intrinsic(step, lanes.type, old, term)
        e.store(lanes.type, e.select(mask, lanes.type, new, old, MASK), total)
    return lanes.reduce(step, e.load(lanes.type, total))


def _quantifier(e: BaseEmitter, node: Node) -> Value:
    decisive, (members, body) = node.op == "any", node.args
    result, after = e.slot("i1", emit_numbers.constant(e, decisive)), e.label()
    e.value(members)
    if lanes := Lanes.plan(e, node.data, body):
        with lanes.chunks(members.size, e.value(members)) as (mask, _):
            deciding = lanes.value(body if decisive else e.graph.test("not", body))
            e.jump_if(lanes.any(e.op("and", deciding, mask, MASK)), after)
    else:
        with e.each(node.data, members):
            e.jump_if(e.value(body), after, decisive)
    e.store("i1", emit_numbers.constant(e, not decisive), result)
    e.place(after)
    return e.load("i1", result)


def _filter(e: BaseEmitter, node: Node) -> emit_sets.SetValue:
    members, body = node.args
    value, pointer = e.value(members), emit_sets.temporary(e, node.size)
    e.clear(pointer, 8 * words_for(node.size))
    if lanes := Lanes.plan(e, node.data, body, nested=True):
        with lanes.chunks(members.size, value) as (mask, _):
            bits = e.let(f"bitcast {MASK} {e.op('and', lanes.value(body), mask, MASK)} to i{LANES}")
            # Whole words are stored, since a word read back from narrower stores would stall.
            shifted = e.op("shl", e.resize(bits, f"i{LANES}", "i64", signed=False), e.op("and", lanes.first, 63))
            target = e.at(pointer, e.op("lshr", lanes.first, 6), "i64")
            e.store("i64", e.op("or", e.load("i64", target), shifted), target)
    else:
        with e.each(node.data, members), e.when(e.value(body)):
            emit_sets.change_bit(e, pointer, e.value(node.data), "or")
    return emit_sets.stored(e, pointer, node.size)


def _sets(e: BaseEmitter, node: Node) -> emit_sets.SetValue:
    pointer, count, unites = emit_sets.temporary(e, node.size), words_for(node.size), node.op == "union_over"
    emit_sets.write(e, e.value(e.graph.span(0 if unites else node.size)), pointer, node.size)
    with e.each(node.data, node.args[0]):
        value = e.value(node.body)

        def merge(number: Value) -> None:
            target, word = e.at(pointer, number, "i64"), emit_sets.word(e, value, number, count)
            e.store("i64", e.op("or" if unites else "and", e.load("i64", target), word), target)

        emit_sets.for_each_word(e, count, merge)
    return emit_sets.stored(e, pointer, node.size)


EMITTERS: dict[str, Callable[[BaseEmitter, Node], Any]] = {
    **dict.fromkeys(_STEPS, _numbers),
    "all": _quantifier,
    "any": _quantifier,
    "filter": _filter,
    "union_over": _sets,
    "intersection_over": _sets,
}
