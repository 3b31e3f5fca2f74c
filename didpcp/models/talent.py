"""Talent scheduling: order a film's scenes for the least pay. Actors are paid from their first scene to their last.

A solution is ``{"order": [...]}``, the scenes as they are shot.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from didpcp import Model
from didpcp.models._checks import check_size, set_fields, wholes
from didpcp.models._dzn import Dzn
from didpcp.models._frames import by_label, is_frame
from didpcp.models._gallery import as_array, check_total, first_and_last, permutation, zero_one_matrix
from didpcp.models._numbers import Numbers, read_chosen
from didpcp.models._problem import Clock, Formulation, Problem, ProblemResult, Solution, check_variant
from didpcp.models._solving import solve_problem
from didpcp.models._source import Readable, load
from didpcp.models._text import located

__all__ = ["Instance", "build", "read", "solve", "verify"]


@dataclass(frozen=True)
class Instance:
    """``plays[a][s]`` is 1 if actor a is in scene s. A wage is per unit of duration."""

    plays: Sequence[Sequence[int]]
    wages: Sequence[int]
    durations: Sequence[int]

    def __post_init__(self) -> None:
        plays, wages = by_label(plays=self.plays, wages=self.wages)
        durations = self.durations
        if is_frame(plays):
            _, durations = by_label(plays=plays, durations=durations, along_columns=("plays",))
        set_fields(self, durations=wholes(durations, "durations"))
        set_fields(self, plays=zero_one_matrix(plays, "plays", self.n))
        set_fields(self, wages=wholes(wages, "wages", len(self.plays)))
        check_size(self.n, 1_000, "scenes")
        check_size(len(self.wages), 1_000, "actors")
        check_total(max(1, sum(self.wages)) * max(1, sum(self.durations)), "the pay")

    @property
    def n(self) -> int:
        """The number of scenes."""
        return len(self.durations)

    @cached_property
    def _matrix(self) -> np.ndarray:
        return as_array(self.plays, self.n)


def build(instance: Instance, variant: str = "strong") -> Model:
    """Shoot one block at a time: all the scenes that have one cast. Both variants are this model."""
    check_variant(variant)
    return _model(instance, _blocks(instance, Clock()), Clock())


def _model(instance: Instance, blocks: dict[frozenset[int], list[int]], clock: Clock) -> Model:
    lengths = [sum(instance.durations[s] for s in scenes) for scenes in blocks.values()]
    cast_wages = [sum(map(instance.wages.__getitem__, actors)) for actors in blocks]
    clock.check()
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


def _blocks(instance: Instance, clock: Clock) -> dict[frozenset[int], list[int]]:
    """The scenes by their cast. Moving them all to where the fewest wages are due costs nothing more."""
    blocks: dict[frozenset[int], list[int]] = {}
    for s, actors in enumerate(instance._matrix.T):
        clock.check()
        blocks.setdefault(frozenset(np.flatnonzero(actors).tolist()), []).append(s)
    return blocks


def read(path: Readable, *, instance: int | str | None = None) -> Instance:
    """Read a name, the numbers of scenes and actors, each actor's row of 0 and 1 with a wage, and the durations.

    MiniZinc data will do too. ``instance`` picks one of several, by its number from 1 or its name.
    """
    source = load(path, instance)
    data = Dzn(source)
    if not data.has("ia", "numScenes", "numActors"):
        return read_chosen(source, _read_numbers)
    n, actors = data.integer("numScenes", 1_000), data.integer("numActors", 1_000)
    plays, wages, durations = data.matrix("ia", actors, n, high=1), data.integers("c", actors), data.integers("d", n)
    data.end()
    with located(source.path):
        return Instance(plays, wages, durations)


def _read_numbers(numbers: Numbers) -> Instance:
    tokens = numbers.tokens()
    n, actors = tokens.integer("the number of scenes"), tokens.integer("the number of actors", high=1_000)
    # With the two counts swapped there are just as many numbers, so only the lines can tell.
    if n != actors and 0 < n < len(numbers.lines) and numbers.widths[-n - 1 :] == [actors + 1] * n + [actors]:
        raise tokens.error(f"the lines are those of {actors} scenes and {n} actors; give the number of scenes first")
    tokens.need(actors * (n + 1) + n, f"{n} scenes and {actors} actors")
    rows = [(tokens.integers(n, "a part in a scene", high=1), tokens.integer("a wage")) for _ in range(actors)]
    durations = tokens.integers(n, "a duration")
    tokens.end("the durations")
    with located(tokens.path):
        return Instance([plays for plays, _ in rows], [wage for _, wage in rows], durations)


def verify(instance: Instance, solution: Solution) -> int:
    """The total pay of ``{"order": [...]}``, for acting and for waiting. A faulty order raises ``SolutionError``."""
    order = permutation(solution, instance.n, "scene")
    time = [0, *accumulate(instance.durations[s] for s in order)]
    stays = zip(instance.wages, *first_and_last(instance._matrix, order), strict=True)
    return sum(wage * (time[end] - time[first]) for wage, first, end in stays)


def solve(instance: Instance, variant: str = "strong", solver: str = "auto", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    blocks = _blocks(instance, clock)
    scenes = list(blocks.values())
    return Formulation(
        _model(instance, blocks, clock),
        lambda steps: {"order": [s for step in steps for s in scenes[step.args["block"]]]},
    )


_PROBLEM = Problem(_formulate, verify)
