"""A state as Python values."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from didpcp._lang.errors import EvaluationError, ModelError
from didpcp._lang.evaluate import Scope, Undefined
from didpcp._lang.expr import Operand, as_number
from didpcp._lang.format import describe_members
from didpcp._lang.hidden import HiddenVariable
from didpcp._lang.spec import Variable
from didpcp._lang.term import COMPARED_STATE, CP_VARIABLE, Term, walk


class _NamingErrors:
    """Adds the state to the error of an expression. A replay enters it often, so it is no ``contextmanager``."""

    __slots__ = ("doing", "state")

    def __init__(self, state: State, doing: Callable[[], str]) -> None:
        self.state, self.doing = state, doing

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Undefined):
            raise EvaluationError(f"{error}{self.doing()}, at {self.state!r}") from None


class State(Mapping[str, Any]):
    """The values of a model's variables, by variable or by name. Sets are frozensets and arrays are tuples."""

    __slots__ = ("_values", "_variables")

    def __init__(self, variables: list[Variable], values: tuple[Any, ...]) -> None:
        self._variables, self._values = variables, values

    def eval(self, expr: Operand | Term) -> Any:
        """The value of an expression in this state. The bounds of CP variables are the declared ones."""
        term = expr if isinstance(expr, Term) else as_number(expr)
        if term._free or term._reads & (CP_VARIABLE | COMPARED_STATE):
            raise ModelError(f"{term!r} needs more than a state: it reads an index, a CP variable or a second state")
        for part in walk(term):
            if part._op == "var":
                self._position(part)
        with self._naming_errors():
            return Scope(self._values).value(term)

    def _naming_errors(self, doing: Callable[[], str] = str) -> _NamingErrors:
        return _NamingErrors(self, doing)

    def _position(self, term: Term) -> int:
        # By name, not identity: a state that came back from another process must still answer.
        variable = term._data
        if (
            term._op != "var"
            or variable.position >= len(self)
            or self._variables[variable.position].name != variable.name
        ):
            raise ModelError(f"{term!r} is not a variable of this state")
        return variable.position

    def __getitem__(self, variable: Any) -> Any:
        if isinstance(variable, Term):
            return self._values[self._position(variable)]
        for known, value in zip(self, self._values, strict=False):
            if known == variable:
                return value
        raise KeyError(variable)

    def __iter__(self) -> Iterator[str]:
        return (variable.name for variable in self._variables[: len(self)])

    def __len__(self) -> int:
        return self._count_visible(len(self._values))

    def _count_visible(self, count: int) -> int:
        while count and isinstance(self._variables[count - 1], HiddenVariable):
            count -= 1
        return count

    def _visible(self) -> State:
        """Without what it remembers for requirements."""
        return State(self._variables[: len(self)], self._values[: len(self)])

    def __eq__(self, other: object) -> bool:
        return self._values == other._values if isinstance(other, State) else super().__eq__(other)

    def __hash__(self) -> int:
        return hash(self._values)

    def __repr__(self) -> str:
        texts = (describe_members(value) if isinstance(value, frozenset) else repr(value) for value in self._values)
        return f"State({', '.join(f'{name}={text}' for name, text in zip(self, texts, strict=False))})"
