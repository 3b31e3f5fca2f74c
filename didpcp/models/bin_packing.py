"""Bin packing: put the items into as few bins of one capacity as possible.

A solution is ``{"bins": [...]}``, each item's bin from 0.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from didpcp import Model, Step, where
from didpcp.models._checks import check_size, set_fields, whole, wholes
from didpcp.models._gallery import check_total, numbers_of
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
from didpcp.models._text import FilePath, located

__all__ = ["Instance", "build", "read", "solve", "verify"]


@dataclass(frozen=True)
class Instance:
    """The items' sizes and the capacity of a bin, as whole numbers."""

    sizes: Sequence[int]
    capacity: int

    def __post_init__(self) -> None:
        set_fields(self, sizes=wholes(self.sizes, "sizes"), capacity=whole(self.capacity, "the capacity", 1))
        check_size(self.n, 10_000, "items")
        check_total((self.n + 2) * self.capacity, "the total size")

    @property
    def n(self) -> int:
        """The number of items."""
        return len(self.sizes)


def build(instance: Instance, variant: str = "strong") -> Model:
    """Fill one bin at a time until nothing more fits. The strong variant adds bounds chosen for the instance."""
    check_variant(variant)
    n, capacity = instance.n, instance.capacity
    sizes = sorted((min(size, capacity) for size in instance.sizes), reverse=True)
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
    for least, parts in _best_roundings(np.array(sizes, np.int64), capacity) if variant == "strong" else ():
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


def _best_roundings(sizes: np.ndarray, capacity: int) -> list[tuple[int, int]]:
    """For 1, 2 and 3 parts, and for the best number above, the ``least`` that gives the highest bound at the root."""
    small = np.unique(np.append(np.minimum(sizes, capacity - sizes + 1), 0))
    small = small[2 * small <= capacity][:: 1 + len(small) // 100].tolist()

    def bins(rounding: tuple[int, int]) -> float:
        return _share(sizes, capacity, *rounding, np.where).sum() / _share(capacity, capacity, *rounding, np.where)

    groups = [1], [2], [3], range(4, 11)
    return [max(((least, parts) for parts in group for least in small), key=bins) for group in groups]


def read(path: FilePath) -> Instance:
    """Read the number of items, the capacity and the sizes, as in Scholl's files and BPPLIB."""
    tokens = numbers_of(path)
    n, capacity = tokens.integer("the number of items"), tokens.integer("the capacity", 1)
    tokens.need(n, f"{n} items")
    sizes = tokens.integers(n, "a size")
    tokens.end(f"{n} items")
    with located(path):
        return Instance(sizes, capacity)


def verify(instance: Instance, solution: Solution) -> int:
    """The number of bins that ``{"bins": [...]}`` uses. An overfull bin raises ``SolutionError``."""
    loads: Counter[int] = Counter()
    for number, size in zip(solution_entry(solution, "bins", instance.n), instance.sizes, strict=True):
        loads[number] += size
        if loads[number] > instance.capacity:
            raise SolutionError(f"bin {number} holds more than the capacity of {instance.capacity}")
    return len(loads)


def solve(instance: Instance, variant: str = "strong", solver: str = "cabs", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _explain(instance: Instance) -> str | None:
    for k, size in enumerate(instance.sizes):
        if size > instance.capacity:
            return f"item {k} has the size {size}, and a bin holds {instance.capacity}"
    return None


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    largest_first = sorted(range(instance.n), key=lambda k: -instance.sizes[k])

    def decode(steps: list[Step]) -> Solution:
        bins, current = [0] * instance.n, -1
        for step in steps:
            current += step.name == "open"
            bins[largest_first[step.args["item"]]] = current
        return {"bins": bins}

    return Formulation(build(instance, variant), decode)


_PROBLEM = Problem(_formulate, verify, explain=_explain)
