"""Conditions on CP variables, written with operators, as constraints."""

from __future__ import annotations

from collections.abc import Iterator

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.expansion import Context, Expansion, Extreme
from didpcp._lang.constraints.values import Value
from didpcp._lang.term import Term


class Comparison(Constraint):
    """Linear comparisons, or ``y == maximum(...)``. One that names an inactive variable is off in that state."""

    def __init__(self, condition: Term) -> None:
        self._condition, self._owner = condition, condition._owner
        self._rows = list(Expansion().rows(condition, Context()))

    def _values(self) -> Iterator[Value]:
        for row in self._rows:
            yield from (value for part in row.parts for value in part if value is not None)
            if (extra := row.result if isinstance(row, Extreme) else row.guard) is not None:
                yield extra

    def __repr__(self) -> str:
        return repr(self._condition)
