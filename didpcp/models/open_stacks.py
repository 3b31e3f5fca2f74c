"""Open stacks: order the products so that few customers are partly served at any one time.

A customer's stack is open from the first to the last product that they ordered. A solution is ``{"order": [...]}``,
the products as they are made.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from didpcp import InstanceError, Model
from didpcp.models._checks import check_size, set_fields
from didpcp.models._gallery import numbers_of, permutation, zero_one_matrix
from didpcp.models._problem import Clock, Formulation, Problem, ProblemResult, Solution, check_variant
from didpcp.models._solving import solve_problem
from didpcp.models._text import FilePath, Tokens, located, read_lines

__all__ = ["Instance", "build", "read", "solve", "verify"]


@dataclass(frozen=True)
class Instance:
    """``orders[c][p]`` is 1 if customer c ordered product p."""

    orders: Sequence[Sequence[int]]

    def __post_init__(self) -> None:
        set_fields(self, orders=zero_one_matrix(self.orders, "orders"))
        check_size(len(self.orders), 1_000, "customers")
        check_size(self.n, 10_000, "products")

    @property
    def n(self) -> int:
        """The number of products."""
        return len(self.orders[0]) if self.orders else 0


def build(instance: Instance, variant: str = "strong") -> Model:
    """Chu and Stuckey's search: finish one customer at a time. Both variants are this model."""
    check_variant(variant)
    neighbours = _neighbours(instance)
    m = Model("open stacks", combine="max")
    near = m.table(neighbours or [set()], "near")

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


def _neighbours(instance: Instance) -> list[set[int]]:
    """For each customer, all who ordered one of the same products, themselves included."""
    orders = np.array(instance.orders, np.float32).reshape(len(instance.orders), instance.n)
    return [set(np.flatnonzero(shared).tolist()) for shared in orders @ orders.T]


def _product_order(instance: Instance, customers: list[int]) -> list[int]:
    wanted = (p for c in customers for p, ordered in enumerate(instance.orders[c]) if ordered)
    return list(dict.fromkeys([*wanted, *range(instance.n)]))


def read(path: FilePath) -> Instance:
    """Read MiniZinc data with ``c``, ``p`` and ``orders``, or the same as plain numbers in that order."""
    parts = _assignments(path)
    tokens = parts.get("orders") or numbers_of(path)
    customers = parts.get("c", tokens).integer("the number of customers", high=1_000)
    products = parts.get("p", tokens).integer("the number of products")
    tokens.need(customers * products, f"{customers} customers and {products} products")
    orders = [tokens.integers(products, "an order", high=1) for _ in range(customers)]
    for name, part in (parts or {"orders": tokens}).items():
        part.end(f"the value of {name}")
    with located(path):
        return Instance(orders)


def _assignments(path: FilePath) -> dict[str, Tokens]:
    """The values of a MiniZinc data file by name, or nothing if it is none."""
    parts: dict[str, list[tuple[int, str]]] = {}
    current: list[tuple[int, str]] = []
    for number, line in enumerate(read_lines(path), 1):
        before, *assigned = re.split(r"\b(\w{1,40})\s*=", re.split("[%#]", line)[0])
        current.append((number, before))
        for name, text in zip(map(str.lower, assigned[::2]), assigned[1::2], strict=True):
            if name in parts:
                raise InstanceError(f"{name} is given twice", path, number)
            current = parts[name] = [(number, text)]
    if parts and (missing := {"c", "p", "orders"} - parts.keys()):
        raise InstanceError(f"{min(missing)} = ... is missing", path, number)
    return {name: Tokens(path, separators=",;[|]", lines=parts[name]) for name in ("c", "p", "orders") if parts}


def verify(instance: Instance, solution: Solution) -> int:
    """The most stacks open at once under ``{"order": [...]}``. A faulty order raises ``SolutionError``."""
    order, change = permutation(solution, instance.n, "product"), [0] * (instance.n + 1)
    for ordered in instance.orders:
        if served := [position for position, p in enumerate(order) if ordered[p]]:
            change[served[0]] += 1
            change[served[-1] + 1] -= 1
    return max(accumulate(change))


def solve(instance: Instance, variant: str = "strong", solver: str = "cabs", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    return Formulation(
        build(instance, variant),
        lambda steps: {"order": _product_order(instance, [step.args["customer"] for step in steps])},
    )


_PROBLEM = Problem(_formulate, verify)
