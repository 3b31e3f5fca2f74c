"""The usual TSPTW format (n, the n by n matrix, n windows), and tables of coordinates such as Solomon's."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Literal, TextIO

from didpcp.models._checks import MAX_VALUE, check_size, set_fields, whole
from didpcp.models._csv import Row, Table, is_table
from didpcp.models._headings import EARLIEST, NUMBER, ColumnMap, Columns
from didpcp.models._numbers import numbers_of
from didpcp.models._source import Readable, Source, load
from didpcp.models._text import FilePath, Tokens, located, open_for_writing
from didpcp.models.tsptw._instance import MAX_PLACES, Instance

Rounding = Literal["exact", "nearest", "down", "up"]

_COLUMNS = Columns(
    usual={
        "x": "x(coord|coordinate|pos|position)|(coord|pos)x",
        "y": "y(coord|coordinate|pos|position)|(coord|pos)y",
        "opens": rf"[ae]i?|(tw|window|timewindow)?(open|opening|start|begin|from|early)(time)?|{EARLIEST}",
        "closes": r"[bl]i?|(tw|window|timewindow)?(close|closing|end|to|until|late)(time)?"
        r"|due(date|time)?|deadline|latest(start|arrival)?(time)?",
        "service": r"si?|(service|stop|visit|dwell)(time|duration)|duration",
        "name": f"(cust|customer|node|place|stop|location|city)?{NUMBER}|customer|node|place|stop|location|city",
    },
    required=("x", "y", "closes"),
    same_unit=("opens", "closes", "service"),
)
_TWO_WORDS = re.compile(r"(?i)\b(CUST|READY|DUE|SERVICE)\s+(NO|TIME|DATE)\b")
# Enough to tell tours apart, and it leaves nine digits for the times.
_EXACT_DECIMALS = 6
# Each takes twice the distance, rounded down, and whether that lost anything.
_ROUNDINGS: dict[str, tuple[str, Callable[[int, bool], int]]] = {
    "exact": ("rounded", lambda twice, _: (twice + 1) // 2),
    "nearest": ("rounded", lambda twice, _: (twice + 1) // 2),
    "down": ("rounded down", lambda twice, _: twice // 2),
    "up": ("rounded up", lambda twice, lost: (twice + lost + 1) // 2),
}


def read(
    path: Readable,
    *,
    decimals: int | None = None,
    rounding: Rounding | None = None,
    columns: ColumnMap | None = None,
    instance: int | str | None = None,
) -> Instance:
    """Read a matrix with windows, or a table of coordinates. A fault raises :class:`~didpcp.InstanceError`.

    Parameters
    ----------
    path
        The number of places, the matrix and the windows; ``#`` starts a comment. Or a table with the columns x, y and
        closes, and optionally opens and service, whose first row is the depot.
    decimals
        Round every value to this many decimals. By default they are taken exactly.
    rounding
        For distances between coordinates. ``"exact"`` keeps six decimals, and the others none, unless ``decimals`` is
        given. The default is ``"exact"``, with a warning where the choice matters.
    columns
        Where a table has a column: its heading, as in ``{"closes": "last call"}``, or its position from 1.
    instance
        Which sheet of a workbook to take: its number, from 1, or its name.
    """
    source = load(path, instance)
    source.check_choice("rounding", rounding, list(_ROUNDINGS))
    table = _as_table(source)
    if is_table(table, _COLUMNS, columns):
        return _read_coordinates(Table(table, _COLUMNS, columns), rounding, decimals)
    source.expect_one()
    source.refuse("a matrix, only to coordinates", rounding=rounding)
    return _read_matrix(numbers_of(source).tokens(), decimals)


def _read_matrix(tokens: Tokens, decimals: int | None) -> Instance:
    n = tokens.integer("the number of places", low=1)
    tokens.need(n * n + 2 * n, f"{n} places")
    with located(tokens.path, tokens.line):
        check_size(n, MAX_PLACES, "places")

    def time(what: str) -> float:
        if (tokens.peek() or "").isdigit():
            return tokens.integer(what)
        return math.inf if tokens.takes_infinity() else float(tokens.decimal(what, 0, MAX_VALUE))

    def ignored() -> int:
        tokens.word("the diagonal")
        return 0

    travel = [[ignored() if i == j else time(f"the travel time from {i} to {j}") for j in range(n)] for i in range(n)]
    windows, lines = [], []
    for i in range(n):
        windows.append((time(f"the opening time of place {i}"), time(f"the closing time of place {i}")))
        lines.append(tokens.line)
    tokens.end(f"the windows of the {n} places")
    with located(tokens.path, item_lines=lines):
        return Instance(travel, windows, decimals=decimals)


def _as_table(source: Source) -> Source:
    """Solomon's header has spaces inside its headings as well as between them, and the fleet above it."""
    for position, text in enumerate(source.lines[:100]):
        if re.match(r"(?i)\s*CUST\s+NO\.?\s+XCOORD", text):
            header = " ".join(_TWO_WORDS.sub(r"\1_\2", text).split())
            return replace(source, lines=[""] * position + [header, *source.lines[position + 1 :]])
    return source


def _read_coordinates(table: Table, rounding: Rounding | None, decimals: int | None) -> Instance:
    source, rows = table.source, list(table.rows(summed="x"))
    # Dumas's files end with a place 999 of zeros.
    if 1 < len(rows) != 1000 and rows[-1].cells.get("name") == "999" and not rows[-1].decimal("closes"):
        rows.pop()
    with located(source.path, table.line):
        check_size(len(rows), MAX_PLACES, "places")
        default = _EXACT_DECIMALS if rounding in (None, "exact") else 0
        digits = default if decimals is None else whole(decimals, "decimals", 0, 15)
    for row in rows[1:]:
        if row.cells.get("name", "").lower() == "depot" != rows[0].cells["name"].lower():
            raise source.error("the depot must be the first row", row.line)
    words, rule = _ROUNDINGS[rounding or "exact"]
    points = [(row.decimal("x", -MAX_VALUE), row.decimal("y", -MAX_VALUE)) for row in rows]
    distances, is_whole = _distances(points, digits, rule)
    services = [_time(row, "service") for row in rows]
    travel = []
    for service, row_distances in zip(services, distances, strict=True):
        numerator, denominator = service.as_integer_ratio()
        unit, start = denominator * 10**digits, numerator * 10**digits
        travel.append([(start + distance * denominator) / unit for distance in row_distances])
    windows = [
        (float(_time(row, "opens")), math.inf if row.is_unlimited("closes") else float(row.decimal("closes")))
        for row in rows
    ]
    with located(source.path, table.line, [row.line for row in rows]):
        places = Instance(travel, windows, decimals=decimals)
    precision = {0: "whole numbers", 1: "1 decimal"}.get(digits, f"{digits} decimals")
    note = f"distances are Euclidean, {words} to {precision}"
    note += ", and travel times include the service" * any(services)
    names = tuple(row.cells.get("name", "") for row in rows)
    set_fields(places, _note=note, _names=names if len(set(names) - {""}) == len(rows) else ())
    table.warn_of_unread_numbers()
    if rounding is None and not is_whole:
        source.warn(f"{note}. Choose with --rounding, or rounding=: {', '.join(_ROUNDINGS)}")
    return places


def _time(row: Row, column: str) -> Decimal:
    return Decimal(0) if row.is_blank(column) else row.decimal(column)


def _distances(
    points: list[tuple[Decimal, Decimal]], digits: int, rule: Callable[[int, bool], int]
) -> tuple[list[list[int]], bool]:
    """The distances times ``10**digits``, and whether all are whole numbers as they stand.

    The roots are taken in integers: in floats, 0.3 and 0.4 would lie a little less or more than 0.5 apart.
    """
    shift = min(30, max([digits, *(-int(value.as_tuple().exponent) for point in points for value in point)]))
    grid = [(int(x.scaleb(shift)), int(y.scaleb(shift))) for x, y in points]
    step, one = 10 ** (shift - digits), 10**shift
    distances, is_whole = [[0] * len(grid) for _ in grid], True
    for i, (x, y) in enumerate(grid):
        for j, (u, v) in enumerate(grid[:i]):
            square = 4 * ((x - u) ** 2 + (y - v) ** 2)
            root = math.isqrt(square)
            twice, rest = divmod(root, step)
            lost = bool(rest) or root * root != square
            distances[i][j] = distances[j][i] = rule(twice, lost)
            is_whole = is_whole and not lost and root % (2 * one) == 0
    return distances, is_whole


def write(instance: Instance, file: FilePath | TextIO) -> None:
    """Write an instance in the format that :func:`read` takes, to a path or an open text file."""
    with open_for_writing(file) as stream:
        for row in (instance.n,), *instance.travel, *instance.windows:
            print(*row, file=stream)
