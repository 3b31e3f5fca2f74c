"""The reference on packed states, for replaying long solutions of large models.

Each term gets a twin. One that works on numbers keeps the evaluator's own code, so only sets, arrays and reductions are
written here a second time. An operator that is not, falls back on the evaluator with its operands unpacked.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from didpcp._lang.evaluate import Closure, Scope, Undefined, _inside, _remembered, closure
from didpcp._lang.spec import Spec, Variable
from didpcp._lang.term import Term
from didpcp._meaning.packed import PackedState, as_bits, pack, unpack
from didpcp._meaning.reference import Move, Reference, _stored
from didpcp._meaning.replay_lanes import IN_LANES, Lanes, Magnitudes, NotInLanes
from didpcp._meaning.result import Step
from didpcp._meaning.state import State

_FEWEST_LANES = 6
"""A loop over fewer members takes less time than NumPy's calls."""


class PackedReference(Reference):
    """It serves ``replay`` alone."""

    _state_of = PackedState

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._twins = _Twins()

    def initial_state(self) -> State:
        variables = self.spec.variables
        return PackedState(variables, tuple(pack(variable.kind, variable.initial) for variable in variables))

    def replay(self, moves: Iterable[Move | list[Move]]) -> tuple[float, list[Step], list[Move]]:
        with np.errstate(all="raise", under="ignore"):
            return super().replay(moves)

    def _in_domain(self, index: Term) -> Closure:
        members = self._closure(index._data.domain)
        return lambda scope: _has(members(scope), scope.at[index])

    def _storing(self, variable: Variable, effect: Term) -> Closure:
        if variable.kind not in ("set", "array"):
            return super()._storing(variable, effect)
        value = self._closure(effect)

        def run(scope: Scope) -> Any:
            new = value(scope)
            if variable.kind == "array":
                _stored(variable, (int(new.min()), int(new.max())) if len(new) else (), effect)
            elif new >> variable.size:
                _stored(variable, unpack("set", new), effect)
            return new

        return run

    def _closure(self, term: Term) -> Closure:
        return closure(self._twins[term])

    def _new_scope(self, state: Any) -> Scope:
        return _PackedScope(state._packed, self._twins)

    def _scope(self, state: Any) -> Scope:
        return self._new_scope(state)


class _PackedScope(Scope):
    __slots__ = ("twins",)

    def __init__(self, values: tuple[Any, ...], twins: _Twins) -> None:
        super().__init__(values)
        self.twins = twins

    def value(self, term: Term) -> Any:
        twin = self.twins[term]
        return (twin._closure or closure(twin))(self)


class _Twins(dict[Term, Term]):
    def __init__(self) -> None:
        self._magnitude = Magnitudes()

    def __missing__(self, term: Term) -> Term:
        op, args = term._op, [self[arg] for arg in term._args]
        if op in _ON_PACKED:
            twin = _copy(term, args, _ON_PACKED[op](term, *map(closure, args)))
        elif op in ("var", "index"):
            twin = term
        elif op == "where":
            twin = _copy(term, args)
        else:
            twin = _by_evaluator(term, args)
        if op in IN_LANES:
            twin = _copy(term, args, _remembered(term, self._in_lanes(term, closure(args[0]), closure(twin))))
        self[term] = twin
        return twin

    def _in_lanes(self, term: Term, members: Closure, one_by_one: Closure) -> Closure:
        is_map, magnitude = term._op == "array_map", self._magnitude
        is_greatest = term._op == "max_over" and term._kind == "int" and term._args[1] is term._data

        def run(scope: Scope) -> Any:
            if is_greatest and (bits := members(scope)):
                return bits.bit_length() - 1
            if (term._size if is_map else members(scope).bit_count()) >= _FEWEST_LANES:
                try:
                    return Lanes.reduction(term, scope, magnitude)
                except (NotInLanes, Undefined, FloatingPointError):
                    pass
            return one_by_one(scope)

        return run


def _copy(term: Term, args: list[Term], run: Closure | None = None) -> Term:
    twin = Term(term._op, term._kind, args, term._data, term._size, term._owner)
    twin._closure = run
    return twin


def _converted(term: Term, convert: Callable[[Any], Any]) -> Term:
    run = closure(term)
    return _copy(term, term._args, lambda scope: convert(run(scope)))


def _by_evaluator(term: Term, args: list[Term]) -> Term:
    plain = [_converted(arg, partial(unpack, arg._kind)) if arg._kind in ("set", "array") else arg for arg in args]
    twin = _copy(term, plain)
    if term._kind == "set" and term._op in ("const", "lookup"):
        return _converted(twin, cache(as_bits))
    return _converted(twin, partial(pack, term._kind)) if term._kind in ("set", "array") else twin


def _has(bits: int, member: int) -> bool:
    return member >= 0 and bool(bits >> member & 1)


def _joined(join: Callable[[int, int], int]) -> Callable[..., Closure]:
    return lambda term, *sets: lambda scope: reduce(join, [members(scope) for members in sets])


def _remove(term: Term, members: Closure, position: Closure) -> Closure:
    def run(scope: Scope) -> int:
        bits, member = members(scope), position(scope)
        return bits ^ 1 << member if _has(bits, member) else bits

    return run


def _insert(term: Term, members: Closure, position: Closure) -> Closure:
    return lambda scope: members(scope) | 1 << _inside(position(scope), term._size, term)


def _item(term: Term, array: Closure, position: Closure) -> Closure:
    size = term._args[0]._size
    return lambda scope: array(scope).item(int(_inside(position(scope), size, term)))


def _array_set(term: Term, array: Closure, *changes: Closure) -> Closure:
    def run(scope: Scope) -> np.ndarray:
        elements = array(scope).copy()
        for position, value in zip(changes[::2], changes[1::2], strict=True):
            at = int(_inside(position(scope), term._size, term))
            elements[at] = value(scope)
        return elements

    return run


_ON_PACKED: dict[str, Callable[..., Closure]] = {
    "union": _joined(operator.or_),
    "intersection": _joined(operator.and_),
    "difference": _joined(lambda kept, gone: kept & ~gone),
    "symmetric_difference": _joined(operator.xor),
    "contains": lambda term, members, member: lambda scope: _has(members(scope), member(scope)),
    "is_empty": lambda term, members: lambda scope: not members(scope),
    "size": lambda term, members: lambda scope: members(scope).bit_count(),
    "remove": _remove,
    "insert": _insert,
    "item": _item,
    "array_set": _array_set,
}
