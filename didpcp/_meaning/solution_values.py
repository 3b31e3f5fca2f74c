"""The values of the CP variables in one solution, worked out when they are first asked for."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from didpcp._lang.cp_block import CpBlock
from didpcp._lang.errors import EvaluationError, ModelError
from didpcp._lang.evaluate import Scope
from didpcp._lang.linear import reads_cp
from didpcp._lang.spec import Spec
from didpcp._lang.term import COMPARED_STATE, STATE, Term, walk
from didpcp._meaning.cp_terms import value_of
from didpcp._meaning.reference import Move, Reference
from didpcp._meaning.requirements import fixed_values
from didpcp._meaning.result import Result
from didpcp._meaning.state import State


def with_values(result: Result, spec: Spec, moves: Sequence[Move]) -> Result:
    object.__setattr__(
        result, "_solution", SolutionValues(spec, moves, [step.state for step in result.steps], result.objective)
    )
    return result


class SolutionValues:
    """Its pickle holds the values and not the model, so blocks are then known by name and size."""

    def __init__(self, spec: Spec, moves: Sequence[Move], states: list[State], objective: float | None) -> None:
        self._spec, self._moves, self._states, self._objective = spec, moves, states, objective
        self._blocks: list[CpBlock] | None = [spec.cost_to_go, *spec.cp_blocks]

    def of(self, term: Term) -> Any:
        if term._free or term._reads & COMPARED_STATE:
            raise ModelError(f"{term!r} has no value in a solution: it reads an index or a compared state")
        if term._reads & STATE and not reads_cp(term):
            raise ModelError(f"{term!r} changes from step to step; read it with result.steps[k].state.eval(...)")
        parts = list(walk(term))
        if any(part._kind in ("set", "array") and reads_cp(part) for part in parts):
            raise ModelError(f"{term!r} makes a set or an array of CP variables; ask for their values one by one")
        for part in parts:
            if part._op == "var":
                self._initial._position(part)
        blocks = {part._data for part in parts if part._op == "cp_var"}
        assignment = {
            (block, at): value for block in blocks for at, value in self._by_block[self._place(block)].items()
        }
        with self._initial._naming_errors():
            return value_of(term, Scope(self._initial._values, assignment=assignment))

    def _place(self, block: CpBlock) -> int:
        if self._blocks is not None and block in self._blocks:
            return self._blocks.index(block)
        places = [place for place, mark in enumerate(self._marks) if mark == _mark(block)]
        if self._blocks is not None or len(places) != 1:
            raise ModelError(f"{block.name} is not a CP variable of the model that gave this result")
        return places[0]

    @cached_property
    def _initial(self) -> State:
        return Reference(self._spec).initial_state()._visible()

    @cached_property
    def _marks(self) -> list[tuple[str, int]]:
        return [_mark(block) for block in self._blocks or ()]

    @cached_property
    def _by_block(self) -> list[dict[int, int]]:
        found: dict[CpBlock, dict[int, int]] = {block: {} for block in self._blocks or ()}
        states = [Reference(self._spec).initial_state(), *self._states]
        for (block, position), value in fixed_values(zip(states, self._moves, strict=False)).items():
            found[block][position] = value
        found[self._spec.cost_to_go] = {0: self._objective} if isinstance(self._objective, int) else {}
        return list(found.values())

    def __getstate__(self) -> dict[str, Any]:
        values: list[dict[int, int]] = [{} for _ in self._marks]
        # A result must be stored even if an implied value cannot be evaluated.
        with suppress(EvaluationError):
            values = self._by_block
        return {"_blocks": None, "_marks": self._marks, "_by_block": values, "_initial": self._initial}


def _mark(block: CpBlock) -> tuple[str, int]:
    return block.name, block.size
