"""Tables with named columns, as spreadsheets and people write them."""

from __future__ import annotations

import csv
import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from didpcp import InstanceError
from didpcp.models._checks import shorten
from didpcp.models._text import FilePath, located, parse_integer

_DELIMITERS = ",;\t| "
_LINES_ABOVE_HEADER = 100
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum):?", re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}(([ '’\xa0\u202f]\d{3})+|(,\d{3}){2,}|(\.\d{3}){2,})")


@dataclass(frozen=True)
class Row:
    path: FilePath
    line: int
    delimiter: str
    cells: dict[str, str]
    says_total: bool

    def integer(self, column: str) -> int:
        cell = self.cells[column]
        with located(self.path, self.line):
            if not cell:
                raise InstanceError(f"the {column} is missing")
            return parse_integer(cell if cell.isdigit() else self._plain(cell, column), f"the {column}")

    def _plain(self, cell: str, column: str) -> str:
        """The number without its regional spelling."""
        if _GROUPED.fullmatch(cell):
            return re.sub(r"\D", "", cell)
        if re.fullmatch(r"[1-9]\d{0,2}" + (r",\d{3}" if self.delimiter == "," else r"[.,]\d{3}"), cell):
            raise InstanceError(f"the {column} {cell} may be thousands or a decimal; write it without a separator")
        return cell.replace(",", ".") if re.fullmatch(r"-?\d+,\d+", cell) else cell


def read_rows(
    path: FilePath,
    lines: list[str],
    spellings: Mapping[str, Sequence[str]],
    required: Sequence[str],
    same_unit: Sequence[str] = (),
) -> Iterator[Row]:
    """The rows below the header. ``spellings`` gives each column's other names, in lower case without spaces."""
    columns = {spelling: column for column, others in spellings.items() for spelling in (column, *others)}
    start, delimiter, header = _find_header(path, lines, columns, required)
    with located(path, start + 1):
        positions = _positions(header, columns)
        units = {match[1] for c in same_unit if c in positions and (match := _UNIT.search(header[positions[c]]))}
        if len(units) > 1:
            raise InstanceError(f"the columns are in different units ({', '.join(sorted(units))}); convert them to one")
    for line, cells in _records(path, lines, start + 1, delimiter):
        is_comment = bool(cells) and cells[0].startswith("#") and not any(map(_has_digit, cells[1:]))
        if not any(cells) or is_comment or cells == header:
            continue
        if len(cells) <= max(positions.values()) or any(cells[len(header) :]):
            raise InstanceError(f"the row has {len(cells)} cells, but the header has {len(header)}", path, line)
        named = {column: cells[position] for column, position in positions.items()}
        yield Row(path, line, delimiter, named, any(map(_TOTAL.fullmatch, cells)))


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", heading)).lower()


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


def _find_header(
    path: FilePath, lines: list[str], columns: Mapping[str, str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The line that names the most known columns, the required ones among them. A title may name some too."""
    best: tuple[tuple[bool, int], int, str, list[str], set[str]] = ((False, 0), 0, ",", [], set())
    for number, text in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in _DELIMITERS:
            try:
                _, cells = next(_records(path, [text], 0, delimiter))
            except InstanceError:
                continue
            found = {columns[key] for key in map(_key, cells) if key in columns}
            complete = found.issuperset(required)
            score = complete, len(found) if delimiter != " " or not complete else 0
            if score > best[0] or (score == best[0] and complete and not _has_rows(lines, best[1], number)):
                best = score, number, delimiter, cells, found
            if complete:
                break
    _, number, delimiter, cells, found = best
    if missing := [column for column in required if column not in found]:
        fault = f"the header has no column {missing[0]!r}" if found else "there is no header row"
        raise InstanceError(f"{fault}; the columns {' and '.join(required)} are required", path, number + 1)
    return number, delimiter, cells


def _has_rows(lines: list[str], first: int, last: int) -> bool:
    return any(_has_digit(line) for line in lines[first + 1 : last])


def _positions(header: list[str], columns: Mapping[str, str]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, heading in enumerate(header):
        column = columns.get(_key(heading))
        if column in positions and column != "name":
            raise InstanceError(f"two columns give the {column}: {header[positions[column]]!r} and {heading!r}")
        if column is not None and (column not in positions or _key(heading) == column):
            positions[column] = position
    # Passing over a misspelt optional column would solve another problem without a word.
    for heading in header:
        key = _key(heading)
        for column in set(columns.values()) - positions.keys() - {"name"}:
            if key not in columns and (
                sorted(key) == sorted(column) or difflib.get_close_matches(key, [column], 1, 0.85)
            ):
                raise InstanceError(f"is the column {shorten(heading)} meant to be {column!r}? Rename it either way")
    return positions
