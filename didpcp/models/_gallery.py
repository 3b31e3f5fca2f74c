"""What the gallery's models share: precedences, orders and exact decimals."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from didpcp import InstanceError
from didpcp.models._checks import MAX_TOTAL, MAX_VALUE, rows_of, shorten, wholes
from didpcp.models._problem import Solution, SolutionError, solution_entry

Pairs = tuple[tuple[int, int], ...]


def precedence_pairs(pairs: Any, n: int) -> Pairs:
    """Checked pairs of members of ``range(n)``, in order and without repeats."""
    rows = (wholes(pair, f"precedences[{k}]", 2, high=n - 1) for k, pair in enumerate(rows_of(pairs, "precedences")))
    return tuple(sorted({(i, j) for i, j in rows}))


def ancestors(n: int, pairs: Iterable[tuple[int, int]], noun: str, first: int = 0) -> list[set[int]]:
    """All that must precede each member. The error for a cycle numbers the members from ``first``."""
    parents: dict[int, list[int]] = {j: [] for j in range(n)}
    for i, j in pairs:
        parents[j].append(i)
    try:
        rank = {j: position for position, j in enumerate(TopologicalSorter(parents).static_order())}
    except CycleError as error:
        cycle = " -> ".join(str(member + first) for member in error.args[1])
        raise InstanceError(f"the precedences form a cycle of {noun} {cycle}") from None
    before: list[set[int]] = [set() for _ in range(n)]
    for j in rank:
        for i in sorted(parents[j], key=rank.__getitem__, reverse=True):
            if i not in before[j]:
                before[j] |= before[i] | {i}
    return before


def permutation(solution: Solution, n: int, noun: str) -> tuple[int, ...]:
    """A solution's ``"order"``, if it holds each of ``range(n)`` once."""
    order = solution_entry(solution, "order", n)
    if missing := set(range(n)).difference(order):
        raise SolutionError(f"the order lacks {noun} {min(missing)}")
    return order


def zero_one_matrix(rows: Any, what: str, width: int | None = None) -> tuple[tuple[int, ...], ...]:
    matrix: list[tuple[int, ...]] = []
    for i, row in enumerate(rows_of(rows, what)):
        matrix.append(wholes(row, f"{what}[{i}]", len(matrix[0]) if matrix else width, high=1))
    return tuple(matrix)


def as_array(matrix: Sequence[Sequence[int]], width: int) -> np.ndarray:
    """A matrix of zeros and ones as a read-only array. Going through bytes is several times faster."""
    return np.frombuffer(b"".join(map(bytes, matrix)), bool).reshape(len(matrix), width)


def first_and_last(matrix: np.ndarray, order: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """With the columns in this order, where each row's ones begin and end (exclusive). Both are 0 without any."""
    ordered = matrix.take(np.array(order, int), axis=1)
    if not ordered.size:
        return np.zeros(len(matrix), int), np.zeros(len(matrix), int)
    return ordered.argmax(axis=1), (len(order) - ordered[:, ::-1].argmax(axis=1)) * ordered.any(axis=1)


def check_total(total: int, what: str) -> None:
    if total > MAX_TOTAL:
        raise InstanceError(f"{what} could pass the limit of 2**60; use a coarser unit")


def scaled(amounts: Sequence[Any], what: str) -> tuple[list[int], int]:
    """The amounts times the least power of ten that makes them whole, and that power."""
    for amount in amounts:
        is_number = type(amount) is int or isinstance(amount, numbers.Real | Decimal)
        if not is_number or amount != amount or not 0 <= amount <= MAX_VALUE:
            raise InstanceError(f"{what} must be a number from 0 to {MAX_VALUE}, but is {shorten(amount)}")
    exact = [int(amount) if amount == int(amount) else Fraction(str(amount)) for amount in amounts]
    denominator = math.lcm(*(amount.denominator for amount in exact))
    scale = next((10**digits for digits in range(16) if 10**digits % denominator == 0), None)
    if scale is None or max(exact, default=0) * scale > MAX_VALUE:
        raise InstanceError(f"{what} has too many decimals to be held exactly in 15 digits; round them")
    return [int(amount * scale) for amount in exact], scale
