"""The 0-1 knapsack: pack the most value within a capacity.

A solution is ``{"items": [...]}``, the positions of the packed items.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from didpcp import Model, floor, fractional_knapsack
from didpcp.models._checks import check_size, sequence, set_fields
from didpcp.models._csv import Table, is_table
from didpcp.models._frames import by_label
from didpcp.models._gallery import check_total, scaled
from didpcp.models._headings import ColumnMap, Columns
from didpcp.models._numbers import Line, Numbers, filled_lines, read_chosen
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
from didpcp.models._source import Readable, Source, load
from didpcp.models._text import Tokens, located, plain_number

__all__ = ["Instance", "build", "read", "solve", "verify"]

_COLUMNS = Columns(
    usual={
        "value": r"[vp][ij]?|val|(item)?(value|profit|price|benefit|utility|worth|gain|reward|revenue)s?(usd|eur|gbp)?",
        "weight": r"w[ij]?|wt|(item)?(weight|size|mass|volume)s?(in)?(k?g|lbs?)?",
        "capacity": r"(knapsack|max|weight)?(capacity|cap|limit)|maxweight|budget",
    },
    required=("value", "weight"),
    same_unit=("weight", "capacity"),
)
_LAYOUTS = {
    "pairs": "each item's value and weight in turn",
    "values-weights": "all the values and then all the weights",
    "weights-values": "all the weights and then all the values",
}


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
        values, weights = by_label(values=self.values, weights=self.weights)
        set_fields(self, values=sequence(values, "values"))
        set_fields(self, weights=sequence(weights, "weights", self.n))
        check_size(self.n, 100_000, "items")
        values, scale = scaled(self.values, "a value")
        (capacity, *weights), _ = scaled([self.capacity, *self.weights], "a weight or the capacity")
        check_total(sum(values), "the total value")
        set_fields(self, _whole=_Whole(values, weights, capacity, scale))

    @property
    def n(self) -> int:
        """The number of items."""
        return len(self.values)


def build(instance: Instance, variant: str = "strong") -> Model:
    """Decide on one item at a time, the most valuable per unit of weight first. Both variants are this model."""
    check_variant(variant)
    return _model(instance, Clock())


def _model(instance: Instance, clock: Clock) -> Model:
    n, order, (values, weights, capacity, _) = instance.n, _by_density(instance), instance._whole
    clock.check()
    m = Model("knapsack", sense="max")
    value = m.table(np.array([*values, 0])[[*order, n]], "value")
    weight = m.table(np.array([*weights, 0])[[*order, n]], "weight")
    clock.check()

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
    clock.check()
    m.add_dual_bound(floor(fractional_knapsack(undecided, room, value, weight) * (1 + 1e-10)))
    return m


def read(
    path: Readable,
    *,
    instance: int | str | None = None,
    capacity: float | None = None,
    columns: ColumnMap | None = None,
    layout: str | None = None,
) -> Instance:
    """Read one of Pisinger's two layouts, Jooken's, or a table with the columns value and weight.

    ``capacity`` is for a table that does not give it. The manual's page on files explains the other options.
    """
    source = load(path, instance)
    source.check_choice("layout", layout, list(_LAYOUTS))
    lines = filled_lines(source)
    if heads := [k for k in range(len(lines) - 2) if [x.words[0] for x in lines[k : k + 3]] == ["n", "c", "z"]]:
        source.refuse("this file", capacity=capacity, columns=columns, layout=layout)
        return _read_pisinger(source, lines, heads)
    if not is_table(source, _COLUMNS, columns):
        source.refuse("a file without headings", capacity=capacity)
        return read_chosen(source, lambda numbers: _read_numbers(numbers, layout), lines)
    source.refuse("a table", layout=layout)
    table = Table(source, _COLUMNS, columns)
    capacity = table.setting("capacity", capacity, "capacity")
    items = [[plain_number(row.decimal(c)) for c in ("value", "weight")] for row in table.rows(summed="weight")]
    table.warn_of_unread_numbers()
    with located(source.path):
        return Instance([value for value, _ in items], [weight for _, weight in items], capacity)


def _read_pisinger(source: Source, lines: list[Line], heads: list[int]) -> Instance:
    """Each instance has a name, the lines n, c, z and time, and a row per item: number, value, weight, solution."""
    chosen = source.pick([lines[k - 1].words[0] if k else "" for k in heads])
    own = lines[heads[chosen] : heads[chosen + 1] - 1 if chosen + 1 < len(heads) else None]
    rows = [line for line in own[3:] if line.words[0] != "time" and not re.fullmatch("-+", line.words[0])]
    tokens = Numbers(source, [*own[:2], *rows]).tokens()
    tokens.word("n")
    n = tokens.integer("the number of items")
    tokens.word("c")
    capacity = _amount(tokens, "the capacity")
    tokens.need(4 * n, f"{n} items")
    items = []
    for k in range(1, n + 1):
        tokens.integer(f"the number of item {k}", k, k)
        items.append(_item(tokens))
        tokens.integer("an entry of the solution", high=1)
    return _finished(tokens, items, capacity)


def _read_numbers(numbers: Numbers, layout: str | None) -> Instance:
    tokens, widths = numbers.tokens(), numbers.widths
    n = tokens.integer("the number of items")
    tokens.need(2 * n + 1, f"{n} items")
    # Jooken's files number the items, and give the capacity last.
    capacity_is_last = layout is None and n > 0 and widths in ([1, *[3] * n, 1], [1, *[2] * n, 1])
    rows = widths[1:-1] if capacity_is_last else widths[1 if widths[0] == 2 else 2 :]
    is_numbered = layout is None and rows == [3] * n and numbers.is_numbered(len(widths) - n - capacity_is_last, n)
    if layout is None and not is_numbered:
        if n > 2 and rows in ([n, n], [n, n, n]):
            raise numbers.source.two_readings(_LAYOUTS, tokens.line)
        if n > 1 and rows == [3] * n:
            raise tokens.error("a row of three must be an item's number, value and weight; or name them in a header")
    capacity = 0 if capacity_is_last else _amount(tokens, "the capacity")
    items = []
    if layout in ("values-weights", "weights-values"):
        first, second = ([_amount(tokens, f"one of the {kind}") for _ in range(n)] for kind in layout.split("-"))
        items = list(zip(first, second, strict=True) if layout == "values-weights" else zip(second, first, strict=True))
    while len(items) < n:
        if is_numbered:
            tokens.word("an item's number")
        items.append(_item(tokens))
    if capacity_is_last:
        capacity = _amount(tokens, "the capacity")
    if tokens.remaining == n:
        tokens.integers(n, f"after {n} items, an entry of the solution", high=1)
    return _finished(tokens, items, capacity)


def _amount(tokens: Tokens, what: str) -> float:
    return plain_number(tokens.decimal(what))


def _item(tokens: Tokens) -> tuple[float, float]:
    return _amount(tokens, "a value"), _amount(tokens, "a weight")


def _finished(tokens: Tokens, items: list[tuple[float, float]], capacity: float) -> Instance:
    tokens.end(f"{len(items)} items")
    with located(tokens.path):
        return Instance([value for value, _ in items], [weight for _, weight in items], capacity)


def verify(instance: Instance, solution: Solution) -> float:
    """The value of ``{"items": [...]}``. A packing that breaks a rule raises ``SolutionError``."""
    total, scale = _whole_value(instance, solution), instance._whole.scale
    return total if scale == 1 else total / scale


def solve(instance: Instance, variant: str = "strong", solver: str = "auto", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _whole_value(instance: Instance, solution: Solution) -> int:
    items, (values, weights, capacity, _) = solution_entry(solution, "items"), instance._whole
    if len(set(items)) < len(items) or max(items, default=-1) >= instance.n:
        raise SolutionError(f"the items must be different members of range({instance.n})")
    if sum(weights[k] for k in items) > capacity:
        raise SolutionError(f"the items weigh more than the capacity of {instance.capacity}")
    return sum(values[k] for k in items)


def _by_density(instance: Instance) -> list[int]:
    values, weights = (np.array(amounts, float) for amounts in instance._whole[:2])
    weight_per_value = np.divide(weights, values, out=np.full(instance.n, np.inf), where=values > 0)
    return list(np.argsort(weight_per_value, kind="stable").tolist())


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    order = _by_density(instance)

    def encode(solution: Solution) -> list[str]:
        packed = set(solution["items"])
        return ["pack" if k in packed else "skip" for k in order]

    return Formulation(
        _model(instance, clock),
        lambda steps: {"items": sorted(k for k, step in zip(order, steps, strict=True) if step.name == "pack")},
        encode,
    )


_PROBLEM = Problem(_formulate, _whole_value, sense="max", scale=lambda instance: instance._whole.scale)
