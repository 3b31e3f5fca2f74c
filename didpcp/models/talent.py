"""Talent scheduling: order a film's scenes for the least pay. Actors are paid from their first scene to their last.

A solution is ``{"order": [...]}``, the scenes as they are shot.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from didpcp import Model
from didpcp.models._checks import check_size, set_fields, wholes
from didpcp.models._gallery import check_total, numbers_of, permutation, zero_one_matrix
from didpcp.models._problem import Clock, Formulation, Problem, ProblemResult, Solution, check_variant
from didpcp.models._solving import solve_problem
from didpcp.models._text import FilePath, located

__all__ = ["Instance", "build", "read", "solve", "verify"]


@dataclass(frozen=True)
class Instance:
    """``plays[a][s]`` is 1 if actor a is in scene s. A wage is per unit of duration."""

    plays: Sequence[Sequence[int]]
    wages: Sequence[int]
    durations: Sequence[int]

    def __post_init__(self) -> None:
        set_fields(self, durations=wholes(self.durations, "durations"))
        set_fields(self, plays=zero_one_matrix(self.plays, "plays", self.n))
        set_fields(self, wages=wholes(self.wages, "wages", len(self.plays)))
        check_size(self.n, 1_000, "scenes")
        check_size(len(self.wages), 1_000, "actors")
        check_total(max(1, sum(self.wages)) * max(1, sum(self.durations)), "the pay")

    @property
    def n(self) -> int:
        """The number of scenes."""
        return len(self.durations)


def build(instance: Instance, variant: str = "strong") -> Model:
    """Shoot one block at a time: all the scenes that have one cast. Both variants are this model."""
    check_variant(variant)
    blocks = _blocks(instance)
    lengths = [sum(instance.durations[s] for s in scenes) for scenes in blocks.values()]
    cast_wages = [sum(instance.wages[a] for a in actors) for actors in blocks]
    m = Model("talent scheduling")
    cast = m.table(list(blocks) or [set()], "cast")
    wage, length = m.table(instance.wages, "wage"), m.table(lengths, "length")
    acting_pay = m.table([days * wages for days, wages in zip(lengths, cast_wages, strict=True)], "acting_pay")

    U = m.set_var(len(blocks), initial=range(len(blocks)), name="remaining")
    on_location = U.union_of(cast) & (~U).union_of(cast)

    j = m.index(U, name="block")
    effects = {U: U.remove(j)}
    # A block for exactly those who are there makes no one wait, and brings no one in early.
    m.add_transition(
        "shoot", for_each=j, preconditions=[cast[j] == on_location], effects=effects, cost=acting_pay[j], forced=True
    )
    waiting_pay = length[j] * (on_location - cast[j]).sum(wage)
    m.add_transition("shoot", for_each=j, effects=effects, cost=acting_pay[j] + waiting_pay)
    m.add_base_case(U.is_empty())

    m.add_dual_bound(U.sum(acting_pay))
    return m


def _blocks(instance: Instance) -> dict[frozenset[int], list[int]]:
    """The scenes by their cast. Moving them all to where the fewest wages are due costs nothing more."""
    blocks: dict[frozenset[int], list[int]] = {}
    for s in range(instance.n):
        blocks.setdefault(frozenset(a for a, row in enumerate(instance.plays) if row[s]), []).append(s)
    return blocks


def read(path: FilePath) -> Instance:
    """Read a name, the numbers of scenes and actors, each actor's row of 0 and 1 with a wage, and the durations."""
    tokens = numbers_of(path)
    n, actors = tokens.integer("the number of scenes"), tokens.integer("the number of actors")
    tokens.need(actors * (n + 1) + n, f"{n} scenes and {actors} actors")
    rows = [(tokens.integers(n, "a part in a scene", high=1), tokens.integer("a wage")) for _ in range(actors)]
    durations = tokens.integers(n, "a duration")
    tokens.end("the durations")
    with located(path):
        return Instance([plays for plays, _ in rows], [wage for _, wage in rows], durations)


def verify(instance: Instance, solution: Solution) -> int:
    """The total pay of ``{"order": [...]}``, for acting and for waiting. A faulty order raises ``SolutionError``."""
    order, pay = permutation(solution, instance.n, "scene"), 0
    for plays, wage in zip(instance.plays, instance.wages, strict=True):
        if needed := [position for position, s in enumerate(order) if plays[s]]:
            pay += wage * sum(instance.durations[s] for s in order[needed[0] : needed[-1] + 1])
    return pay


def solve(instance: Instance, variant: str = "strong", solver: str = "cabs", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    scenes = list(_blocks(instance).values())
    return Formulation(
        build(instance, variant), lambda steps: {"order": [s for step in steps for s in scenes[step.args["block"]]]}
    )


_PROBLEM = Problem(_formulate, verify)
