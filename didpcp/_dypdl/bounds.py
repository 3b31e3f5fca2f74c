"""The fractional knapsack and the spanning tree. Their data are tables, or lists such as ``((0 5 2) (1 3 4))``."""

from __future__ import annotations

from typing import Any

import numpy as np

from didpcp._dypdl.arithmetic import Number
from didpcp._dypdl.names import Names, Value
from didpcp._dypdl.syntax import Tree, number, refuse, shown, triples
from didpcp._lang.expr import Expr
from didpcp._lang.functions import fractional_knapsack, minimum_spanning_tree

_MOST_NODES = 4096
"""The edges become a square table."""


def knapsack(names: Names, items: Value, room: Number, tree: Tree) -> Expr:
    if len(tree) == 5:
        columns = [_table(names, name, 1) for name in tree[3:]]
    else:
        (listed,), data = _columns(tree, items.size, 1, "(item value weight)")
        if len(set(listed.tolist())) < len(listed):
            refuse(f"{shown(tree)} lists an item twice")
        columns = [np.zeros(items.size, column.dtype) for column in data]
        for column, given in zip(columns, data, strict=True):
            column[listed] = given
    # An item beyond the data is worth nothing.
    values, weights = (np.pad(column, (0, max(0, items.size - len(column)))) for column in columns)
    return fractional_knapsack(items.expr, room, values, weights)


def kind_of_tree(names: Names, tree: Tree) -> str:
    data = tree[2] if len(tree) > 2 else []
    if isinstance(data, str) and data.startswith("(("):
        return "continuous" if "." in data else "integer"
    if isinstance(data, str):
        return "continuous" if _table(names, data, 2).dtype == float else "integer"
    is_real = any(isinstance(number(str(row[2])), float) for row in data if len(row) > 2 and isinstance(row[2], str))
    return "continuous" if is_real else "integer"


def spanning_tree(names: Names, nodes: Value, tree: Tree) -> Expr:
    size = nodes.size
    if size > _MOST_NODES:
        refuse(f"a spanning tree can have at most {_MOST_NODES} nodes, not {size}")
    if isinstance(tree[2], str) and tree[2] in names.lookups and len(tree) <= 4:
        weights = _table(names, tree[2], 2)
        usable = _table(names, tree[3], 2).astype(bool) if len(tree) == 4 else np.ones(weights.shape, bool)
        side = min(size, *weights.shape, *usable.shape)
        starts, ends = np.nonzero(usable[:side, :side] & ~np.eye(side, dtype=bool))
        lengths = weights[starts, ends]
    else:
        (starts, ends), (lengths,) = _columns(tree, size, 2, "(node node weight)")
    # A tree takes an edge that is longer than all others only where the nodes cannot be joined without it.
    table = np.full((size, size), lengths.max(initial=0) + 1, lengths.dtype)
    np.minimum.at(table, (starts, ends), lengths)
    return minimum_spanning_tree(nodes.expr, np.minimum(table, table.T))


def _table(names: Names, name: Tree, arity: int) -> np.ndarray:
    lookup = names.lookups.get(name) if isinstance(name, str) else None
    if lookup is None or lookup.values is None or lookup.arity != arity or lookup.kind == "set":
        refuse(f"expected a table of numbers with {arity} args, not {shown(name)}")
    return lookup.values


def _columns(tree: Tree, size: int, keys: int, layout: str) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The columns of members, of which there are ``keys``, and those of data. Rows beyond the size are left out."""
    words = triples(tree[-1])
    if len(tree) != 5 - keys or (words is None and isinstance(tree[-1], str)):
        refuse(f"{shown(tree)} must end in tables, or in a list of {layout}")
    if words is None:
        words = [word for row in tree[-1] for word in _row(row, keys == 2, layout)]
    columns = [np.array(list(map(number, words[at::3])) or np.zeros(0, int)) for at in range(3)]
    if any(column.dtype.kind != "i" or (column < 0).any() for column in columns[:keys]):
        refuse(f"{shown(tree)} must end in a list of {layout}")
    inside = np.max(columns[:keys], axis=0) < size
    return [column[inside] for column in columns[:keys]], [column[inside] for column in columns[keys:]]


def _row(row: Tree, may_have_condition: bool, layout: str) -> list[Any]:
    if may_have_condition and isinstance(row, list) and row[3:] in (["true"], ["false"]):
        return _row(row[:3], False, layout) if row[3] == "true" else []
    if isinstance(row, str) or len(row) != 3 or any(not isinstance(w, str) or number(w) is None for w in row):
        refuse(f"didpcp needs three constants {layout}, not {shown(row)}")
    return row
