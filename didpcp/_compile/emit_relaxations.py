"""The code of the two relaxations that models can name: the fractional knapsack and the spanning tree."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from didpcp._compile import emit_numbers, emit_sets
from didpcp._compile.emit_base import BaseEmitter
from didpcp._compile.emit_numbers import TYPES
from didpcp._compile.emit_vectors import LANES, vector_of
from didpcp._compile.ir import Value, mangled
from didpcp._compile.layout import words_for
from didpcp._compile.nodes import Node, is_span
from didpcp._lang.evaluate import knapsack_order
from didpcp._lang.tables import TableData


def _knapsack(e: BaseEmitter, node: Node) -> Value:
    if (bisected := from_running_totals(e, node)) is not None:
        return bisected
    count = node.data[0].shape[0]
    items, words = e.at("%data", e.unit.pool.made("items", _items, *node.data)), words_for(count)
    # The runtime keeps a count, the last set and its running totals here.
    memo = e.at("%scratch", e.unit.reserve(8 * (1 + words) + 32 * (count + 1))) if _is_whole(e, node) else "null"
    arguments = ("i64", words), ("ptr", items), ("double", e.value(node.args[1])), ("ptr", memo)
    return e.call("double", "didpcp_knapsack", _spilled(e, node.args[0], count), *arguments, ("ptr", e.field("work")))


def _is_whole(e: BaseEmitter, node: Node) -> bool:
    """Whether running totals round exactly as taking the items one by one does."""
    capacity = node.args[1]
    whole = capacity.op == "to_float" or (capacity.op == "const" and capacity.data.is_integer())
    return whole and all(table.kind == "int" and table.high * table.shape[0] < 2**52 for table in node.data)


def _items(values: TableData, weights: TableData) -> bytes:
    """Whether the items are sorted, and then rows of (item, value, weight), ended by a value of zero."""
    order = knapsack_order(values, weights)
    rows = np.zeros((len(values.values) + 2, 3))
    rows[0, 0] = order == list(range(len(values.values)))
    taken, places = rows[1 : len(order) + 1], np.array(order, np.intp)
    taken[:, 0], taken[:, 1], taken[:, 2] = places, values.values[places], weights.values[places]
    return rows.tobytes()


def from_running_totals(e: BaseEmitter, node: Node) -> Value | None:
    """For all items from some position on, by bisection. None unless they are sorted, and the numbers whole."""
    members, capacity = node.args
    if members.op != "filter" or not is_span(members.args[0]) or members.body.op != "le":
        return None
    first, member = members.body.args
    if member is not members.data or member in first.free or first.kind != "int" or not e.ranges[first].safe:
        return None
    if not _is_whole(e, node) or not e.unit.program.tables.ask(_are_sorted, *node.data):
        return None
    size = min(node.data[0].shape[0], members.size)
    rows = e.at("%data", e.unit.pool.made(("running totals", size), partial(_running_totals, size), *node.data))

    def entry(row: Value, column: int) -> str:
        return e.load("double", e.at(rows, e.op("add", e.op("mul", row, 4), 1 + column), "double"))

    count = e.let(f"fptosi double {e.load('double', rows)} to i64")
    start = e.intrinsic("smin", "i64", e.intrinsic("smax", "i64", e.value(first), 0), count)
    limit = e.op("fadd", e.intrinsic("maxnum", "double", e.value(capacity), "0.0"), entry(start, 0), "double")
    cut: Value = 0
    for step in reversed(range(size.bit_length())):
        further = e.op("add", cut, 2**step)
        cut = e.select(e.op("fcmp ole", entry(further, 0), limit, "double"), "i64", further, cut)
    whole, room = e.op("fsub", entry(cut, 1), entry(start, 1), "double"), e.op("fsub", limit, entry(cut, 0), "double")
    part = e.op("fdiv", e.op("fmul", entry(cut, 3), room, "double"), entry(cut, 2), "double")
    return e.op("fadd", whole, part, "double")


def _are_sorted(values: TableData, weights: TableData) -> bool:
    order = knapsack_order(values, weights)
    return order == list(range(len(order)))


def _running_totals(size: int, values: TableData, weights: TableData) -> bytes:
    """How many items are worth taking, and then rows of (weight before, value before, weight, value)."""
    count = min(size, int(np.count_nonzero(values.values > 0)))
    # Nothing reaches the rows after the last item's end.
    rows = np.full((2 ** size.bit_length(), 4), np.inf)
    rows[:count, 2], rows[:count, 3] = weights.values[:count], values.values[:count]
    rows[0, :2], rows[count, 2:] = 0, (1, 0)
    rows[1 : count + 1, :2] = rows[:count, 2:].cumsum(axis=0)
    return np.float64(count).tobytes() + rows.tobytes()


def _spanning_tree(e: BaseEmitter, node: Node) -> Value:
    size, type_ = node.data[0].shape[0], TYPES[node.kind]
    if node.kind == "int" and node.data[0].low >= 0 and not e.ranges[node].checked:
        for bits in (32, 64):
            if (node.data[0].high + 1) << size.bit_length() < 2 ** (bits - 1):
                return _tree_in_lanes(e, node, bits)
    table = e.at("%data", e.unit.pool.made("edges", _edges, *node.data))
    # The runtime keeps the last set and its tree's weight here, and needs two words a node.
    memo, defined = e.at("%scratch", e.unit.reserve(8 * (1 + words_for(size) + 2 * size))), e.slot("i8")
    arguments = _spilled(e, node.args[0], size), ("i64", size), ("ptr", table), ("ptr", memo), ("ptr", defined)
    total = e.call(type_, f"didpcp_{node.kind}_spanning_tree", *arguments, ("ptr", e.field("work")))
    if e.ranges[node].checked:
        e.require(e.op("icmp ne", e.load("i8", defined), 0, "i8"), emit_numbers.OVERFLOW)
    return total


def _tree_in_lanes(e: BaseEmitter, node: Node, bits: int) -> Value:
    """Prim's algorithm on keys that hold a node's distance, and below that its number.

    A node that is no longer outside has the key -1, which a signed minimum keeps and an unsigned one passes over.
    """
    size, element = node.data[0].shape[0], f"i{bits}"
    chunks, type_, words = -(-size // LANES), vector_of(element), words_for(size)
    table = e.at("%data", e.unit.pool.made("keys", partial(_keys, bits), *node.data))
    keys, total, last = (e.at("%scratch", e.unit.reserve(n)) for n in (chunks * LANES * bits // 8, 8, 8 * words))
    spilled, newest = _spilled(e, node.args[0], size), e.slot("i64", 0)
    members = emit_sets.stored(e, spilled[1], size)
    with e.when(e.op("icmp eq", e.call("i64", "didpcp_is_as_before", spilled, ("ptr", last), ("i64", words)), 0)):
        e.store("i64", 0, total)
        with e.counting(chunks) as (chunk, _):
            e.store(type_, f"splat ({element} -1)", e.at(keys, chunk, type_))
        with emit_sets.members(e, members) as (member, _):
            e.store(element, 2 ** (bits - 1) - 1, e.at(keys, member, element))
            e.store("i64", member, newest)
        with emit_sets.members(e, members):
            joined, least = e.load("i64", newest), e.slot(type_, f"splat ({element} -1)")
            e.store(element, -1, e.at(keys, joined, element))
            row = e.at(table, e.op("mul", joined, chunks), type_)
            with e.counting(chunks) as (chunk, _):
                place = e.at(keys, chunk, type_)
                nearer = e.intrinsic("smin", type_, e.load(type_, place), e.load(type_, e.at(row, chunk, type_)))
                e.store(type_, nearer, place)
                e.store(type_, e.intrinsic("umin", type_, e.load(type_, least), nearer), least)
            best = e.call(element, f"llvm.vector.reduce.umin.{mangled(type_)}", (type_, e.load(type_, least)))
            key = e.intrinsic("smax", "i64", e.resize(best, element, "i64"), 0)
            e.store("i64", e.op("add", e.load("i64", total), e.op("lshr", key, size.bit_length())), total)
            e.store("i64", e.op("and", key, 2 ** size.bit_length() - 1), newest)
    return e.load("i64", total)


def _keys(bits: int, weights: TableData) -> bytes:
    size = weights.shape[0]
    keys = np.zeros((size, -(-size // LANES) * LANES), f"int{bits}")
    keys[:, :size] = np.minimum(weights.values, weights.values.T).astype(np.int64) << size.bit_length() | np.arange(
        size
    )
    return keys.tobytes()


def _edges(weights: TableData) -> bytes:
    lighter = np.minimum(weights.values, weights.values.T)
    return lighter.astype(np.float64 if weights.kind == "float" else np.int64, copy=False).tobytes()


def _spilled(e: BaseEmitter, members: Node, size: int) -> tuple[str, str]:
    value, pointer = e.value(members), emit_sets.temporary(e, size)
    emit_sets.write(e, value, pointer, size)
    return "ptr", pointer


EMITTERS: dict[str, Callable[[BaseEmitter, Node], Any]] = {"knapsack": _knapsack, "spanning_tree": _spanning_tree}
