"""Which heading of a table stands for which column of a problem."""

from __future__ import annotations

import difflib
import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from didpcp import InstanceError
from didpcp.models._checks import shorten

ColumnMap = Mapping[str, str | int | None]
"""From a column to its heading, or to its position from 1. None passes over a column or a heading."""

# Patterns that several problems share. Like all others, they match a heading in lower case without spaces or signs.
DURATION = (
    r"p[ij]?|pt|dur|processing|(job|task|activity|operation|op)?(durations?|length|times?)"
    r"|(proc|process|processing|run|running|exec|execution|work|machining|burst|standard)(times?|duration)?"
)
EARLIEST = r"(release|ready|arrival|available|availability)(s|d)?(times?|dates?|at|from)?|earliest(start)?(time|date)?"
NUMBER = r"(ids?|no|nr|num|number|index|idx|code|name|label)"

_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_TIME_UNIT = re.compile(r"(?i)[\W_](?:in[\W_])?(s|secs?|seconds|mins?|minutes|h|hrs?|hours|days|weeks)$")
_LABEL = re.compile(
    rf"(job|task|item|order|customer|cust|node|part|activity|row|serial|sr|s)?{NUMBER}"
    r"|job|task|item|row|[ij]|unnamed\d+"
)


@dataclass(frozen=True)
class Columns:
    """The columns of one problem's table."""

    usual: Mapping[str, str]
    """For each column, a pattern for the headings that stand for it, unless a surer one is there."""
    required: Sequence[str]
    sure: Mapping[str, str] = field(default_factory=dict)
    """Patterns for the headings that are as good as a column's own name."""
    same_unit: Sequence[str] = ()


def is_label(heading: str) -> bool:
    """Whether a column only numbers or names the rows."""
    return heading in ("#", "№") or bool(_LABEL.fullmatch(_key(heading)) or re.search(r"(?i)[\W_]id$", heading))


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", heading[:200])).lower()


def _unit(heading: str) -> str | None:
    match = _UNIT.search(heading) or _TIME_UNIT.search(heading)
    if match is None:
        return None
    unit = match[1].strip().lower()
    return unit[0] if _TIME_UNIT.fullmatch(" " + unit) else unit


def _is_heading(wanted: str, heading: str) -> bool:
    return wanted == heading or _key(wanted) == _key(heading) != ""


class Headings:
    """A problem's columns together with the user's mapping, which has the last word."""

    def __init__(self, columns: Columns, mapping: ColumnMap | None) -> None:
        if not isinstance(mapping, Mapping | None):
            raise InstanceError(f"columns must be a dict from a column to its heading, not {shorten(mapping)}")
        self.columns = columns
        self.mapped: dict[str, str | int] = {}
        self._ignored: list[str] = []
        for column, place in (mapping or {}).items():
            if place is None:
                self._ignored.append(str(column))
            elif column not in columns.usual:
                turned = f"; write {place}={column}" if place in list(columns.usual) else ""
                raise InstanceError(f"unknown column {shorten(column)}; choose from {', '.join(columns.usual)}{turned}")
            elif not isinstance(place, str) and not (isinstance(place, int) and place >= 1):
                raise InstanceError(f"the column {column} needs a heading or a position from 1, not {shorten(place)}")
            else:
                self.mapped[column] = place
        self.by_position = [place - 1 for place in self.mapped.values() if isinstance(place, int)]

    def is_ignored(self, heading: str, position: int) -> bool:
        return any(_is_heading(ignored, heading) or ignored == str(position + 1) for ignored in self._ignored)

    def is_sure(self, column: str, heading: str) -> bool:
        return column in self.mapped or re.fullmatch(self._sure(column), _key(heading)) is not None

    def found(self, header: Sequence[str]) -> set[str]:
        return set(self._candidates(header))

    def positions(self, header: Sequence[str]) -> dict[str, int]:
        candidates = self._candidates(header)
        for column in [*self.mapped, *self.columns.required]:
            if column not in candidates:
                raise InstanceError(f"the table has no column {shorten(self.mapped.get(column, column))}")
        for column, (first, *others) in candidates.items():
            if others and column != "name":
                raise InstanceError(
                    f"two columns give the {column}: {shorten(header[first])} and {shorten(header[others[0]])}; "
                    f"pick one (--column {column}={first + 1}, or columns={{{column!r}: {first + 1}}})"
                )
        positions = {column: places[0] for column, places in candidates.items()}
        units = {unit for c in self.columns.same_unit if c in positions and (unit := _unit(header[positions[c]]))}
        if len(units) > 1:
            raise InstanceError(f"the columns are in different units ({', '.join(sorted(units))}); convert them to one")
        self._refuse_misspellings(header, positions)
        return positions

    def advice(self, heading: str, position: int, taken: Collection[str], hint: str) -> str:
        """The warning for a column of numbers that was not read."""
        place = heading if 0 < len(heading) <= 60 and "=" not in heading else position + 1
        free = [column for column in self.columns.usual if column not in taken and column not in ("name", "id")]
        if free and not hint:
            hint = (
                f"If it is the {' or '.join(free)}, map it (--column {shlex.quote(f'{free[-1]}={place}')}, "
                f"or columns={{{free[-1]!r}: {place!r}}}). "
            )
        return (
            f"passed over the numbers in the column {place!r}. {hint}"
            f"To pass over it without a word: --column {shlex.quote(f'{place}=')}, or columns={{{str(place)!r}: None}}"
        )

    def _sure(self, column: str) -> str:
        return f"{column}s?|{self.columns.sure.get(column, column)}"

    def _candidates(self, header: Sequence[str]) -> dict[str, list[int]]:
        """For each column that is there, the positions of the headings with the best claim to it."""
        found: dict[str, list[int]] = {}
        for column, place in self.mapped.items():
            if isinstance(place, int):
                found[column] = [place - 1] * (place <= len(header))
            else:
                exact = [k for k, heading in enumerate(header) if heading == place]
                found[column] = exact or [k for k, heading in enumerate(header) if _is_heading(place, heading)]
        taken = {k for places in found.values() for k in places}
        free = {k: h for k, h in enumerate(header) if k not in taken and not h.isdigit() and not self.is_ignored(h, k)}
        keys = {k: _key(heading) for k, heading in free.items()}
        bare = {k: _key(_TIME_UNIT.sub("", heading)) for k, heading in free.items()}
        for column, usual in self.columns.usual.items():
            if column not in found and column not in self._ignored:
                sure = self._sure(column)
                places = [k for k in free if re.fullmatch(sure, keys[k])]
                places = places or [k for k in free if re.fullmatch(f"{sure}|{usual}", bare[k])]
                found[column] = sorted(places, key=lambda k: keys[k] != column)
        return {column: places for column, places in found.items() if places}

    def _refuse_misspellings(self, header: Sequence[str], positions: Mapping[str, int]) -> None:
        absent = [c for c in self.columns.usual if c not in positions and c != "name" and c not in self._ignored]
        for position, heading in enumerate(header):
            if position in positions.values() or self.is_ignored(heading, position):
                continue
            key = _key(heading)
            for column in absent:
                if sorted(key) == sorted(column) or difflib.get_close_matches(key, [column], 1, 0.85):
                    raise InstanceError(
                        f"is the column {shorten(heading)} meant to be {column!r}? Rename it either way"
                    )
