"""Reads and shows the arguments of constraints."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from didpcp._lang.constraints.values import AuxiliaryBlock, Ref, Value
from didpcp._lang.cp_variables import CpVars
from didpcp._lang.declare import admit
from didpcp._lang.errors import ModelError
from didpcp._lang.evaluate import Scope, Undefined
from didpcp._lang.expr import ArrayExpr, Expr, SetExpr, as_integer, as_set, new_index
from didpcp._lang.lazy_numpy import np
from didpcp._lang.tables import Table
from didpcp._lang.term import CP_VARIABLE, INT_MAX, INT_MIN, Owner, Term, substitute


def auxiliary(value: Expr, index: Expr | None = None, active: SetExpr | None = None) -> AuxiliaryBlock:
    scalar = index is None
    index = new_index(as_set([0]), "k") if index is None else index
    return AuxiliaryBlock("auxiliary", index._size, index, value, value, active, scalar)


def static_value(term: Term, at: Mapping[Term, int] | None = None) -> Any:
    """The value of a term that does not read the state."""
    if term._op == "const":
        return term._data
    scope = Scope(())
    scope.at.update(at or {})
    try:
        return scope.value(term)
    except Undefined as error:
        raise ModelError(str(error)) from None


class Reader:
    """Checks and converts the arguments of one constraint."""

    def __init__(self, constraint: str) -> None:
        self.constraint = constraint
        self.owner: Owner | None = None
        self.active: SetExpr | None = None
        """That of the first block read. A function of the position is evaluated for these members only."""

    def error(self, cause: str) -> ModelError:
        return ModelError(f"{self.constraint}: {cause}")

    def note_owner(self, item: Term | Table | CpVars) -> None:
        if item._owner is not None and self.owner not in (None, item._owner):
            raise self.error(f"{item!r} belongs to another model than the other arguments")
        self.owner = self.owner or item._owner

    def checked(self, item: Any, role: str, indices: Iterable[Term] = ()) -> Expr:
        try:
            term = as_integer(item, "it")
        except ModelError as error:
            raise self.error(f"{role}: {error}") from None
        self.note_owner(term)
        return admit(term, f"{self.constraint}: {role}", self.owner or Owner(), indices, CP_VARIABLE)

    def one(self, item: Any, role: str) -> Value:
        if type(item) is int and INT_MIN <= item <= INT_MAX:
            return item
        term = self.checked(item, role)
        if not term._reads:
            return int(static_value(term))
        if not term._reads & CP_VARIABLE:
            return Ref(auxiliary(term), 0)
        if term._op != "cp_var" or term._args[0]._reads:
            raise self.error(
                f"{role} takes a CP variable at a constant position, not {term!r}; "
                "declare another variable and tie it to this with a linear comparison"
            )
        position = int(static_value(term._args[0]))
        if not 0 <= position < term._data.size:
            raise self.error(f"index {position} is outside range({term._data.size}) in {term!r}")
        return Ref(term._data, position)

    def many(self, items: Any, role: str, size: int | None = None) -> list[Value]:
        """A vector. If its size is known, it may also be one value for all, or a function of the position."""
        values = self._vector(items, role, size)
        if size is not None and len(values) != size:
            raise self.error(f"expected {size} {role}, not {len(values)}")
        return values

    def amounts(self, items: Any, role: str, size: int | None = None) -> list[Value]:
        values = self.many(items, role, size)
        for position, value in enumerate(values):
            if isinstance(value, int) and value < 0:
                raise self.error(f"{role} cannot be negative, but entry {position} is {value}")
        return values

    def _vector(self, items: Any, role: str, size: int | None) -> list[Value]:
        if isinstance(items, CpVars):
            self.note_owner(items)
            if size is None:
                self.active = items._block.active
            return [Ref(items._block, position) for position in range(len(items))]
        if isinstance(items, Table | ArrayExpr):
            self.note_owner(items)
            return self._by_position(items.__getitem__, role, len(items), len(items) == size)
        if callable(items) and size is not None:
            return self._by_position(items, role, size, True)
        is_scalar = isinstance(items, np.ndarray) and items.ndim == 0
        if isinstance(items, Iterable) and not (is_scalar or isinstance(items, Term | str | Mapping | set | frozenset)):
            return [self.one(item, role) for item in items]
        if size is None or isinstance(items, Mapping):
            raise self.error(f"{role} must be CP variables, a table or a list, not {items!r}")
        return [self.one(items.item() if is_scalar else items, role)] * size

    def _by_position(self, function: Any, role: str, size: int, per_task: bool) -> list[Value]:
        index = new_index(as_set(range(size)), "k")
        body = self.checked(function(index), role, [index])
        if not body._reads:
            return [int(static_value(body, {index: position})) for position in range(size)]
        if body._reads & CP_VARIABLE:
            return [self.one(substitute(body, {index: as_integer(k, role)}), role) for k in range(size)]
        block = auxiliary(body, index, self.active if per_task else None)
        return [Ref(block, position) for position in range(size)]


def show(values: Value | list[Value]) -> str:
    if isinstance(values, int):
        return str(values)
    if isinstance(values, Ref):
        block = values.block
        if isinstance(block, AuxiliaryBlock):
            return repr(substitute(block.lb, {block.index: as_integer(values.position, "a position")}))
        return block.name if block.scalar else f"{block.name}[{values.position}]"
    whole = values[0].block if values and isinstance(values[0], Ref) else None
    if whole is not None and not whole.scalar and values == [Ref(whole, k) for k in range(whole.size)]:
        return f"lambda k: {whole.lb!r}" if isinstance(whole, AuxiliaryBlock) else whole.name
    return f"[{', '.join([*map(show, values[:8]), *['...'] * (len(values) > 8)])}]"
