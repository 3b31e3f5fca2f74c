"""Tables of jobs, and OR-Library's weighted tardiness files."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from didpcp.models._checks import MAX_VALUE, check_size, whole
from didpcp.models._csv import Table, is_table
from didpcp.models._headings import DURATION, EARLIEST, ColumnMap, Columns
from didpcp.models._numbers import Numbers, filled_lines
from didpcp.models._source import Readable, load
from didpcp.models._text import FilePath, is_infinity, is_number, located, open_for_writing
from didpcp.models.single_machine._instance import MAX_JOBS, Instance

_COLUMNS = Columns(
    usual={
        "duration": f"{DURATION}|service(time)?",
        "due": r"d[ij]?|dd|(job)?due(dates?|times?|day|at|by)?|datedue|(delivery|promised?|target)(date|time)",
        "release": rf"r[ij]?|rd|rel|(job)?({EARLIEST})|releaseday|notbefore",
        "deadline": r"dl|dbar|(job|hard)?deadline(date|time)?|latest(finish|end|completion)(time|date)?",
        "weight": r"w[ij]?|wt|wgt|importance|(job|priority|penalty)weights?|(unit)?penalt(y|ies)(cost|rate)?"
        r"|(unit)?(tardiness|tardy|late|lateness|delay)(unit)?(time)?(weight|cost|penalty|fee)s?(per\w+)?"
        r"|(cost|penalty)per\w+late|penaltyper\w+",
        "name": "name",
    },
    sure={
        "duration": "processingtime",
        "release": "release(time|date)",
        "due": "due(date|time)",
        "name": "job|jobname",
    },
    required=("duration", "due"),
    same_unit=("duration", "release", "due", "deadline"),
)
_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r", "'")
_ORLIB_SIZES = {125 * 3 * jobs: jobs for jobs in (40, 50, 100)}
_AS_ROWS = (
    "as a row per job (add a header such as duration,weight,due, or give each position: "
    "--column duration=1 --column weight=2 --column due=3, or columns={'duration': 1, ...})"
)


def read(
    path: Readable,
    *,
    instance: int | str | None = None,
    jobs: int | None = None,
    columns: ColumnMap | None = None,
    layout: str | None = None,
) -> Instance:
    """Read a table of jobs or an OR-Library weighted tardiness file. A fault raises :class:`~didpcp.InstanceError`.

    Parameters
    ----------
    path
        A table has the columns duration and due, and optionally release, deadline, weight and name. It may be a CSV
        file, a workbook or a DataFrame.
    instance
        Which instance of an OR-Library file or sheet of a workbook to take: its number, from 1, or the sheet's name.
    jobs
        The jobs per instance of an OR-Library file, unless its name (wt40.txt) or length says so.
    columns
        Where a table has a column: its heading, as in ``{"weight": "fine"}``, or its position from 1.
    layout
        ``"orlib"`` for an OR-Library file whose lines could also be a row per job.
    """
    source = load(path, instance)
    source.check_choice("layout", layout, ["orlib"])
    lines = filled_lines(source)
    # A bare number above a header is a title, such as a year.
    has_header = any(sum(not is_number(word) for word in line.words) > 1 for line in lines[:100])
    is_bare = bool(lines) and all(map(is_number, lines[0].text.split())) and not has_header
    if is_bare and not is_table(source, _COLUMNS, columns):
        return _read_orlib(Numbers(source, lines), jobs, layout)
    source.refuse("a table; it is for OR-Library files", jobs=jobs, layout=layout)
    return _read_table(Table(source, _COLUMNS, columns))


def _read_table(table: Table) -> Instance:
    table.pass_over_words("release", "deadline", "weight")
    durations: list[int] = []
    dues, releases, deadlines, weights, names = [], [], [], [], []
    for row in table.rows(summed="duration"):
        if len(durations) == MAX_JOBS:
            raise table.source.error(f"there are more jobs than the limit of {MAX_JOBS}", row.line)
        durations.append(row.integer("duration"))
        dues.append(math.inf if is_infinity(row.cells["due"]) else row.integer("due", -MAX_VALUE))
        releases.append(0 if row.is_blank("release") else row.integer("release"))
        deadlines.append(None if row.is_unlimited("deadline") else row.integer("deadline"))
        weights.append(row.integer("weight") if "weight" in table else 1)
        name = row.cells.get("name") or str(len(durations))
        names.append(name[1:] if name[0] == "'" and name[1:].startswith(_FORMULA_SIGNS) else name)
    table.warn_of_unread_numbers()
    with located(table.source.path):
        return Instance(durations, dues, releases, deadlines, weights, names)


def _read_orlib(numbers: Numbers, jobs: int | None, layout: str | None) -> Instance:
    """Instances follow one another without a header: n durations, n weights and n due dates each."""
    source, tokens, is_told = numbers.source, numbers.tokens(), jobs is not None
    total, line = tokens.remaining, tokens.line
    if jobs is None:
        named = re.match(r"wt(\d{1,6})(?!\d)", Path(source.path).name, re.IGNORECASE)
        jobs = int(named[1]) if named else _ORLIB_SIZES.get(total)
    if jobs is None:
        raise source.error(
            f"there is no header row, so the file can be read {_AS_ROWS}, or as OR-Library's durations, weights and "
            "due dates in turn (give the jobs per instance: --jobs N, or jobs=N)",
            line,
        )
    with located(source.path, line):
        check_size(n := whole(jobs, "jobs", 1), MAX_JOBS, "jobs")
    if layout is None and _may_be_rows(numbers.widths, n):
        as_orlib = f"as OR-Library's {n} durations, {n} weights and {n} due dates (--layout orlib, or layout='orlib')"
        if n != 3 or set(numbers.widths) != {3}:
            raise source.error(f"the file can be read in two ways: {_AS_ROWS}, or {as_orlib}", line)
        if not is_told and total == 9:
            # Three lines of three are just what an OR-Library file of three jobs looks like.
            source.warn(f"read {as_orlib}. It could also be read {_AS_ROWS}")
    count, extra = divmod(total, 3 * n)
    lows = {"duration": 0, "weight": 0, "due date": -MAX_VALUE}
    columns = [
        [tokens.integers(n, f"a {what} of instance {number}", low) for what, low in lows.items()]
        for number in range(1, count + bool(extra) + 1)
    ]
    durations, weights, dues = columns[source.pick([""] * count)]
    with located(source.path):
        return Instance(durations, dues, weights=weights)


def _may_be_rows(widths: list[int], n: int) -> bool:
    """Whether the lines, perhaps after a count, are as many as the jobs or have the width of one job."""
    rows = widths[1:] if widths[0] == 1 else widths
    if n == 1 or len(set(rows)) != 1:
        return False
    return rows[0] == 3 or (len(rows) == n and 2 <= rows[0] <= 6)


def write(instance: Instance, file: FilePath | TextIO) -> None:
    """Write an instance as CSV, to a path or an open text file."""
    columns: dict[str, Sequence[object]] = {}
    if instance.names != tuple(str(j + 1) for j in range(instance.n)):
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        columns["name"] = ["'" + name if name.startswith(_FORMULA_SIGNS) else name for name in instance.names]
    columns |= {
        "duration": instance.durations,
        "release": instance.releases,
        "due": instance.dues,
        "deadline": instance.deadlines,
        "weight": instance.weights,
    }
    with open_for_writing(file) as stream:
        csv.writer(stream, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
