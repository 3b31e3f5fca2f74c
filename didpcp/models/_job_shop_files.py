"""The layouts of job-shop files."""

from __future__ import annotations

import re
import unicodedata
from itertools import pairwise

from didpcp.models._checks import shorten
from didpcp.models._csv import Row, Table, is_table
from didpcp.models._dzn import Dzn
from didpcp.models._headings import DURATION, NUMBER, ColumnMap, Columns
from didpcp.models._numbers import Numbers, filled_lines, read_chosen
from didpcp.models._source import Source
from didpcp.models._text import is_number

Jobs = list[list[tuple[int, int]]]

MAX_OPERATIONS = 2_000

_COLUMNS = Columns(
    usual={
        "job": f"j|job{NUMBER}",
        "machine": f"m|(machine|resource|workcent(er|re)|workstation|station){NUMBER}?",
        "duration": DURATION,
        "step": f"(step|operation|op|task|sequence|seq|position|stage|order){NUMBER}?",
    },
    required=("job", "machine", "duration"),
)
_LAYOUTS = {
    "pairs": "OR-Library's pairs of machine and duration",
    "taillard": "Taillard's matrix of durations and then of machines",
    "machines-first": "a matrix of machines and then one of durations",
}
_MATRIX_TITLE = re.compile(r'(?i)[\s"]*(?:(machines)|(?:processing\s+)?times)[\s:,;"]*')


def read_jobs(source: Source, columns: ColumnMap | None, layout: str | None) -> Jobs:
    source.check_choice("layout", layout, list(_LAYOUTS))
    if is_table(source, _COLUMNS, columns):
        source.refuse("a table", layout=layout)
        return _read_table(Table(source, _COLUMNS, columns))
    if (data := Dzn(source)).has("job_task_machine", "job_task_duration"):
        source.refuse("MiniZinc data", layout=layout)
        shape = data.integer("n_jobs", MAX_OPERATIONS), data.integer("n_machines", MAX_OPERATIONS)
        jobs = _paired(data.matrix("job_task_machine", *shape), data.matrix("job_task_duration", *shape))
        data.end()
        return jobs
    lines = filled_lines(source)
    titles = {line.number: match for line in lines if (match := _MATRIX_TITLE.fullmatch(line.text))}
    if len(titles) > 1 and layout is None:
        layout = "machines-first" if titles[min(titles)][1] else "taillard"
    lines = [line for line in lines if line.number not in titles]
    return read_chosen(source, lambda numbers: _read_numbers(numbers, layout), lines)


def _paired(machines: list[list[int]], durations: list[list[int]]) -> Jobs:
    return [list(zip(*rows, strict=True)) for rows in zip(machines, durations, strict=True)]


def _read_numbers(numbers: Numbers, layout: str | None) -> Jobs:
    tokens = numbers.tokens()
    n = tokens.integer("the number of jobs", high=MAX_OPERATIONS)
    m = tokens.integer("the number of machines")
    if numbers.widths[0] == 6 and tokens.remaining == 2 * n * m + 4:
        tokens.integers(4, "a seed or a bound of Taillard's")
    tokens.need(2 * n * m, f"{n} jobs on {m} machines")
    layout = layout or _layout(numbers, n, m)

    def machine() -> int:
        return tokens.integer("a machine", high=m)

    def duration() -> int:
        return tokens.integer("a duration")

    if layout == "pairs":
        jobs = [[(machine(), duration()) for _ in range(m)] for _ in range(n)]
    else:
        order = (duration, machine) if layout == "taillard" else (machine, duration)
        first, second = ([[take() for _ in range(m)] for _ in range(n)] for take in order)
        jobs = _paired(second, first) if layout == "taillard" else _paired(first, second)
    tokens.end(f"{n} jobs")
    if {0, m} <= {used for job in jobs for used, _ in job}:
        raise tokens.error(f"there are {m} machines, but both machine 0 and machine {m} are used")
    return jobs


def _layout(numbers: Numbers, n: int, m: int) -> str:
    """All layouts have the same count of numbers. Two matrices show in the lines, and in rows of every machine."""
    if not n or not m or numbers.widths[-2 * n :] != [m] * (2 * n):
        return "pairs"
    rows = [[float(word) if word.isascii() and is_number(word) else -1 for word in x.words] for x in numbers.lines]
    rows = rows[-2 * n :]
    numberings = set(range(m)), set(range(1, m + 1))
    as_pairs = set([value for row in rows for value in row][::2])
    fits = {
        "pairs": any(as_pairs <= machines for machines in numberings),
        "taillard": any(all(set(row) == machines for row in rows[n:]) for machines in numberings),
        "machines-first": any(all(set(row) == machines for row in rows[:n]) for machines in numberings),
    }
    fitting = {name: about for name, about in _LAYOUTS.items() if fits[name]}
    if len(fitting) > 1:
        raise numbers.source.two_readings(fitting, numbers.lines[0].number)
    return next(iter(fitting), "pairs")


def _read_table(table: Table) -> Jobs:
    """A row per operation. Machines that have names are numbered from 0 as they appear."""
    rows = list(table.rows(summed="duration"))
    job_names, machine_names = (_labels(table, rows, column) for column in ("job", "machine"))
    names = {name: k for k, name in enumerate(dict.fromkeys(machine_names))}
    machine_of = {row.line: names[name] for row, name in zip(rows, machine_names, strict=True)}
    has_numbers = all(map(is_number, names))
    jobs: dict[str, list[Row]] = {}
    for row, name in zip(rows, job_names, strict=True):
        jobs.setdefault(name, []).append(row)
    # Steps that have names, such as "drill", come in the order of their rows.
    if "step" in table and any(is_number(row.cells["step"]) for row in rows):
        for name, job in jobs.items():
            job.sort(key=lambda row: row.decimal("step"))
            for before, row in pairwise(job):
                if before.decimal("step") == row.decimal("step"):
                    raise table.source.error(f"job {shorten(name)} has the step {row.cells['step']} twice", row.line)
    table.warn_of_unread_numbers()
    return [
        [(row.integer("machine") if has_numbers else machine_of[row.line], row.integer("duration")) for row in job]
        for job in jobs.values()
    ]


def _labels(table: Table, rows: list[Row], column: str) -> list[str]:
    """Two spellings of one machine would make two machines, and a shorter schedule."""
    labels = [unicodedata.normalize("NFKC", row.cells[column]) for row in rows]
    spellings: dict[object, str] = {}
    for row, label in zip(rows, labels, strict=True):
        if not label:
            raise table.source.error(f"the {column} is missing", row.line)
        key = (
            float(label.replace("\u2212", "-")) if is_number(label) else "".join(label.casefold().split()).strip(".,;:")
        )
        if (first := spellings.setdefault(key, label)) != label:
            cause = f"are {shorten(first)} and {shorten(label)} one {column}? Spell them alike, or further apart"
            raise table.source.error(cause, row.line)
    return labels
