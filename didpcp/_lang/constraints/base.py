"""What every constraint offers. ``_meaning/constraints.py`` checks them, and ``_compile/cp`` posts them."""

from __future__ import annotations

from collections.abc import Iterable

from didpcp._lang.constraints.values import Ref, Value, is_variable
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.term import Owner


class Constraint:
    """A relation between CP variables, for :meth:`Model.add_cp` or :meth:`Model.require`."""

    _owner: Owner | None = None

    def _values(self) -> Iterable[Value]:
        """Everything that it reads."""
        raise NotImplementedError

    def _blocks(self) -> Iterable[CpBlock]:
        """The blocks that those values lie in, with repeats."""
        return (value.block for value in self._values() if isinstance(value, Ref))

    def _count_values(self) -> int:
        """About how many they are, which decides how long it takes to lay out."""
        return sum(1 for _ in self._values())

    def _variables(self) -> list[Ref]:
        """The user's variables that it may read, as (block, position)."""
        return list(dict.fromkeys(value for value in self._values() if isinstance(value, Ref) and is_variable(value)))
