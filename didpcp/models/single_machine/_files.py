"""CSV files, and OR-Library's weighted tardiness files."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from didpcp import InstanceError
from didpcp.models._checks import check_size, whole
from didpcp.models._csv import read_rows
from didpcp.models._text import FilePath, Tokens, is_number, located, open_for_writing, read_lines
from didpcp.models.single_machine._instance import MAX_JOBS, Instance

_SPELLINGS = {
    "duration": ("durations", "processingtime"),
    "release": ("releases", "releasetime", "releasedate"),
    "due": ("dues", "duedate", "duetime"),
    "deadline": ("deadlines",),
    "weight": ("weights",),
    "name": ("names", "job", "jobname"),
}
_NO_DEADLINE = {"", "-", "inf", "infinity", "na", "n/a", "nan", "none", "null"}
_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r", "'")
_ORLIB_SIZES = {125 * 3 * jobs: jobs for jobs in (40, 50, 100)}


def read(path: FilePath, *, instance: int | None = None, jobs: int | None = None) -> Instance:
    """Read a CSV file or an OR-Library weighted tardiness file. A fault raises :class:`~didpcp.InstanceError`.

    Parameters
    ----------
    path
        A CSV file has the columns duration and due, and optionally release, deadline, weight and name.
    instance
        Which instance of an OR-Library file to take, counted from 1.
    jobs
        The jobs per instance of an OR-Library file, unless its name (wt40.txt) or length says so.
    """
    lines = read_lines(path)
    first = next(filter(None, (line.partition("#")[0].split() for line in lines)), ["no data"])
    if all(map(is_number, first)) and not any("due" in line.partition("#")[0].lower() for line in lines[:100]):
        return _read_orlib(Tokens(path, lines=enumerate(lines, 1)), instance, jobs)
    if instance not in (None, 1) or jobs is not None:
        raise InstanceError("a CSV file holds one instance; 'instance' and 'jobs' are for OR-Library files", path)
    return _read_csv(path, lines)


def _read_csv(path: FilePath, lines: list[str]) -> Instance:
    durations: list[int] = []
    dues, releases, deadlines, weights, names = [], [], [], [], []
    for row in read_rows(path, lines, _SPELLINGS, ("duration", "due"), ("duration", "release", "due", "deadline")):
        if row.says_total and durations and row.integer("duration") == sum(durations):
            continue
        if len(durations) == MAX_JOBS:
            raise InstanceError(f"there are more jobs than the limit of {MAX_JOBS}", path, row.line)
        durations.append(row.integer("duration"))
        dues.append(row.integer("due"))
        releases.append(row.integer("release") if row.cells.get("release") else 0)
        deadlines.append(None if row.cells.get("deadline", "").lower() in _NO_DEADLINE else row.integer("deadline"))
        weights.append(row.integer("weight") if "weight" in row.cells else 1)
        name = row.cells.get("name") or str(len(durations))
        names.append(name[1:] if name[0] == "'" and name[1:].startswith(_FORMULA_SIGNS) else name)
    with located(path):
        return Instance(durations, dues, releases, deadlines, weights, names)


def _read_orlib(tokens: Tokens, instance: int | None, jobs: int | None) -> Instance:
    """Instances follow one another without a header: n durations, n weights and n due dates each."""
    path, total = tokens.path, tokens.remaining
    if jobs is None:
        named = re.match(r"wt(\d{1,6})(?!\d)", Path(path).name, re.IGNORECASE)
        jobs = int(named[1]) if named else _ORLIB_SIZES.get(total)
    with located(path, 1):
        if jobs is None:
            raise InstanceError(
                "there is no header row with the columns duration and due; "
                "for an OR-Library file, give the jobs per instance (--jobs N, or jobs=N)"
            )
        check_size(n := whole(jobs, "jobs", 1), MAX_JOBS, "jobs")
    count, extra = divmod(total, 3 * n)
    columns = [
        [tokens.integers(n, f"a {what} of instance {number}") for what in ("duration", "weight", "due date")]
        for number in range(1, count + bool(extra) + 1)
    ]
    with located(path):
        if instance is None and count > 1:
            raise InstanceError(f"the file holds {count} instances; pick one (--instance K, or instance=K, from 1)")
        durations, weights, dues = columns[whole(1 if instance is None else instance, "instance", 1, count) - 1]
        return Instance(durations, dues, weights=weights)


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
