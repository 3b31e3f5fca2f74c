"""Tables with named columns, as spreadsheets and people write them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from didpcp import InstanceError
from didpcp.models._checks import MAX_VALUE, shorten
from didpcp.models._headings import ColumnMap, Columns, Headings, is_label
from didpcp.models._source import Source
from didpcp.models._text import FilePath, is_infinity, is_number, located, parse_decimal, parse_integer, plain_number

_DELIMITERS = ",;\t| "
_LINES_ABOVE_HEADER = 100
_COMMENT = re.compile(r"\s*#(?![,;\t|])")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum):?", re.IGNORECASE)
_GROUPED = re.compile(r"[-\u2212]?\d{1,3}(([ '’\xa0\u202f]\d{3})+|(,\d{3}){2,}|(\.\d{3}){2,})")
_AMOUNT = re.compile(r"[^\w\s]{0,2} ?\d[\d.,' ]{0,40}([eE][+-]?\d+| ?\D{1,7})?")
_NOTHING = {"", "-", "–", "—", "na", "n/a", "nan", "none", "null"}


@dataclass(frozen=True)
class Row:
    path: FilePath
    line: int
    delimiter: str
    cells: dict[str, str]
    says_total: bool

    def is_blank(self, column: str) -> bool:
        """Whether the table lacks the column, or this row says that it has nothing there."""
        return self.cells.get(column, "").lower() in _NOTHING

    def is_unlimited(self, column: str) -> bool:
        return self.is_blank(column) or is_infinity(self.cells[column])

    def integer(self, column: str, low: int = 0) -> int:
        with located(self.path, self.line):
            return parse_integer(self._plain(column, ".,"), f"the {column}", low)

    def decimal(self, column: str, low: int = 0) -> Decimal:
        with located(self.path, self.line):
            # Semicolons are the sign of a region that writes a thousand as 1.000.
            marks = ".," if self.delimiter == ";" else ","
            return parse_decimal(self._plain(column, marks), f"the {column}", low, MAX_VALUE)

    def _plain(self, column: str, doubtful_marks: str) -> str:
        """The number without its regional spelling."""
        cell = self.cells[column]
        if cell.isdigit():
            return cell
        if not cell:
            raise InstanceError(f"the {column} is missing")
        if _GROUPED.fullmatch(cell):
            return re.sub(r"[^-\u2212\d]", "", cell)
        marks = "," if self.delimiter == "," else doubtful_marks
        if re.fullmatch(rf"[-\u2212]?[1-9]\d{{0,2}}[{marks}]\d{{3}}", cell):
            raise InstanceError(f"the {column} {cell} may be thousands or a decimal; write it without a separator")
        return cell.replace(",", ".") if re.fullmatch(r"[-\u2212]?\d+,\d+", cell) else cell


class _Header(NamedTuple):
    position: int
    """Of its line, or of the line before the first row if the table has no header."""
    delimiter: str
    cells: list[str]


class Table:
    """The rows below a header. ``mapping`` is the user's ``columns`` option."""

    def __init__(self, source: Source, columns: Columns, mapping: ColumnMap | None = None) -> None:
        source.expect_one()
        self.source = source
        with located(source.path):
            self._headings = Headings(columns, mapping)
        self._header = _unnamed_header(source, self._headings) or _find_header(source, self._headings)
        self.line = max(1, self._header.position + 1)
        with located(source.path, self.line):
            self._positions = self._headings.positions(self._header.cells)
        self._records = list(self._filled_records())

    def __contains__(self, column: str) -> bool:
        return column in self._positions

    def other_headings(self) -> list[str]:
        """Those that no column has taken, and the user has not waved away."""
        return [self._header.cells[position] for position in self._other_positions()]

    def pass_over_words(self, *columns: str) -> None:
        """A heading such as "available" may top a column of yes and no."""
        for column in filter(self.__contains__, columns):
            heading = self._header.cells[self._positions[column]]
            cells = [row.cells[column] for row in self.rows() if not row.is_unlimited(column)]
            if cells and not any(map(_has_digit, cells)) and not self._headings.is_sure(column, heading):
                del self._positions[column]
                self.source.warn(f"passed over the column {shorten(heading)}: as the {column}, it would need numbers")

    def rows(self, summed: str | None = None, also: Mapping[str, str] | None = None) -> Iterator[Row]:
        """A "Total" row is left out if it sums the column ``summed``. ``also`` maps more columns to their headings."""
        positions = self._positions | {column: self._header.cells.index(h) for column, h in (also or {}).items()}
        total, is_first = Decimal(0), True
        for line, cells in self._records:
            if len(cells) <= max(positions.values()) or any(cells[len(self._header.cells) :]):
                cause = f"the row has {len(cells)} cells, but the header has {len(self._header.cells)}"
                raise self.source.error(cause, line)
            named = {column: cells[position] for column, position in positions.items()}
            row = Row(self.source.path, line, self._header.delimiter, named, any(map(_TOTAL.fullmatch, cells)))
            if summed is not None and not row.is_blank(summed):
                amount = row.decimal(summed, -MAX_VALUE)
                if row.says_total and not is_first:
                    if amount == total:
                        continue
                    self.source.warn(f"line {line} is read as data: it says Total, but the {summed} adds up to {total}")
                total += amount
            is_first = False
            yield row

    def setting(self, column: str, given: float | None, option: str) -> float:
        """One number for the whole table: the user's, one in a column of its own, or one on a line above the header."""
        if given is not None:
            return given
        rows = [row for row in self.rows() if not row.is_blank(column) and not row.says_total]
        for number, text in enumerate(self.source.lines[: max(0, self._header.position)], 1):
            match = re.fullmatch(r'(\D*[^\W\d][)\]]?)[\s:=,;|"]+([^\s;|"]*\d)[\s,;|"]*', text[:200])
            if match and column in self._headings.found([match[1]]) and column not in self._headings.mapped:
                rows.append(Row(self.source.path, number, self._header.delimiter, {column: match[2]}, False))
        if not rows:
            flag = "--" + option.replace("_", "-")
            raise self.source.error(
                f"the table does not give the {option.replace('_', ' ')} ({flag} C, or {option}=C)", self.line
            )
        for row in rows:
            if row.decimal(column) != rows[0].decimal(column):
                raise self.source.error(f"the {column} differs from that on line {rows[0].line}", row.line)
        return plain_number(rows[0].decimal(column))

    def warn_of_unread_numbers(self, also_read: Sequence[str] = (), hint: str = "") -> None:
        """Passing over a column that matters would solve another problem without a word."""
        for position in self._other_positions():
            heading = self._header.cells[position]
            cells = [cells[position] for _, cells in self._records if position < len(cells)]
            cells = [cell for cell in cells if cell.lower() not in _NOTHING]
            amounts = [cell for cell in cells if _AMOUNT.fullmatch(cell)]
            is_count = not heading and any(cells == [str(k + s) for k in range(len(cells))] for s in (0, 1))
            if 2 * len(amounts) < len(cells) or not re.search("[1-9]", "".join(amounts)) or is_count:
                continue
            if not is_label(heading) and heading not in also_read:
                self.source.warn(self._headings.advice(heading, position, self._positions, hint))

    def _other_positions(self) -> list[int]:
        taken, cells = set(self._positions.values()), self._header.cells
        return [k for k, heading in enumerate(cells) if k not in taken and not self._headings.is_ignored(heading, k)]

    def _filled_records(self) -> Iterator[tuple[int, list[str]]]:
        position, delimiter, header = self._header
        for line, cells in _records(self.source.path, self.source.lines, position + 1, delimiter):
            is_comment = bool(cells) and cells[0].startswith("#") and not any(map(_has_digit, cells[1:]))
            if any(cells) and not is_comment and cells != header:
                yield line, cells


def is_table(source: Source, columns: Columns, mapping: ColumnMap | None = None) -> bool:
    """Whether the user maps columns, or a line above the first bare numbers names most of the required ones."""
    if mapping:
        return True
    headings = Headings(columns, None)
    lines = [text for text in source.lines[:_LINES_ABOVE_HEADER] if text.strip() and not _COMMENT.match(text)]
    for text, below in pairwise([*lines, ""]):
        if _is_numeric(text.replace(",", " ").replace(";", " ").split()):
            break
        for delimiter, cells in _splits(source.path, text):
            found = headings.found(cells)
            # A title may well say "weight" or "size" among its words.
            tops_rows = len(cells) == len(below.split()) and 2 * len(found) > len(cells)
            is_title = delimiter == " " and len(found) < len(cells) and not tops_rows
            if not is_title and (found >= set(columns.required) or len(found) > 1):
                return True
    return False


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _is_numeric(cells: Sequence[str]) -> bool:
    return any(cells) and all(is_number(cell) for cell in cells if cell)


def _records(path: FilePath, lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record from ``lines[start]`` on, with the number of its first line."""
    text = ((line.replace("\t", " ").strip() if delimiter == " " else line) + "\n" for line in lines[start:])
    padded = re.compile(f'(?<=[^"]") +(?=[{re.escape(delimiter)}\n])')
    reader = csv.reader(
        (padded.sub("", line) for line in text), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    line = start + 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InstanceError(f"the row cannot be split into cells; check its quotes ({error})", path, line) from None


def _splits(path: FilePath, text: str) -> Iterator[tuple[str, list[str]]]:
    """The cells of a line under each delimiter that it has. A line with none is one cell."""
    for delimiter in [mark for mark in _DELIMITERS if mark in text] + [","] * ("," not in text):
        try:
            yield delimiter, next(_records(path, [text], 0, delimiter))[1]
        except InstanceError:
            continue


def _unnamed_header(source: Source, headings: Headings) -> _Header | None:
    """For a table that begins with a row of data, or with the count of its rows, if the user gave positions."""
    if not headings.by_position:
        return None
    filled = [(k, text) for k, text in enumerate(source.lines) if text.strip(_DELIMITERS) and text.lstrip()[0] != "#"]
    if len(filled) > 1 and filled[0][1].strip(_DELIMITERS) == str(len(filled) - 1) and max(headings.by_position) > 0:
        del filled[0]
    for position, text in filled[:_LINES_ABOVE_HEADER]:
        for delimiter, cells in _splits(source.path, text):
            if len(cells) > max(headings.by_position):
                if any(_AMOUNT.fullmatch(cells[k]) for k in headings.by_position):
                    return _Header(position - 1, delimiter, [""] * len(cells))
                if headings.found(cells) >= set(headings.columns.required):
                    return None
    return None


def _find_header(source: Source, headings: Headings) -> _Header:
    """The line that names the most known columns, the required ones among them. A title may name some too."""
    required, lines = headings.columns.required, source.lines
    best, best_score, best_found = _Header(0, ",", []), (False, 0), set[str]()
    for position, text in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter, cells in _splits(source.path, text):
            found = headings.found(cells)
            complete = found.issuperset(required)
            score = complete, len(found) if delimiter != " " or not complete else 0
            is_nearer = (
                score == best_score and complete and not any(map(_has_digit, lines[best.position + 1 : position]))
            )
            is_data = headings.by_position and any(map(_AMOUNT.fullmatch, cells))
            if (score > best_score or is_nearer) and not is_data:
                best, best_score, best_found = _Header(position, delimiter, cells), score, found
            if complete:
                break
    if missing := [column for column in required if column not in best_found]:
        column = missing[0]
        wanted = headings.mapped.get(column, column)
        fault = f"the header has no column {shorten(wanted)}" if best_found else "there is no header row"
        raise source.error(
            f"{fault}; a table needs {' and '.join(required)}. Name them in its first row, or say where they are "
            f"(--column {column}=HEADING, or columns={{{column!r}: HEADING}}; a position from 1 will do too)",
            best.position + 1,
        )
    return best
