"""What every constraint offers to the layout and to the checker."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from didpcp._cp.operands import Ref, Valuation, Value, is_variable
from didpcp._evaluate import Scope
from didpcp._term import Owner

if TYPE_CHECKING:
    from didpcp._cp.layout import Builder


class Constraint:
    """A claim about CP variables, for :meth:`Model.add_cp`."""

    _owner: Owner | None = None

    def _values(self) -> Iterable[Value]:
        """Everything that it reads."""
        raise NotImplementedError

    def _post(self, builder: Builder) -> None:
        """Hand its propagators to the layout."""
        raise NotImplementedError

    def _check(self, value: Valuation) -> bool:
        raise NotImplementedError

    def _variables(self) -> list[Ref]:
        """The user's variables that it may read, as (block, position)."""
        return list(dict.fromkeys(value for value in self._values() if isinstance(value, Ref) and is_variable(value)))

    def _holds(self, scope: Scope) -> bool:
        """Whether the scope's assignment meets it in the scope's state.

        A partial assignment fails only if no values of the other variables can mend it.
        """
        return self._check(Valuation(scope))
