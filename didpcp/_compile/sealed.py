"""Tables as the compiler sees them: a summary, and no entries.

The entries are reached only through a ``Reading``, which can be repeated on another model's tables. So all that the
code depends on is known: the summaries, and the answers to the questions that were asked.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from didpcp._lang.tables import TableData
from didpcp._lang.term import INT_MAX, INT_MIN, Kind

Answer = TypeVar("Answer")

_FLOAT_STEP = 2.0**20
"""Floats are far from overflow and never fill a vector's lanes, so little but their signs matters."""
_INT_STEP = 4
"""A wider range could take a vector's lanes from 32 bits to 64."""


class Summary(NamedTuple):
    kind: Kind
    shape: tuple[int, ...]
    low: Any
    high: Any
    set_size: int
    has_gaps: bool
    is_rounded: bool


def entry_range(table: TableData) -> tuple[Any, Any]:
    values = table.values
    if table.kind not in ("int", "float") or not values.size:
        return 0, 1
    return values.item(values.argmin()), values.item(values.argmax())


def summarise(table: TableData, rounded: bool = False) -> Summary:
    """A range that is ``rounded`` outwards is the same for most other data."""
    low, high = entry_range(table)
    if rounded and table.kind == "int":
        low, high = max(INT_MIN, -_rounded_up(-low, _INT_STEP)), min(INT_MAX, _rounded_up(high, _INT_STEP))
    elif rounded and table.kind == "float":
        low, high = -float(_rounded_up(-low, _FLOAT_STEP)), float(_rounded_up(high, _FLOAT_STEP))
    set_size = table.set_size if table.kind == "set" else 0
    return Summary(table.kind, table.shape, low, high, set_size, table.present is not None, rounded)


def _rounded_up(value: float, step: float) -> float:
    """To -1, 0 or a power of the step."""
    if value <= 0:
        return -1 if value <= -1 else 0
    limit: float = 1
    while limit < value:
        limit *= step
    # Only a table with an infinity may seem to have one.
    return value if limit > INT_MAX else limit


class Sealed:
    """Stands for one table in the compiler's nodes."""

    def __init__(self, summary: Summary, place: int) -> None:
        self.kind, self.shape, self.low, self.high, self.set_size, self.has_gaps, self.is_rounded = summary
        self._place = place

    def open(self, data: Sequence[TableData]) -> TableData:
        return data[self._place]


class FoldedTable(Sealed):
    """Constants from a model's expressions. It is read only where it was filled, so it may be padded."""

    def __init__(self, table: TableData) -> None:
        super().__init__(summarise(table), -1)
        self.table = table

    def open(self, data: Sequence[TableData]) -> TableData:
        return self.table


class Reading(NamedTuple):
    """A function of some tables' entries, and of nothing else that differs between models of one outline."""

    function: Callable[..., Any]
    tables: tuple[Sealed, ...]

    def of(self, data: Sequence[TableData]) -> Any:
        return self.function(*[table.open(data) for table in self.tables])


class Tables:
    """One model's tables. Those without a given summary get an exact one."""

    def __init__(self, summaries: Mapping[TableData, Summary] | None = None) -> None:
        self._data: list[TableData] = []
        self._sealed: dict[TableData, Sealed] = {}
        self.answers: dict[Reading, Any] = {}
        for table, summary in (summaries or {}).items():
            self._add(table, summary)

    def seal(self, table: TableData) -> Sealed:
        return self._sealed.get(table) or self._add(table, summarise(table))

    def ask(self, question: Callable[..., Answer], *tables: Sealed) -> Answer:
        """Something about the entries that the code will depend on."""
        reading = Reading(question, tables)
        if reading not in self.answers:
            self.answers[reading] = reading.of(self._data)
        return self.answers[reading]

    def pack(self, recipe: Reading) -> bytes:
        """For the pool alone."""
        return recipe.of(self._data)

    def _add(self, table: TableData, summary: Summary) -> Sealed:
        sealed = self._sealed[table] = Sealed(summary, len(self._data))
        self._data.append(table)
        return sealed
