"""Simple assembly line balancing (SALBP-1): give the tasks to as few stations as the cycle time allows.

A solution is ``{"stations": [...]}``, each task's station from 0.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from didpcp import Expr, Model, Step
from didpcp.models._checks import check_size, set_fields, whole, wholes
from didpcp.models._csv import Table, is_table
from didpcp.models._gallery import ancestors, check_total, precedence_pairs
from didpcp.models._headings import ColumnMap
from didpcp.models._numbers import Numbers, numbers_of
from didpcp.models._problem import (
    Clock,
    Formulation,
    Problem,
    ProblemResult,
    Solution,
    SolutionError,
    check_variant,
    solution_entry,
)
from didpcp.models._solving import solve_problem
from didpcp.models._source import Readable, Source, load
from didpcp.models._task_table import TASK_COLUMNS, precedences_of
from didpcp.models._text import Tokens, located

__all__ = ["Instance", "build", "read", "solve", "verify"]

_COLUMNS = replace(
    TASK_COLUMNS, usual={**TASK_COLUMNS.usual, "cycle": "(cycle|takt)(time)?"}, same_unit=("duration", "cycle")
)
_TAG = re.compile(r'[\s"]*<([^>]*)>')


@dataclass(frozen=True)
class Instance:
    """The tasks' times, the time that each station has, and pairs ``(i, j)``: task j is at no earlier station than i.

    The pairs count tasks from 0. Messages count them from 1, as files do.
    """

    times: Sequence[int]
    cycle_time: int
    precedences: Sequence[tuple[int, int]] = ()

    def __post_init__(self) -> None:
        set_fields(self, times=wholes(self.times, "times"), cycle_time=whole(self.cycle_time, "the cycle time", 1))
        check_size(self.n, 2_000, "tasks")
        check_total((self.n + 2) * self.cycle_time, "the total time")
        set_fields(self, precedences=precedence_pairs(self.precedences, self.n))
        ancestors(self.n, self.precedences, "tasks", first=1)

    @property
    def n(self) -> int:
        """The number of tasks."""
        return len(self.times)


def build(instance: Instance, variant: str = "strong") -> Model:
    """Load one station at a time until no task fits. Both variants are this model."""
    check_variant(variant)
    n, cycle = instance.n, instance.cycle_time
    predecessors: list[set[int]] = [set() for _ in range(max(n, 1))]
    for i, after in instance.precedences:
        predecessors[after].add(i)
    m = Model("SALBP-1")
    time, before = m.table(instance.times, "time"), m.table(predecessors, "before")

    U = m.set_var(n, initial=range(n), name="unassigned")
    load = m.int_var(0, prefer="less", lb=0, ub=cycle, name="load")

    def fits(k: Expr) -> Expr:
        return (time[k] <= cycle - load) & (before[k] & U).is_empty()

    j = m.index(U, name="task")
    m.add_transition(
        "assign", for_each=j, preconditions=[fits(j)], effects={U: U.remove(j), load: load + time[j]}, cost=0
    )
    m.add_transition("close", preconditions=[load > 0, ~U.any(fits)], effects={load: 0}, cost=1)
    m.add_base_case(U.is_empty(), cost=min(n, 1))
    m.add_state_constraint(_explain(instance) is None)

    # Three bin-packing bounds, in which the open station's load counts as one more task.
    def halves(x: Any) -> Any:
        return (2 * x >= cycle) + (2 * x > cycle)

    def sixths(x: Any) -> Any:
        return 2 * (3 * x >= cycle) + (3 * x > cycle) + (3 * x >= 2 * cycle) + 2 * (3 * x > 2 * cycle)

    work = U.sum(time) + load
    m.add_dual_bound((work + cycle - 1) // cycle)
    for share in halves, sixths:
        shares = m.table([share(x) for x in instance.times], share.__name__)
        m.add_dual_bound((U.sum(shares) + share(load) + share(cycle) - 1) // share(cycle))

    # First the states that may still leave the most time idle, and then those that have placed the long tasks.
    m.add_tie_breaker((work - 1) % cycle)
    m.add_tie_breaker(U.sum(time))
    return m


def read(
    path: Readable,
    *,
    cycle_time: int | None = None,
    columns: ColumnMap | None = None,
    instance: int | str | None = None,
) -> Instance:
    """Read an ``.alb`` file, Scholl's ``.IN2`` layout, or a table with the columns name, duration and predecessors.

    ``cycle_time`` is needed where the file has none, and replaces one that it has. The manual's page on files explains
    the other options.
    """
    source = load(path, instance)
    source.expect_one()
    if not columns and any(map(_TAG.match, source.lines)):
        return _read_alb(source, cycle_time)
    if not is_table(source, _COLUMNS, columns):
        return _read_scholl(numbers_of(source), cycle_time)
    table = Table(source, _COLUMNS, columns)
    cycle: Any = table.setting("cycle", cycle_time, "cycle_time")
    rows = list(table.rows(summed="duration"))
    table.warn_of_unread_numbers()
    with located(source.path):
        return Instance([row.integer("duration") for row in rows], cycle, precedences_of(table, rows))


def _read_scholl(numbers: Numbers, cycle_time: int | None) -> Instance:
    """The number of tasks, a time on each line, a precedence on each line, and perhaps -1,-1."""
    tokens = numbers.tokens()
    n = tokens.integer("the number of tasks")
    tokens.need(n, f"{n} tasks")
    for position, line in enumerate(numbers.lines):
        if len(line.words) != (1 if position <= n else 2):
            wanted = "one number" if position <= n else f"a precedence such as 1,2, after the times of {n} tasks"
            raise numbers.source.error(f"the line must hold {wanted}", line.number)
    times, pairs = tokens.integers(n, "a task's time"), []
    while tokens.remaining and tokens.peek() not in ("-1", "\u22121"):
        pairs.append(_precedence(tokens, n))
    if tokens.remaining:
        tokens.integers(2, "the end mark", -1, -1)
    tokens.end("the end mark")
    if cycle_time is None:
        raise numbers.source.error("this layout has no cycle time; give one (--cycle-time C, or cycle_time=C)")
    with located(tokens.path, tokens.line):
        return Instance(times, cycle_time, pairs)


def _precedence(tokens: Tokens, n: int) -> tuple[int, int]:
    return tokens.integer("a predecessor", 1, n) - 1, tokens.integer("a successor", 1, n) - 1


def _read_alb(source: Source, cycle_time: int | None) -> Instance:
    sections = _sections(source)
    if cycle_time is None and "cycle time" not in sections and "end" in sections:
        raise source.error("the tag <cycle time> is missing; give one (--cycle-time C, or cycle_time=C)")
    for tag in ("number of tasks", "task times", "end"):
        if tag not in sections:
            raise source.error(f"the tag <{tag}> is missing; is the file cut short?", len(source.lines))
    n = sections["number of tasks"].integer("the number of tasks")
    if cycle_time is None:
        cycle_time = sections["cycle time"].integer("the cycle time", 1)
        sections["cycle time"].end("the cycle time")
    tokens, times = sections["task times"], {}
    tokens.need(2 * n, f"{n} tasks")
    for _ in range(n):
        if (task := tokens.integer("a task's number", 1, n)) in times:
            raise tokens.error(f"task {task} is listed twice")
        times[task] = tokens.integer(f"the time of task {task}")
    for tag in ("number of tasks", "task times"):
        sections[tag].end(f"the {tag}")
    tokens, pairs = sections.get("precedence relations", tokens), []
    while tokens.remaining:
        pairs.append(_precedence(tokens, n))
    with located(source.path, tokens.line):
        return Instance([times[task + 1] for task in range(n)], cycle_time, pairs)


def _sections(source: Source) -> dict[str, Tokens]:
    known = "number of tasks", "cycle time", "order strength", "task times", "precedence relations", "end"
    sections: dict[str, list[tuple[int, str]]] = {}
    current: list[tuple[int, str]] = []
    for number, text in enumerate(source.lines, 1):
        if match := _TAG.match(text):
            tag = " ".join(match[1].lower().split())
            if tag in sections or tag not in known:
                raise source.error(f"the tag <{tag[:40]}> is {'repeated' if tag in known else 'unknown'}", number)
            current = sections[tag] = []
        current.append((number, text[match.end() :] if match else text))
    return {tag: Tokens(source.path, separators=',;"', lines=lines) for tag, lines in sections.items()}


def verify(instance: Instance, solution: Solution) -> int:
    """The length of the line ``{"stations": [...]}``. A line that breaks a rule raises ``SolutionError``."""
    stations = solution_entry(solution, "stations", instance.n)
    for i, j in instance.precedences:
        if stations[i] > stations[j]:
            raise SolutionError(f"task {j + 1} is at an earlier station than its predecessor, task {i + 1}")
    loads: Counter[int] = Counter()
    for station, time in zip(stations, instance.times, strict=True):
        loads[station] += time
        if loads[station] > instance.cycle_time:
            raise SolutionError(f"station {station} needs more than the cycle time of {instance.cycle_time}")
    return max(stations, default=-1) + 1


def solve(instance: Instance, variant: str = "strong", solver: str = "auto", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _explain(instance: Instance) -> str | None:
    for task, time in enumerate(instance.times, 1):
        if time > instance.cycle_time:
            return f"task {task} takes {time}, and the cycle time is {instance.cycle_time}"
    return None


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    def decode(steps: list[Step]) -> Solution:
        stations, current = [0] * instance.n, 0
        for step in steps:
            if step.name == "close":
                current += 1
            else:
                stations[step.args["task"]] = current
        return {"stations": stations}

    return Formulation(build(instance, variant), decode)


_PROBLEM = Problem(_formulate, verify, explain=_explain)
