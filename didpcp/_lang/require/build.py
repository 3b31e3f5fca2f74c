"""Short ways to write the terms that the pass needs."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any

from didpcp._lang.expr import ArrayExpr, Expr, SetExpr, as_number
from didpcp._lang.functions import where
from didpcp._lang.hidden import HiddenVariable
from didpcp._lang.spec import Transition, Variable
from didpcp._lang.tables import Table, read_table
from didpcp._lang.term import Kind, Term, substitute

TRUE, FALSE = as_number(True), as_number(False)


def every(conditions: Iterable[Any]) -> Expr:
    parts = [part for part in conditions if part is not TRUE]
    return FALSE if any(part is FALSE for part in parts) else reduce(operator.and_, parts) if parts else TRUE


def some(conditions: Iterable[Any]) -> Expr:
    parts = [part for part in conditions if part is not FALSE]
    return TRUE if any(part is TRUE for part in parts) else reduce(operator.or_, parts) if parts else FALSE


def total(numbers: Iterable[Any]) -> Expr:
    return as_number(reduce(operator.add, list(numbers) or [0]))


def members(values: Iterable[int], size: int) -> SetExpr:
    return SetExpr("const", "set", data=frozenset(values), size=size)


def table(data: Any) -> Table:
    return Table(read_table(data, "required"), None)  # type: ignore[arg-type]


def handle(variable: Variable) -> Any:
    make = {"set": SetExpr, "array": ArrayExpr}.get(variable.kind, Expr)
    return make("var", variable.kind, data=variable, size=variable.size)


def after(transition: Transition, variable: Variable) -> Any:
    return transition._effects.get(variable, handle(variable))


def element(array: Any, position: Expr) -> Any:
    """The compiler indexes only variables, and an array's effect may be none."""
    if array._op == "array_map":
        return substitute(array._args[0], {array._data: position})
    if array._op != "array_set":
        return array[position]
    value, changes = element(array._args[0], position), array._args[1:]
    for changed, new in zip(changes[::2], changes[1::2], strict=True):
        value = where(changed == position, new, value)
    return value


class Hidden:
    """Adds variables to a list."""

    def __init__(self, variables: list[Variable]) -> None:
        self._variables = variables

    def add(self, kind: Kind, initial: Any, **more: Any) -> Any:
        position = len(self._variables)
        self._variables.append(HiddenVariable("required", kind, position, initial, **more))
        return handle(self._variables[position])


Effects = dict[Variable, Term]
