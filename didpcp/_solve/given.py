"""Reads a solution that the user hands in."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from didpcp._lang.spec import Transition
from didpcp._meaning.reference import InvalidSolution, Move, Reference
from didpcp._meaning.result import Result, Status, Step
from didpcp._meaning.state import State


def read_solution(reference: Reference, solution: Any) -> list[list[Move]] | None:
    """For each step of an initial solution, the moves that it may mean: transitions can share a name."""
    if isinstance(solution, Result):
        solution = solution.steps if solution.status in (Status.OPTIMAL, Status.FEASIBLE) else None
    if solution is None:
        return None
    if isinstance(solution, str | Mapping) or not isinstance(solution, Iterable):
        raise InvalidSolution("it must be a Result, or a list of steps, names or (name, index) pairs")
    named: dict[Any, list[Transition]] = {}
    for transition in reference.spec.transitions:
        named.setdefault(transition.name, []).append(transition)
        named[transition] = [transition]
    choices: list[list[Move]] = []
    state: State | None = reference.initial_state()
    for number, entry in enumerate(solution, start=1):
        moves = _moves(named, entry, number)
        # A Step tells namesakes apart by its outcome.
        if len(moves) > 1 and state is not None and isinstance(entry, Step):
            applicable = [move for move in moves if reference.is_applicable(state, move)]
            moves = [move for move in applicable if reference.take(state, move) == entry] or moves
        choices.append(moves)
        fits = isinstance(entry, Step) and list(entry.state) == list(reference.initial_state())
        state = entry.state if fits else None
    return choices


def _moves(named: dict[Any, list[Transition]], entry: Any, number: int) -> list[Move]:
    if isinstance(entry, Step):
        entry = entry.name, entry.args
    name, *rest = entry if isinstance(entry, tuple | list) and entry else (entry,)
    if not isinstance(name, str | Transition) or name not in named:
        raise InvalidSolution(f"step {number} names no transition of this model: {entry!r}")
    given = rest[0] if len(rest) == 1 and isinstance(rest[0], Mapping | tuple | list) else rest
    moves = []
    for transition in named[name]:
        members: Any = (
            [given.get(index._data.name) for index in transition._indices] if isinstance(given, Mapping) else given
        )
        if len(given) == len(transition._indices) and all(isinstance(member, numbers.Integral) for member in members):
            moves.append(Move(transition, tuple(map(int, members))))
    if not moves:
        raise InvalidSolution(f"step {number}, {entry!r}, does not give the indices of {named[name][0]!r}")
    return moves
