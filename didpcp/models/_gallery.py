"""What the gallery's models share: precedences, orders, and rows of a file."""

from __future__ import annotations

import re
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from typing import Any

from didpcp import InstanceError
from didpcp.models._checks import MAX_TOTAL, sequence, wholes
from didpcp.models._problem import Solution, SolutionError, solution_entry
from didpcp.models._text import FilePath, Tokens, is_number, read_lines

Pairs = tuple[tuple[int, int], ...]

_SEPARATORS = ',;"'


def precedence_pairs(pairs: Any, n: int) -> Pairs:
    """Checked pairs of members of ``range(n)``, in order and without repeats."""
    rows = (wholes(pair, f"precedences[{k}]", 2, high=n - 1) for k, pair in enumerate(sequence(pairs, "precedences")))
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
    for i, row in enumerate(sequence(rows, what)):
        plain = row.tolist() if hasattr(row, "tolist") else row
        matrix.append(wholes(plain, f"{what}[{i}]", len(matrix[0]) if matrix else width, high=1))
    return tuple(matrix)


def check_total(total: int, what: str) -> None:
    if total > MAX_TOTAL:
        raise InstanceError(f"{what} could pass the limit of 2**60; use a coarser unit")


def numbers_of(path: FilePath) -> Tokens:
    """The numbers of a file, from the first line that holds nothing else. Commas alone may part them."""
    lines = [(number, text.partition("#")[0]) for number, text in enumerate(read_lines(path), 1)]
    spaces = dict.fromkeys(map(ord, _SEPARATORS), " ")
    rows = ((i, text.translate(spaces).split()) for i, (_, text) in enumerate(lines))
    first = next((i for i, words in rows if words and all(map(is_number, words))), 0)
    for number, text in lines[first:]:
        if re.search(r"\d,\d", text) and re.search(r"\d\"?[\s;]+\"?\d", text):
            raise InstanceError("write decimals with a point, and no thousands separator", path, number)
    return Tokens(path, separators=_SEPARATORS, lines=lines[first:])
