"""Bin packing: put the items into as few bins of one capacity as possible.

A solution is ``{"bins": [...]}``, each item's bin from 0.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from didpcp import InstanceError, Model, Step, where
from didpcp.models._checks import check_size, sequence, set_fields
from didpcp.models._csv import Table, is_table
from didpcp.models._gallery import check_total, scaled
from didpcp.models._headings import ColumnMap, Columns
from didpcp.models._numbers import Numbers, read_chosen
from didpcp.models._problem import (
    Clock,
    Formulation,
    Problem,
    ProblemResult,
    Solution,
    SolutionError,
    check_variant,
    solution_entry,
)
from didpcp.models._solving import solve_problem
from didpcp.models._source import Readable, load
from didpcp.models._text import FilePath, located, plain_number

__all__ = ["Instance", "build", "read", "solve", "verify"]

_MAX_ITEMS = 10_000
_COLUMNS = Columns(
    usual={
        "size": r"[sw][ij]?|(item|piece)?(size|weight|length|width|volume)s?(in)?(k?g|lbs?|[cm]?m)?",
        "count": r"quantity|qty|demand|copies|multiplicity|pieces",
        "capacity": r"(bin|max)?(capacity|cap)|(bin|stock|roll)(size|length|width)",
    },
    required=("size",),
    same_unit=("size", "capacity"),
)
_LAYOUTS = {"counts": "a size and how often it occurs on each line", "numbered": "an item's number and its size"}


@dataclass(frozen=True)
class Instance:
    """The items' sizes and the capacity of a bin. Decimals are taken exactly as written."""

    sizes: Sequence[float]
    capacity: float

    def __post_init__(self) -> None:
        set_fields(self, sizes=sequence(self.sizes, "sizes"))
        check_size(self.n, _MAX_ITEMS, "items")
        sizes, capacity = self._whole
        if not capacity:
            raise InstanceError("the capacity must be more than 0")
        check_total((self.n + 2) * capacity, "the total size")
        if capacity == self.capacity:
            set_fields(self, sizes=tuple(sizes), capacity=capacity)

    @cached_property
    def _whole(self) -> tuple[list[int], int]:
        """The sizes and the capacity in a unit that makes them whole."""
        (capacity, *sizes), _ = scaled([self.capacity, *self.sizes], "a size or the capacity")
        return sizes, capacity

    @property
    def n(self) -> int:
        """The number of items."""
        return len(self.sizes)


def build(instance: Instance, variant: str = "strong") -> Model:
    """Fill one bin at a time until nothing more fits. The strong variant adds bounds chosen for the instance."""
    check_variant(variant)
    return _model(instance, variant, Clock())


def _model(instance: Instance, variant: str, clock: Clock) -> Model:
    n, (sizes, capacity) = instance.n, instance._whole
    sizes = sorted((min(size, capacity) for size in sizes), reverse=True)
    m = Model("bin packing")
    size = m.table(sizes, "size")
    twin = m.table([k - 1 if k and sizes[k - 1] == sizes[k] else -1 for k in range(n)], "twin")

    U = m.set_var(n, initial=range(n), name="unpacked")
    load = m.int_var(capacity, prefer="less", lb=0, ub=capacity, name="load")
    room, smallest = capacity - load, size[U.max()]

    # A forced family takes its first member that applies, which is the largest item.
    j = m.index(U, name="item")
    nothing_fits = (U.size() == n) | (smallest > room)
    m.add_transition(
        "open", for_each=j, preconditions=[nothing_fits], effects={U: U.remove(j), load: size[j]}, cost=1, forced=True
    )
    packed = {U: U.remove(j), load: load + size[j]}
    is_best_last = (size[j] == room) | ((size[j] < room) & (room < 2 * smallest))
    m.add_transition("fill", for_each=j, preconditions=[is_best_last], effects=packed, cost=0, forced=True)
    m.add_transition("pack", for_each=j, preconditions=[size[j] <= room, ~U.contains(twin[j])], effects=packed, cost=0)
    m.add_base_case(U.is_empty())
    m.add_state_constraint(_explain(instance) is None)

    # The open bin's load counts as one more item, whose bin is paid for.
    m.add_dual_bound((U.sum(size) + load - 1) // capacity)
    for least, parts in _best_roundings(sizes, capacity, clock) if variant == "strong" else ():
        shares = m.table(_share(np.array(sizes, np.int64), capacity, least, parts, np.where))
        whole_bin = int(_share(capacity, capacity, least, parts, np.where))
        m.add_dual_bound((U.sum(shares) + _share(load, capacity, least, parts, where) - 1) // whole_bin)

    # First the states that may still waste the most, and then those that have placed the large items.
    m.add_tie_breaker((U.sum(size) + load - 1) % capacity)
    m.add_tie_breaker(U.sum(size))
    return m


def _share(size: Any, capacity: int, least: int, parts: int, choose: Any) -> Any:
    """Fekete and Schepers' dual feasible functions: items that fit a bin have shares that fit the capacity's share.

    Sizes below ``least`` are given to the items that leave less room than that. Then they are rounded to ``parts``.
    """
    size = choose(size > capacity - least, capacity, choose(size < least, 0, size))
    if parts == 1:
        return size
    return size * parts // capacity * choose(size * parts % capacity == 0, parts - 1, parts)


def _best_roundings(items: list[int], capacity: int, clock: Clock) -> list[tuple[int, int]]:
    """For 1, 2 and 3 parts, and for the best number above, the ``least`` that gives the highest bound at the root."""
    sizes, counts = np.array(list(Counter(items).items()), np.int64).reshape(-1, 2).T
    small = sorted({0, *np.minimum(sizes, capacity - sizes + 1).tolist()})
    small = [least for least in small if 2 * least <= capacity][:: 1 + len(small) // 100]

    def bins(rounding: tuple[int, int]) -> float:
        clock.check()
        return _share(sizes, capacity, *rounding, np.where) @ counts / _share(capacity, capacity, *rounding, np.where)

    groups = [1], [2], [3], range(4, 11)
    return [max(((least, parts) for parts in group for least in small), key=bins) for group in groups]


def read(
    path: Readable,
    *,
    instance: int | str | None = None,
    capacity: float | None = None,
    columns: ColumnMap | None = None,
    layout: str | None = None,
) -> Instance:
    """Read the layouts of BPPLIB, with or without counts, or OR-Library's, or a table with the column size.

    ``capacity`` is for a table that does not give it. The manual's page on files explains the other options.
    """
    source = load(path, instance)
    source.check_choice("layout", layout, list(_LAYOUTS))
    if not is_table(source, _COLUMNS, columns):
        source.refuse("a file without headings", capacity=capacity)
        return read_chosen(source, lambda numbers: _read_numbers(numbers, layout))
    source.refuse("a table", layout=layout)
    table = Table(source, _COLUMNS, columns)
    capacity = table.setting("capacity", capacity, "capacity")
    rows = table.rows(summed="count" if "count" in table else "size")
    kinds = [(plain_number(row.decimal("size")), row.integer("count") if "count" in table else 1) for row in rows]
    table.warn_of_unread_numbers()
    return _counted(source.path, kinds, capacity)


def _read_numbers(numbers: Numbers, layout: str | None) -> Instance:
    tokens, (first, *widths) = numbers.tokens(), numbers.widths or [0]

    def amount(what: str) -> float:
        return plain_number(tokens.decimal(what))

    if layout is None and first == 3 and set(widths) == {1}:
        # OR-Library's first line has the capacity, the number of items and the best known number of bins.
        capacity, n = amount("the capacity"), tokens.integer("the number of items")
        tokens.integer("the best known number of bins")
    else:
        n, capacity = tokens.integer("the number of items"), amount("the capacity")
    tokens.need(n, f"{n} items")
    if layout is None and n > 0 and tokens.remaining == 2 * n and widths[-n:] == [2] * n:
        if all("," in line.text for line in numbers.lines[-n:]):
            raise tokens.error(
                "the commas may mark decimals (write them with a point), or part each size from its count "
                "(--layout counts, or layout='counts')"
            )
        if numbers.is_numbered(len(numbers.lines) - n, n):
            raise numbers.source.two_readings(_LAYOUTS, tokens.line)
        layout = "counts"
    kinds = []
    for _ in range(n):
        if layout == "numbered":
            tokens.integer("an item's number")
        kinds.append((amount("a size"), tokens.integer("a count") if layout == "counts" else 1))
    tokens.end(f"{n} items")
    return _counted(tokens.path, kinds, capacity)


def _counted(path: FilePath, kinds: list[tuple[float, int]], capacity: float) -> Instance:
    with located(path):
        check_size(sum(count for _, count in kinds), _MAX_ITEMS, "items")
        return Instance([size for size, count in kinds for _ in range(count)], capacity)


def verify(instance: Instance, solution: Solution) -> int:
    """The number of bins that ``{"bins": [...]}`` uses. An overfull bin raises ``SolutionError``."""
    loads: Counter[int] = Counter()
    sizes, capacity = instance._whole
    for number, size in zip(solution_entry(solution, "bins", instance.n), sizes, strict=True):
        loads[number] += size
        if loads[number] > capacity:
            raise SolutionError(f"bin {number} holds more than the capacity of {instance.capacity}")
    return len(loads)


def solve(instance: Instance, variant: str = "strong", solver: str = "auto", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _explain(instance: Instance) -> str | None:
    sizes, capacity = instance._whole
    for k, size in enumerate(sizes):
        if size > capacity:
            return f"item {k} has the size {instance.sizes[k]}, and a bin holds {instance.capacity}"
    return None


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    largest_first = sorted(range(instance.n), key=lambda k: -instance._whole[0][k])

    def decode(steps: list[Step]) -> Solution:
        bins, current = [0] * instance.n, -1
        for step in steps:
            current += step.name == "open"
            bins[largest_first[step.args["item"]]] = current
        return {"bins": bins}

    return Formulation(_model(instance, variant, clock), decode)


_PROBLEM = Problem(_formulate, verify, explain=_explain)
