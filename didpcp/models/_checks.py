"""Checks on the data of an instance, whether it was read from a file or made directly."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from typing import Any

from didpcp import InstanceError
from didpcp.models._frames import is_missing, plain

MAX_VALUE = 10**15
"""The largest number in an instance."""

MAX_TOTAL = 2**60
"""The largest time or cost that a model may have to compute; it leaves room in 64 bits for adding bounds."""


class ItemError(InstanceError):
    """An error about one job, task or place, which a reader can trace to its line."""

    item: int


def item_error(item: int, cause: str) -> ItemError:
    error = ItemError(cause)
    error.item = item
    return error


def shorten(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


def is_whole(value: Any) -> bool:
    try:
        return isinstance(value, numbers.Real | Decimal) and value == int(value)  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return False


def whole(value: Any, what: str, low: int = 0, high: int = MAX_VALUE) -> int:
    """``value`` as an int, if it is a whole number from ``low`` to ``high``."""
    if type(value) is not int and not is_whole(value):
        raise InstanceError(f"{what} must be a whole number, but is {shorten(value)}")
    if value < low:
        raise InstanceError(f"{what} must {f'be at least {low}' if low else 'not be negative'}, but is {value}")
    if value > high:
        raise InstanceError(f"{what} must be at most {high}, but is {shorten(value)}")
    return int(value)


def is_infinite(value: Any, sign: int = 1) -> bool:
    return isinstance(value, numbers.Real | Decimal) and value == sign * math.inf


def is_unlimited(value: Any) -> bool:
    """Whether an upper limit is none at all: infinity, or an empty cell."""
    return is_missing(value) or is_infinite(value)


def sequence(values: Any, what: str, length: int | None = None) -> tuple[Any, ...]:
    """``values`` as a tuple, if it is an ordered collection of the right length."""
    return _ordered(plain(values, what, flat=True), what, length)


def rows_of(values: Any, what: str, length: int | None = None) -> tuple[Any, ...]:
    """The same for a collection of rows."""
    return _ordered(plain(values, what, flat=False), what, length)


def _ordered(values: Any, what: str, length: int | None) -> tuple[Any, ...]:
    scalar = not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0
    if scalar or isinstance(values, str | bytes | Mapping | Set):
        raise InstanceError(f"{what} must be a list, not {shorten(values)}")
    items = tuple(values)
    if length is not None and len(items) != length:
        raise InstanceError(f"{what} has {len(items)} entries, but needs {length}")
    return items


def wholes(values: Any, what: str, length: int | None = None, low: int = 0, high: int = MAX_VALUE) -> tuple[int, ...]:
    """``values`` as a tuple of ints, each from ``low`` to ``high``."""
    items = sequence(values, what, length)
    types = set(map(type, items))
    if items and types <= {int, bool} and low <= min(items) and max(items) <= high:
        return tuple(map(int, items)) if bool in types else items
    return tuple(whole(value, f"{what}[{i}]", low, high) for i, value in enumerate(items))


def set_fields(instance: object, **values: object) -> None:
    """Store the checked form of a frozen dataclass's fields."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InstanceError(f"there are {count} {what}, and the limit is {limit}")


def check_parameter(name: str, value: float, low: float, high: float, *, integer: bool = False) -> None:
    """Check an argument of a generator."""
    if not (isinstance(value, numbers.Integral if integer else numbers.Real) and low <= value <= high):
        kind = "whole number" if integer else "number"
        raise ValueError(f"{name} must be a {kind} from {low} to {high}, but is {shorten(value)}")
