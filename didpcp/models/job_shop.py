"""The job shop: each job is a chain of operations on given machines, and the makespan is minimised.

A solution is ``{"starts": [...]}``, one start time per operation, job after job.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from didpcp import Disjunctive, Expr, Model, Precedence, Step, maximum, where
from didpcp.models._checks import check_size, rows_of, set_fields, wholes
from didpcp.models._frames import is_frame, is_missing
from didpcp.models._gallery import check_total
from didpcp.models._headings import ColumnMap
from didpcp.models._job_shop_files import MAX_OPERATIONS, read_jobs
from didpcp.models._problem import (
    Clock,
    Formulation,
    Problem,
    ProblemResult,
    Reference,
    Solution,
    SolutionError,
    aligned,
    check_variant,
    solution_entry,
)
from didpcp.models._solving import solve_problem
from didpcp.models._source import Readable, load
from didpcp.models._text import located

__all__ = ["Instance", "build", "read", "solve", "verify"]


@dataclass(frozen=True)
class Instance:
    """``jobs[j]`` lists the ``(machine, duration)`` of job j's operations. One of duration zero needs no machine."""

    jobs: Sequence[Sequence[tuple[int, int]]]

    def __post_init__(self) -> None:
        given: Any = self.jobs
        if is_frame(given) and given.size and not isinstance(given.iat[0, 0], tuple | list):
            given = read_jobs(load(given), None, None)
        # In a DataFrame of pairs, empty cells fill up the shorter jobs.
        rows = (enumerate(rows_of(job, f"jobs[{j}]")) for j, job in enumerate(rows_of(given, "jobs")))
        jobs = tuple(
            tuple(wholes(pair, f"jobs[{j}][{k}]", 2) for k, pair in row if not is_missing(pair))
            for j, row in enumerate(rows)
        )
        set_fields(self, jobs=jobs)
        check_size(self.n, MAX_OPERATIONS, "operations")
        check_total(self.n * sum(duration for job in jobs for _, duration in job), "the sum of the finish times")

    @property
    def n(self) -> int:
        """The number of operations."""
        return sum(map(len, self.jobs))


class _Operation(NamedTuple):
    job: int
    machine: int
    duration: int
    tail: int
    """The work of its job that follows it."""


def build(instance: Instance, variant: str = "strong") -> Model:
    """Giffler and Thompson's active schedules, one operation at a time. Both variants are this model."""
    check_variant(variant)
    return _model(instance, Clock())


def _model(instance: Instance, clock: Clock) -> Model:
    operations = _operations(instance)
    n, horizon = len(operations), sum(o.duration for o in operations)
    machines = range(len({o.machine for o in operations}))
    members: list[set[int]] = [set() for _ in machines]
    for k, operation in enumerate(operations):
        members[operation.machine].add(k)
    chains = [(k, k + 1) for k in range(n - 1) if operations[k].tail]
    m = Model("job shop", combine="max")
    job, machine, p, tail = (m.table([getattr(o, name) for o in operations], name) for name in _Operation._fields)
    on_machine = m.table(members or [set()], "on_machine")
    following = m.table([{k + 1} if o.tail else set() for k, o in enumerate(operations)] or [set()], "following")

    U = m.set_var(n, initial=range(n), name="unscheduled")
    ready = m.set_var(n, initial=set(range(n)) - {k for _, k in chains}, name="ready")
    job_free = m.int_array(len(instance.jobs), 0, prefer="less", lb=0, ub=horizon, name="job_free")
    machine_free = m.int_array(len(machines), 0, prefer="less", lb=0, ub=horizon, name="machine_free")

    def start(k: Expr) -> Expr:
        return maximum(job_free[job[k]], machine_free[machine[k]])

    s = m.cp_vars(n, lb=start, ub=lambda k: horizon - p[k] - tail[k], active=U, name="start")
    m.add_cp(Precedence(s, p, chains))
    for tasks in map(sorted, members):
        clock.check()
        m.add_cp(Disjunctive([s[k] for k in tasks], [operations[k].duration for k in tasks]))
    m.add_cp(U.all(lambda k: s[k] + p[k] <= m.cost_to_go))
    clock.check()

    # Take the machine on which an operation can finish first. Only what can start there before then is tried.
    first_finish = ready.min(lambda k: start(k) + p[k])
    contested = ready.filter(lambda k: start(k) + p[k] == first_finish).min(machine)
    j = m.index(ready, name="operation")
    finish = start(j) + p[j]
    m.add_transition(
        "schedule",
        for_each=j,
        preconditions=[U.contains(j)],
        pruning=[machine[j] == contested, start(j) < first_finish],
        effects={
            U: U.remove(j),
            ready: ready.remove(j) | following[j],
            job_free: job_free.set(job[j], where(tail[j] > 0, finish, 0)),
            machine_free: machine_free.set(machine[j], finish),
        },
        cost=finish,
        implies=[s[j] == start(j)],
    )
    m.add_base_case(U.is_empty(), cost=0)

    def machine_bound(r: Expr) -> Expr:
        left = U & on_machine[r]
        return left.min(start, default=0) + left.sum(p) + left.min(tail, default=0)

    m.add_dual_bound(ready.max(lambda k: start(k) + p[k] + tail[k]))
    m.add_dual_bound(m.constant_set(machines).max(machine_bound, default=0))
    m.add_tie_breaker(m.constant_set(machines).sum(lambda r: machine_free[r] + (U & on_machine[r]).sum(p)))
    return m


def _operations(instance: Instance) -> list[_Operation]:
    """Those that take time, job after job, with their machines numbered from 0."""
    machines: dict[int, int] = {}
    operations = []
    for j, job in enumerate(instance.jobs):
        tail = sum(duration for _, duration in job)
        for machine, duration in job:
            tail -= duration
            if duration:
                operations.append(_Operation(j, machines.setdefault(machine, len(machines)), duration, tail))
    return operations


def read(
    path: Readable, *, instance: int | str | None = None, columns: ColumnMap | None = None, layout: str | None = None
) -> Instance:
    """Read OR-Library's or Taillard's layout, MiniZinc data, or a table with the columns job, machine and duration.

    The manual's page on files explains the options.
    """
    source = load(path, instance)
    jobs = read_jobs(source, columns, layout)
    with located(source.path):
        return Instance(jobs)


def verify(instance: Instance, solution: Solution) -> int:
    """The makespan of ``{"starts": [...]}``. A schedule that breaks a rule raises ``SolutionError``."""
    starts, busy, makespan = iter(solution_entry(solution, "starts", instance.n)), [], 0
    for j, job in enumerate(instance.jobs):
        free = 0
        for (machine, duration), start in zip(job, starts, strict=False):
            if start < free:
                raise SolutionError(f"job {j} starts an operation at {start}, before its last one finishes at {free}")
            free = start + duration
            busy += [(machine, start, free, j)] if duration else []
        makespan = max(makespan, free)
    for (machine, _, finish, i), (other, start, _, j) in pairwise(sorted(busy)):
        if machine == other and start < finish:
            raise SolutionError(f"jobs {i} and {j} both use machine {machine} at time {start}")
    return makespan


def solve(instance: Instance, variant: str = "strong", solver: str = "auto", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`, and the solvers "cpsat" and "hybrid" too."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _describe(instance: Instance, solution: Solution) -> list[str]:
    """Job after job. Jobs count from 0 and machines keep their numbers, as in messages."""
    starts = iter(solution["starts"])
    rows = [
        (j, machine, start, start + duration)
        for j, job in enumerate(instance.jobs)
        for (machine, duration), start in zip(job, starts, strict=False)
    ]
    return aligned([("job", "machine", "start", "finish"), *rows])


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    def decode(steps: list[Step]) -> Solution:
        finishes = (int(step.cost) for step in sorted(steps, key=lambda step: step.args["operation"]))
        starts = []
        for job in instance.jobs:
            free = 0
            for _, duration in job:
                free = next(finishes) if duration else free
                starts.append(free - duration)
        return {"starts": starts}

    return Formulation(_model(instance, clock), decode)


def _reference(instance: Instance, model: Any, clock: Clock) -> Reference:
    """The textbook CP-SAT model."""
    horizon = sum(duration for job in instance.jobs for _, duration in job)
    makespan = model.new_int_var(0, horizon, "makespan")
    starts: list[Any] = []
    intervals: dict[int, list[Any]] = {}
    for job in instance.jobs:
        clock.check()
        free = 0
        for machine, duration in job:
            starts.append(start := model.new_int_var(0, horizon, ""))
            model.add(start >= free)
            free = start + duration
            if duration:
                intervals.setdefault(machine, []).append(model.new_fixed_size_interval_var(start, duration, ""))
        model.add(makespan >= free)
    for on_machine in intervals.values():
        model.add_no_overlap(on_machine)

    def hint(solution: Solution) -> Iterator[tuple[Any, int]]:
        yield from zip(starts, solution["starts"], strict=True)
        yield makespan, verify(instance, solution)

    return Reference(makespan, lambda value: {"starts": [value(start) for start in starts]}, hint)


_PROBLEM = Problem(_formulate, verify, reference=_reference)
