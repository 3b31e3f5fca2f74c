"""DyPDL's arithmetic, where it is not Python's. A literal stays a Python number, so that the compiler sees it."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from didpcp._lang.expr import Expr
from didpcp._lang.functions import ceil, floor, log, maximum, minimum, sqrt, where

Number = Any
"""An ``Expr`` or a Python number."""


def lifted(value: Number) -> Expr:
    """An expression, so that a fault such as a division by zero waits until it is evaluated."""
    return value if isinstance(value, Expr) else maximum(value)


def negated(condition: Any) -> Any:
    return not condition if isinstance(condition, bool) else ~condition


def quotient(a: Expr, b: Number) -> Expr:
    """Towards zero."""
    if isinstance(b, int) and b > 0:
        return where(a < 0, -(-a // b), a // b)
    size = abs(a) // abs(b)
    return where((a < 0) ^ (b < 0), -size, size)


def remainder(a: Expr, b: Number) -> Expr:
    """With the sign of ``a``."""
    return where(a < 0, -(-a % abs(b)), a % abs(b))


def rounded(x: Expr) -> Expr:
    """A half goes away from zero. To add a half and cut would round the float just below 0.5 up."""
    whole = floor(abs(x))
    size = where(abs(x) - whole >= 0.5, whole + 1, whole)
    return where(x < 0, -size, size)


ROUNDINGS: dict[str, Callable[[Expr], Any]] = {"ceil": ceil, "floor": floor, "round": rounded, "trunc": math.trunc}
UNARY: dict[str, Callable[[Expr], Expr]] = {"abs": abs, "neg": operator.neg}
BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "max": maximum,
    "min": minimum,
}
DIVISIONS: dict[str, dict[str, Callable[[Expr, Any], Expr]]] = {
    "/": {"element": operator.floordiv, "integer": quotient, "continuous": operator.truediv},
    "%": {"element": operator.mod, "integer": remainder, "continuous": remainder},
}
CONTINUOUS: dict[str, tuple[int, Callable[..., Expr]]] = {
    "sqrt": (1, sqrt),
    "log": (2, log),
    "pow": (2, lambda base, exponent: (lifted(base) * 1.0) ** exponent),
}
"""The functions that have no integer form, with how many operands each takes."""
COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
