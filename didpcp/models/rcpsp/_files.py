"""PSPLIB's .sm files, Patterson's .rcp files, MiniZinc data and tables of tasks."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import TextIO

from didpcp import InstanceError
from didpcp.models._checks import check_size, shorten
from didpcp.models._csv import Table, is_table
from didpcp.models._dzn import Dzn
from didpcp.models._headings import ColumnMap, is_label
from didpcp.models._numbers import numbers_of
from didpcp.models._source import Readable, Source, load
from didpcp.models._task_table import TASK_COLUMNS, precedences_of
from didpcp.models._text import FilePath, Tokens, located, open_for_writing
from didpcp.models.rcpsp._instance import MAX_RESOURCES, MAX_TASKS, Instance

_SECTIONS = ("projectinformation", "precedencerelations", "requests/durations", "resourceavailabilities")
_CAPACITY = re.compile(r"(resource )?(capacity|capacities|available|availability|limit):?", re.IGNORECASE)
_HEADINGS = re.compile(r"\s*(jobnr|pronr|-{3}|[RND]\s*\d)", re.IGNORECASE)


def read(
    path: Readable,
    *,
    resources: Mapping[str, int] | None = None,
    columns: ColumnMap | None = None,
    instance: int | str | None = None,
) -> Instance:
    """Read a project. The layout is told by the content. A fault raises :class:`~didpcp.InstanceError`.

    Parameters
    ----------
    path
        A PSPLIB (.sm), Patterson (.rcp) or MiniZinc (.dzn) file. Or a table with the columns duration, name,
        predecessors or successors, and one of demands for each resource.
    resources
        The capacities for a table, by the headings of the demands, unless it has a row named "capacity".
    columns
        Where a table has a column: its heading, as in ``{"duration": "effort"}``, or its position from 1.
    instance
        Which sheet of a workbook to take: its number, from 1, or its name.
    """
    source = load(path, instance)
    source.expect_one()
    lines = source.lines
    first = next(filter(None, (line.partition("#")[0].strip() for line in lines)), "")
    is_psplib = first.startswith("*") or any(_squeezed(line).startswith((*_SECTIONS, "jobs(")) for line in lines)
    if not is_psplib and is_table(source, TASK_COLUMNS, columns):
        return _read_table(Table(source, TASK_COLUMNS, columns), resources)
    source.refuse("this file, only to a table", resources=resources, columns=columns)
    if is_psplib:
        return _read_psplib(source.path, lines)
    if (data := Dzn(source)).has("n_res", "n_tasks", "rr", "suc"):
        return _read_minizinc(source, data)
    return _read_patterson(numbers_of(source).tokens())


def _read_minizinc(source: Source, data: Dzn) -> Instance:
    n, resources = data.integer("n_tasks", MAX_TASKS), data.integer("n_res", MAX_RESOURCES)
    durations, capacities, use = data.integers("d", n), data.integers("rc", resources), data.matrix("rr", resources, n)
    successors = [[j - 1 for j in after] for after in data.sets("suc", n)]
    data.end()
    with located(source.path):
        return Instance(durations, [[row[i] for row in use] for i in range(n)], capacities, successors)


def _read_table(table: Table, resources: Mapping[str, int] | None) -> Instance:
    source, others = table.source, [heading for heading in table.other_headings() if not is_label(heading)]
    if not isinstance(resources, Mapping | None):
        raise source.error("resources must be a dict from the heading of a resource to its capacity")
    if unknown := [heading for heading in resources or () if heading not in others]:
        raise source.error(f"the table has no column of demands {shorten(unknown[0])}", table.line)
    if len(set(filter(None, others))) < len(list(filter(None, others))):
        raise source.error("two columns have the same heading", table.line)
    demand = {heading: f"demand for {heading}" for heading in others if heading}
    tasks = []
    capacities: dict[str, int] = {}
    for row in table.rows(summed="duration", also={column: heading for heading, column in demand.items()}):
        if any(_CAPACITY.fullmatch(row.cells.get(key, "")) for key in ("id", "name")) and row.is_blank("duration"):
            capacities |= {
                heading: row.integer(column)
                for heading, column in demand.items()
                if re.search(r"\d", row.cells[column])
            }
        else:
            tasks.append(row)
    capacities |= resources or {}
    if not capacities:
        raise source.error(
            'no resource has a capacity; add a row named "capacity", '
            "or give each (--resource HEADING=CAPACITY, or resources={HEADING: CAPACITY})",
            table.line,
        )
    with located(source.path, table.line):
        check_size(len(tasks), MAX_TASKS, "tasks")
    used = [heading for heading in demand if heading in capacities]
    demands = [[0 if row.is_blank(demand[h]) else row.integer(demand[h]) for h in used] for row in tasks]
    successors: list[list[int]] = [[] for _ in tasks]
    for i, j in precedences_of(table, tasks, used):
        successors[i].append(j)
    table.warn_of_unread_numbers(used, "If it is a resource, give its capacity (--resource HEADING=CAPACITY). ")
    with located(source.path, item_lines=[row.line for row in tasks]):
        return Instance([row.integer("duration") for row in tasks], demands, [capacities[h] for h in used], successors)


def _read_patterson(tokens: Tokens) -> Instance:
    n, resources = tokens.integer("the number of tasks"), tokens.integer("the number of resources")
    tokens.need(resources + n * (resources + 2), f"{n} tasks and {resources} resources")
    with located(tokens.path, tokens.line):
        check_size(n, MAX_TASKS, "tasks")
        check_size(resources, MAX_RESOURCES, "resources")
    capacities = _capacities(tokens, resources)
    durations, demands, successors, lines = [], [], [], []
    for task in range(1, n + 1):
        durations.append(tokens.integer(f"the duration of task {task}"))
        lines.append(tokens.line)
        demands.append(tokens.integers(resources, f"a demand of task {task}"))
        successors.append(_successors(tokens, task, n))
    tokens.end(f"the last of the {n} tasks")
    with located(tokens.path, item_lines=lines):
        return Instance(durations, demands, capacities, successors)


def _read_psplib(path: FilePath, lines: list[str]) -> Instance:
    for kind, label in ("non-renewable", "-nonrenewable"), ("doubly constrained", "-doublyconstrained"):
        if (field := _field(path, lines, label)) and field.integer(f"the number of {kind} resources"):
            raise field.error(f"{kind} resources, as in multi-mode files, are not supported: only renewable ones are")
    if (field := _field(path, lines, "projects")) and field.integer("the number of projects") > 1:
        raise field.error("files with several projects are not supported")
    n = _count(path, lines, "jobs", "tasks", MAX_TASKS)
    resources = _count(path, lines, "-renewable", "renewable resources", MAX_RESOURCES)
    project = _section(path, lines, "PROJECT INFORMATION", required=False)
    if project.remaining >= 3 and project.integers(3, "the project information")[2]:
        raise project.error("a project release date other than 0 is not supported")

    tokens = _section(path, lines, "PRECEDENCE RELATIONS")
    successors, task_lines = [], []
    for task in range(1, n + 1):
        _begin_row(tokens, task, n)
        task_lines.append(tokens.line)
        successors.append(_successors(tokens, task, n))
    tokens.end(f"the successors of the {n} tasks")

    tokens = _section(path, lines, "REQUESTS/DURATIONS")
    durations, demands = [], []
    for task in range(1, n + 1):
        _begin_row(tokens, task, n)
        durations.append(tokens.integer(f"the duration of task {task}"))
        demands.append(tokens.integers(resources, f"a demand of task {task}"))
    tokens.end(f"the demands of the {n} tasks")

    tokens = _section(path, lines, "RESOURCE AVAILABILITIES")
    capacities = _capacities(tokens, resources)
    tokens.end(f"the capacities of the {resources} resources")
    with located(path, item_lines=task_lines):
        return Instance(durations, demands, capacities, successors)


def _squeezed(line: str) -> str:
    return "".join(line[:200].split()).lower()


def _field(path: FilePath, lines: list[str], label: str) -> Tokens | None:
    """What follows the colon on the header line with this label."""
    for number, line in enumerate(lines, 1):
        if ":" in line and _squeezed(line).startswith(label):
            return Tokens(path, lines=[(number, line.partition(":")[2])])
    return None


def _count(path: FilePath, lines: list[str], label: str, what: str, limit: int) -> int:
    field = _field(path, lines, label)
    if field is None:
        raise InstanceError(f"no header line gives the number of {what}", path, len(lines))
    count = field.integer(f"the number of {what}")
    with located(path, field.line):
        check_size(count, limit, what)
    return count


def _section(path: FilePath, lines: list[str], title: str, *, required: bool = True) -> Tokens:
    """The numbers between a title and the next rule of asterisks or title."""
    titles = [number for number, line in enumerate(lines, 1) if _squeezed(line).startswith(_squeezed(title))]
    if len(titles) > 1:
        raise InstanceError(f"the section {title} comes twice; a file holds one project", path, titles[1])
    if required and not titles:
        raise InstanceError(f"the file ends without the section {title}", path, len(lines))
    rows = [(number, "") for number in titles]
    for number in range(titles[0] + 1, len(lines) + 1) if titles else ():
        line = lines[number - 1]
        if _squeezed(line).startswith(("*", *_SECTIONS)):
            break
        if not _HEADINGS.match(line):
            rows.append((number, line))
    return Tokens(path, lines=rows)


def _begin_row(tokens: Tokens, task: int, n: int) -> None:
    if (number := tokens.integer(f"the row of task {task} of {n}")) != task:
        raise tokens.error(f"expected the row of task {task}, but found {number}; is a row or a count before it wrong?")
    if (modes := tokens.integer(f"the mode of task {task}", low=1)) > 1:
        raise tokens.error(f"task {task} has {modes} modes; multi-mode projects are not supported")


def _successors(tokens: Tokens, task: int, n: int) -> list[int]:
    count = tokens.integer(f"the number of successors of task {task}")
    tokens.need(count, f"the {count} successors of task {task}")
    successors = []
    for _ in range(count):
        successor = tokens.integer(f"a successor of task {task}")
        if not 1 <= successor <= n:
            raise tokens.error(f"task {task} has the successor {successor}, which does not exist: tasks are 1 to {n}")
        successors.append(successor - 1)
    return successors


def _capacities(tokens: Tokens, resources: int) -> list[int]:
    return [tokens.integer(f"the capacity of resource {r + 1}") for r in range(resources)]


def write(instance: Instance, file: FilePath | TextIO) -> None:
    """Write an instance in Patterson's format (.rcp), to a path or an open text file."""
    if isinstance(file, str | os.PathLike) and os.fspath(file).lower().endswith(".sm"):
        raise ValueError("projects are written in Patterson's format, so name the file .rcp rather than .sm")
    with open_for_writing(file) as stream:
        print(instance.n, len(instance.capacities), file=stream)
        print(*instance.capacities, file=stream)
        for duration, demand, after in zip(instance.durations, instance.demands, instance.successors, strict=True):
            print(duration, *demand, len(after), *(j + 1 for j in after), file=stream)
