"""Open stacks: order the products so that few customers are partly served at any one time.

A customer's stack is open from the first to the last product that they ordered. A solution is ``{"order": [...]}``,
the products as they are made.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from didpcp import Model
from didpcp.models._checks import check_size, set_fields
from didpcp.models._dzn import Dzn
from didpcp.models._gallery import as_array, first_and_last, permutation, zero_one_matrix
from didpcp.models._numbers import Numbers, read_chosen
from didpcp.models._problem import Clock, Formulation, Problem, ProblemResult, Solution, check_variant
from didpcp.models._solving import solve_problem
from didpcp.models._source import Readable, load
from didpcp.models._text import located

__all__ = ["Instance", "build", "read", "solve", "verify"]

_LAYOUTS = {"customers": "a line for each customer", "products": "a line for each product"}


@dataclass(frozen=True)
class Instance:
    """``orders[c][p]`` is 1 if customer c ordered product p."""

    orders: Sequence[Sequence[int]]

    def __post_init__(self) -> None:
        set_fields(self, orders=zero_one_matrix(self.orders, "orders"))
        check_size(len(self.orders), 1_000, "customers")
        check_size(self.n, 10_000, "products")
        # Made now, so that no time limit has to pay for it.
        _ = self._matrix

    @property
    def n(self) -> int:
        """The number of products."""
        return len(self.orders[0]) if self.orders else 0

    @cached_property
    def _matrix(self) -> np.ndarray:
        return as_array(self.orders, self.n)


def build(instance: Instance, variant: str = "strong") -> Model:
    """Chu and Stuckey's search: finish one customer at a time. Both variants are this model."""
    check_variant(variant)
    return _model(instance, Clock())


def _model(instance: Instance, clock: Clock) -> Model:
    neighbours = _neighbours(instance, clock.check)
    m = Model("open stacks", combine="max")
    near = m.table(neighbours or [set()], "near")
    clock.check()

    U = m.set_var(len(neighbours), initial=[c for c, others in enumerate(neighbours) if others], name="unfinished")
    stacks = m.set_var(len(neighbours), name="open")

    # A customer who opens no further stack may as well be finished at once.
    c = m.index(stacks, name="customer")
    m.add_transition(
        "finish",
        for_each=c,
        preconditions=[U.contains(c), near[c] & U <= stacks],
        effects={U: U.remove(c), stacks: stacks.remove(c)},
        cost=stacks.size(),
        forced=True,
    )
    c = m.index(U, name="customer")
    during = stacks | (near[c] & U)
    m.add_transition("finish", for_each=c, effects={U: U.remove(c), stacks: during.remove(c)}, cost=during.size())
    m.add_base_case(U.is_empty(), cost=0)

    m.add_dual_bound(stacks.size())
    return m


def _neighbours(instance: Instance, check_time: Callable[[], None] = lambda: None) -> list[frozenset[int]]:
    """For each customer, all who ordered one of the same products, themselves included."""
    customers = list(range(len(instance.orders)))
    buyers, neighbours = np.packbits(instance._matrix.T, axis=1), []
    for ordered in instance._matrix:
        check_time()
        shared = np.unpackbits(np.bitwise_or.reduce(buyers[ordered], axis=0))
        neighbours.append(frozenset(compress(customers, shared.tolist())))
    return neighbours


def _product_order(instance: Instance, customers: list[int]) -> list[int]:
    """Each product is made for the first of these customers who ordered it. Those that no one ordered come last."""
    wanted = np.vstack([instance._matrix[customers], np.ones(instance.n, bool)])
    return list(np.argsort(wanted.argmax(axis=0), kind="stable").tolist())


def read(path: Readable, *, instance: int | str | None = None, layout: str | None = None) -> Instance:
    """Read MiniZinc data with ``c``, ``p`` and ``orders``, or the same as plain numbers in that order.

    The manual's page on files explains the options.
    """
    source = load(path, instance)
    source.check_choice("layout", layout, list(_LAYOUTS))
    data = Dzn(source)
    if not data.has("c", "p", "orders"):
        return read_chosen(source, lambda numbers: _read_numbers(numbers, layout))
    source.refuse("MiniZinc data", layout=layout)
    orders = data.matrix("orders", data.integer("c", 1_000), data.integer("p"), high=1)
    data.end()
    with located(source.path):
        return Instance(orders)


def _read_numbers(numbers: Numbers, layout: str | None) -> Instance:
    tokens, widths = numbers.tokens(), numbers.widths
    if len(widths) > 1 and len(set(widths)) == 1 and widths[0] > 2:
        rows, width, is_doubtful = len(widths), widths[0], True
    else:
        rows = tokens.integer("the number of customers", high=10_000)
        width = tokens.integer("the number of products")
        tokens.need(rows * width, f"{rows} customers and {width} products")
        is_doubtful = 1 < width < len(widths) and 1 < rows != width and widths[-width:] == [rows] * width
        if is_doubtful:
            rows, width = width, rows
    if is_doubtful and layout is None:
        raise numbers.source.two_readings(_LAYOUTS, tokens.line)
    matrix = [tokens.integers(width, "an order", high=1) for _ in range(rows)]
    tokens.end("the orders")
    with located(tokens.path):
        return Instance(list(zip(*matrix, strict=True)) if layout == "products" else matrix)


def verify(instance: Instance, solution: Solution) -> int:
    """The most stacks open at once under ``{"order": [...]}``. A faulty order raises ``SolutionError``."""
    ends = first_and_last(instance._matrix, permutation(solution, instance.n, "product"))
    opened, closed = (np.bincount(positions, minlength=instance.n + 1) for positions in ends)
    return int(np.cumsum(opened - closed).max())


def solve(instance: Instance, variant: str = "strong", solver: str = "auto", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    return Formulation(
        _model(instance, clock),
        lambda steps: {"order": _product_order(instance, [step.args["customer"] for step in steps])},
    )


_PROBLEM = Problem(_formulate, verify)
