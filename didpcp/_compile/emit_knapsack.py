"""The fractional knapsack over all items from some position on, by bisection of the running totals."""

from __future__ import annotations

import numpy as np

from didpcp._compile.emit_base import BaseEmitter
from didpcp._compile.ir import Value
from didpcp._compile.nodes import Node, is_span


def from_running_totals(e: BaseEmitter, node: Node, order: list[int]) -> Value | None:
    """None unless the items are sorted, and whole numbers make this round exactly as taking them one by one does."""
    members, capacity = node.args
    if members.op != "filter" or not is_span(members.args[0]) or members.body.op != "le":
        return None
    first, member = members.body.args
    if member is not members.data or member in first.free or first.kind != "int" or not e.ranges[first].safe:
        return None
    if capacity.op != "to_float" or order != list(range(len(order))) or any(t.kind != "int" for t in node.data):
        return None
    count = min(len(order), members.size)
    values, weights = (table.values[:count].astype(np.float64) for table in node.data)
    if max(values.sum(), weights.sum()) >= 2**52:
        return None

    # Rows of (weight before, value before, weight, value). Nothing reaches the rows after the last item's end.
    steps = count.bit_length()
    table = np.full((2**steps, 4), np.inf)
    items = np.column_stack([weights, values])
    table[: count + 1] = np.hstack([np.vstack([[0, 0], items.cumsum(axis=0)]), np.vstack([items, [1, 0]])])
    rows = e.at("%data", e.unit.pool.array(("running totals", node.data, count), table).offset)

    def entry(row: Value, column: int) -> str:
        return e.load("double", e.at(rows, e.op("add", e.op("mul", row, 4), column), "double"))

    start = e.intrinsic("smin", "i64", e.intrinsic("smax", "i64", e.value(first), 0), count)
    limit = e.op("fadd", e.intrinsic("maxnum", "double", e.value(capacity), "0.0"), entry(start, 0), "double")
    cut: Value = 0
    for step in reversed(range(steps)):
        further = e.op("add", cut, 2**step)
        cut = e.select(e.op("fcmp ole", entry(further, 0), limit, "double"), "i64", further, cut)
    whole, room = e.op("fsub", entry(cut, 1), entry(start, 1), "double"), e.op("fsub", limit, entry(cut, 0), "double")
    part = e.op("fdiv", e.op("fmul", entry(cut, 3), room, "double"), entry(cut, 2), "double")
    return e.op("fadd", whole, part, "double")
