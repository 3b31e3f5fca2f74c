"""The functions that expressions are built with, beside Python's operators."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from didpcp._lang.errors import ModelError
from didpcp._lang.expr import (
    Expr,
    Operand,
    SetExpr,
    SetOperand,
    arithmetic,
    as_condition,
    as_number,
    as_set,
    is_set,
    number_kind,
)
from didpcp._lang.lazy_numpy import np
from didpcp._lang.tables import Table, TableData, read_table


def maximum(*values: Operand | Iterable[Operand]) -> Expr:
    """The greatest of several values, or of one iterable of them."""
    return _extreme("max", values)


def minimum(*values: Operand | Iterable[Operand]) -> Expr:
    """The least of several values, or of one iterable of them."""
    return _extreme("min", values)


def _extreme(op: str, values: tuple[Operand | Iterable[Operand], ...]) -> Expr:
    if len(values) == 1 and isinstance(values[0], Iterable):
        values = tuple(values[0])
    if not values:
        raise ModelError(f"{op}imum() needs at least one value")
    return arithmetic(op, *map(as_number, values))


def where(condition: Operand, then: Operand | SetOperand, otherwise: Operand | SetOperand) -> Any:
    """One of two numbers, conditions or sets. Only the chosen one is evaluated, so the condition can guard an index."""
    test = as_condition(condition)
    if is_set(then) or is_set(otherwise):
        first, second = as_set(then), as_set(otherwise)
        return SetExpr("where", "set", (test, first, second), size=max(first._size, second._size))
    branches = as_number(then), as_number(otherwise)
    kind = "bool" if all(branch._kind == "bool" for branch in branches) else number_kind(branches)
    return Expr("where", kind, (test, *branches))


def ceil(value: Operand) -> Expr:
    """The least integer that is not below the value."""
    return as_number(value).__ceil__()


def floor(value: Operand) -> Expr:
    """The greatest integer that is not above the value."""
    return as_number(value).__floor__()


def sqrt(value: Operand) -> Expr:
    """The square root."""
    return Expr("sqrt", "float", (as_number(value),))


def log(value: Operand, base: Operand | None = None) -> Expr:
    """The logarithm, natural unless a base is given."""
    natural = Expr("log", "float", (as_number(value),))
    return natural if base is None else natural / log(base)


def fractional_knapsack(items: SetOperand, capacity: Operand, values: Any, weights: Any) -> Expr:
    """The most value that fits in the capacity if items may be cut, as a float: a bound for knapsack problems.

    ``values`` and ``weights`` are tables or lists, and no weight is negative. A capacity below zero counts as zero.
    """
    members = as_set(items)
    worth, weight = _numbers(values, 1, members), _numbers(weights, 1, members)
    if worth.shape != weight.shape:
        raise ModelError(f"there are {worth.shape[0]} values but {weight.shape[0]} weights")
    if (weight.values < 0).any():
        raise ModelError("a knapsack's weights cannot be negative")
    return Expr("knapsack", "float", (members, as_number(capacity)), (worth, weight))


def minimum_spanning_tree(nodes: SetOperand, weights: Any) -> Expr:
    """The weight of the lightest tree that joins the nodes: a bound for routing problems.

    ``weights`` is a square table. An edge weighs the lesser of its two directions.
    """
    members = as_set(nodes)
    table = _numbers(weights, 2, members)
    return Expr("spanning_tree", "float" if table.kind == "float" else "int", (members,), (table,))


def _numbers(data: Any, dimensions: int, members: SetExpr) -> TableData:
    table = data._whole() if isinstance(data, Table) else read_table(data, "table")
    if table.kind == "set" or len(table.shape) != dimensions or len(set(table.shape)) > 1:
        raise ModelError(f"{table.name} must be a {'list' if dimensions == 1 else 'square table'} of numbers")
    if table.present is not None or not np.isfinite(table.values).all():
        raise ModelError(f"{table.name} has missing or infinite entries")
    if table.shape[0] < members._size:
        raise ModelError(f"{table.name} has {table.shape[0]} rows, but {members!r} ranges over {members._size}")
    return table
