"""The variables of the CP view."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from didpcp._lang.cp_block import CpBlock
from didpcp._lang.expr import Expr, Operand, as_position
from didpcp._lang.term import Owner


class CpVar(Expr):
    """An integer variable of the CP view."""

    __slots__ = ()

    @property
    def lb(self) -> Expr:
        """Its propagated lower bound, for use in a dual bound. With propagation off it is the declared one."""
        return Expr("cp_lb", "int", (self,))

    @property
    def ub(self) -> Expr:
        """Its upper bound, likewise."""
        return Expr("cp_ub", "int", (self,))


class CpVars:
    """A vector of CP variables, from :meth:`Model.cp_vars`. Index it by a number or an expression."""

    __array_ufunc__ = None

    def __init__(self, block: CpBlock, owner: Owner) -> None:
        self._block, self._owner = block, owner

    def sum(self) -> Expr:
        """The sum of the active members, for a linear constraint."""
        active = self._block.active
        return (self._block.index._data.domain if active is None else active).sum(self)

    def __getitem__(self, position: Operand) -> CpVar:
        if type(position) is not int:
            return self._member(position)
        if position not in self._members:
            self._members[position] = self._member(position)
        return self._members[position]

    @cached_property
    def _members(self) -> dict[int, CpVar]:
        """A model with a row for each pair names each member many times."""
        return {}

    def _member(self, position: Operand) -> CpVar:
        return CpVar("cp_var", "int", (as_position(position, len(self), self),), self._block, owner=self._owner)

    def __len__(self) -> int:
        return self._block.size

    def __iter__(self) -> Iterator[CpVar]:
        return (self[position] for position in range(len(self)))

    def __repr__(self) -> str:
        return f"<{len(self)} CP variables {self._block.name}>"
