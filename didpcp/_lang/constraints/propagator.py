"""Propagators written in Python."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator
from typing import Any, NoReturn, Protocol

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.operands import Reader, show, static_value
from didpcp._lang.constraints.values import Value, is_variable
from didpcp._lang.cp_variables import CpVars
from didpcp._lang.declare import several
from didpcp._lang.errors import ModelError
from didpcp._lang.term import INT_MAX, INT_MIN, Term


class _Infeasible(BaseException):
    """Ends a call of ``propagate``. It is no ``Exception``, so that the user's handlers let it pass."""


class Access(Protocol):
    """Domains by variable number. A change returns False if it empties one."""

    def is_active(self, number: int, /) -> bool: ...
    def bounds(self, number: int, /) -> tuple[int, int]: ...
    def contains(self, number: int, value: int, /) -> bool: ...
    def intersect(self, number: int, lo: int, hi: int, /) -> bool: ...
    def remove(self, number: int, value: int, /) -> bool: ...


class Domains:
    """What :meth:`Propagator.propagate` reads and tightens. Each method takes one of the propagator's variables.

    A change that would empty a domain ends the call, and the state is dropped. A change to an inactive variable is
    ignored, and reading its domain is an error.
    """

    def __init__(self, access: Access, numbers: dict[Any, int]) -> None:
        self._access, self._numbers, self._failed = access, numbers, False

    def is_active(self, variable: Any) -> bool:
        """Whether the variable takes part in this state."""
        return self._access.is_active(self._number(variable))

    def lb(self, variable: Any) -> int:
        """Its least value."""
        return self._access.bounds(self._active(variable))[0]

    def ub(self, variable: Any) -> int:
        """Its greatest value."""
        return self._access.bounds(self._active(variable))[1]

    def is_fixed(self, variable: Any) -> bool:
        """Whether one value is left."""
        return self.lb(variable) == self.ub(variable)

    def contains(self, variable: Any, value: int) -> bool:
        """Whether the value is left."""
        number = self._active(variable)
        return INT_MIN <= operator.index(value) <= INT_MAX and self._access.contains(number, value)

    def values(self, variable: Any) -> Iterator[int]:
        """The values that are left, in ascending order."""
        return (value for value in range(self.lb(variable), self.ub(variable) + 1) if self.contains(variable, value))

    def set_lb(self, variable: Any, value: int) -> None:
        """Remove the values below this one."""
        self._intersect(variable, value, INT_MAX)

    def set_ub(self, variable: Any, value: int) -> None:
        """Remove the values above this one."""
        self._intersect(variable, INT_MIN, value)

    def remove(self, variable: Any, value: int) -> None:
        """Remove one value. Strictly between the bounds, only the first 256 of the declared range can go."""
        is_left = self.is_active(variable) and self.contains(variable, value)
        if is_left and not self._access.remove(self._number(variable), value):
            self.fail()

    def fail(self) -> NoReturn:
        """End the call: the constraint cannot be met."""
        self._failed = True
        raise _Infeasible

    def _intersect(self, variable: Any, lo: int, hi: int) -> None:
        lo, hi = max(operator.index(lo), INT_MIN), min(operator.index(hi), INT_MAX)
        if self.is_active(variable) and not (lo <= hi and self._access.intersect(self._number(variable), lo, hi)):
            self.fail()

    def _number(self, variable: Any) -> int:
        if isinstance(variable, Term):
            key: Any = variable
            if variable._op == "cp_var" and not (variable._args[0]._reads or variable._free):
                key = (variable._data, static_value(variable._args[0]))
            if key in self._numbers:
                return self._numbers[key]
        raise ModelError(f"{variable!r} is not among the variables that were given to Propagator.__init__")

    def _active(self, variable: Any) -> int:
        number = self._number(variable)
        if not self._access.is_active(number):
            raise ModelError(f"{variable!r} is inactive in this state and has no domain; ask is_active first")
        return number


class Propagator(Constraint):
    """The base of constraints written in Python. Override :meth:`propagate`.

    Parameters
    ----------
    variables
        The CP variables that it reads or tightens, singly or in blocks. An expression of the state may be among them,
        and reads as a fixed variable.
    """

    def __init__(self, variables: Any) -> None:
        read = Reader(type(self).__name__)
        given = [
            term
            for item in several(variables)
            for term in (item if isinstance(item, CpVars | list | tuple) else [item])
        ]
        # One attribute with an unlikely name, so that subclasses are free to choose theirs.
        self._didpcp_arguments = [(term, read.one(term, "variables")) for term in given], read.owner

    def propagate(self, domains: Domains) -> bool | None:
        """Remove values that no solution of the constraint uses. Return False if it has no solution.

        It is called for each propagated state, and again when one of its variables changes. It must keep nothing from
        one call to the next: states come in any order, and from several threads. An exception ends the solve.
        """
        raise NotImplementedError

    def __repr__(self) -> str:
        watched, _ = getattr(self, "_didpcp_arguments", ([], None))
        return f"{type(self).__name__}({show([value for _, value in watched])})"


class PythonConstraint(Constraint):
    """A user's propagator as the layout and the checker see it."""

    def __init__(self, propagator: Propagator) -> None:
        name = type(propagator).__name__
        if not hasattr(propagator, "_didpcp_arguments"):
            raise ModelError(f"{name}.__init__ must call super().__init__(variables)")
        if type(propagator).propagate is Propagator.propagate:
            raise ModelError(f"{name} must define propagate(self, domains)")
        self._propagator = propagator
        self._watched, self._owner = propagator._didpcp_arguments

    def _values(self) -> Iterable[Value]:
        return [value for _, value in self._watched]

    def _keys(self) -> list[Any]:
        """How ``Domains`` looks up each of the values."""
        return [value if is_variable(value) else term for term, value in self._watched]

    def _run(self, numbers: dict[Any, int], access: Access) -> bool:
        domains = Domains(access, numbers)
        try:
            outcome = self._propagator.propagate(domains)
        except _Infeasible:
            return False
        return (outcome is None or bool(outcome)) and not domains._failed

    def __repr__(self) -> str:
        return repr(self._propagator)
