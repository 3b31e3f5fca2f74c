"""The 0-1 knapsack: pack the most value within a capacity.

A solution is ``{"items": [...]}``, the positions of the packed items.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from didpcp import InstanceError, Model, floor, fractional_knapsack
from didpcp.models._checks import MAX_VALUE, check_size, sequence, set_fields, shorten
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


class _Whole(NamedTuple):
    """The instance in whole numbers. Values are multiplied by ``scale``."""

    values: list[int]
    weights: list[int]
    capacity: int
    scale: int


@dataclass(frozen=True)
class Instance:
    """Items with values and weights, none negative. Decimals are taken exactly as written."""

    values: Sequence[float]
    weights: Sequence[float]
    capacity: float
    _whole: _Whole = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        set_fields(self, values=sequence(self.values, "values"))
        set_fields(self, weights=sequence(self.weights, "weights", self.n))
        check_size(self.n, 100_000, "items")
        values, scale = _scaled(self.values, "a value")
        (capacity, *weights), _ = _scaled([self.capacity, *self.weights], "a weight or the capacity")
        check_total(sum(values), "the total value")
        set_fields(self, _whole=_Whole(values, weights, capacity, scale))

    @property
    def n(self) -> int:
        """The number of items."""
        return len(self.values)


def build(instance: Instance, variant: str = "strong") -> Model:
    """Decide on one item at a time, the most valuable per unit of weight first. Both variants are this model."""
    check_variant(variant)
    n, order, (values, weights, capacity, _) = instance.n, _by_density(instance), instance._whole
    m = Model("knapsack", sense="max")
    value = m.table([*(values[k] for k in order), 0], "value")
    weight = m.table([*(weights[k] for k in order), 0], "weight")

    i = m.element_var(n + 1, initial=0, name="item")
    # More room is better, but under this bound prefer="more" removes too few states to pay for itself.
    room = m.int_var(capacity, lb=0, ub=capacity, name="room")

    m.add_transition(
        "pack", preconditions=[weight[i] <= room], effects={i: i + 1, room: room - weight[i]}, cost=value[i]
    )
    m.add_transition("skip", effects={i: i + 1}, cost=0)
    m.add_base_case(i == n)

    # Dantzig's bound. The margin keeps floating point from rounding it down too far.
    undecided = m.constant_set(range(n)).filter(lambda k: k >= i)
    m.add_dual_bound(floor(fractional_knapsack(undecided, room, value, weight) * (1 + 1e-10)))
    return m


def read(path: FilePath) -> Instance:
    """Read the number of items, the capacity, and each item's value and weight. Pisinger's solution line may follow."""
    tokens = numbers_of(path)
    n, capacity = tokens.integer("the number of items"), tokens.decimal("the capacity")
    tokens.need(2 * n, f"{n} items")
    items = [(tokens.decimal("a value"), tokens.decimal("a weight")) for _ in range(n)]
    if tokens.remaining == n:
        tokens.integers(n, f"after {n} items, an entry of the solution", high=1)
    tokens.end(f"{n} items")
    with located(path):
        return Instance([_plain(value) for value, _ in items], [_plain(w) for _, w in items], _plain(capacity))


def verify(instance: Instance, solution: Solution) -> float:
    """The value of ``{"items": [...]}``. A packing that breaks a rule raises ``SolutionError``."""
    total, scale = _whole_value(instance, solution), instance._whole.scale
    return total if scale == 1 else total / scale


def solve(instance: Instance, variant: str = "strong", solver: str = "cabs", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _whole_value(instance: Instance, solution: Solution) -> int:
    items, (values, weights, capacity, _) = solution_entry(solution, "items"), instance._whole
    if len(set(items)) < len(items) or max(items, default=-1) >= instance.n:
        raise SolutionError(f"the items must be different members of range({instance.n})")
    if sum(weights[k] for k in items) > capacity:
        raise SolutionError(f"the items weigh more than the capacity of {instance.capacity}")
    return sum(values[k] for k in items)


def _plain(number: Decimal) -> float:
    return int(number) if number == int(number) else float(number)


def _scaled(amounts: Sequence[Any], what: str) -> tuple[list[int], int]:
    """The amounts times the least power of ten that makes them whole, and that power."""
    for amount in amounts:
        is_number = isinstance(amount, numbers.Real | Decimal)
        if not is_number or amount != amount or not 0 <= amount <= MAX_VALUE:
            raise InstanceError(f"{what} must be a number from 0 to {MAX_VALUE}, but is {shorten(amount)}")
    exact = [int(amount) if amount == int(amount) else Fraction(str(amount)) for amount in amounts]
    denominator = math.lcm(*(amount.denominator for amount in exact))
    scale = next((10**digits for digits in range(16) if 10**digits % denominator == 0), None)
    if scale is None or max(exact, default=0) * scale > MAX_VALUE:
        raise InstanceError(f"{what} has too many decimals to be held exactly in 15 digits; round them")
    return [int(amount * scale) for amount in exact], scale


def _by_density(instance: Instance) -> list[int]:
    values, weights, _, _ = instance._whole
    return sorted(range(instance.n), key=lambda k: Fraction(weights[k], values[k]) if values[k] else math.inf)


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    order = _by_density(instance)

    def encode(solution: Solution) -> list[str]:
        packed = set(solution["items"])
        return ["pack" if k in packed else "skip" for k in order]

    return Formulation(
        build(instance, variant),
        lambda steps: {"items": sorted(k for k, step in zip(order, steps, strict=True) if step.name == "pack")},
        encode,
    )


_PROBLEM = Problem(_formulate, _whole_value, sense="max", scale=lambda instance: instance._whole.scale)
