"""What each constraint posts."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial, singledispatch

import numpy as np

from didpcp._compile.cp.layout import CpLayout
from didpcp._compile.cp.numbering import Builder
from didpcp._compile.cp.posted import Distinct, Extremum, Machine, MachineWithSetups, Resource
from didpcp._ext.cp import assignment, functions
from didpcp._ext.cp.callback import Callback
from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.catalogue import SMALL_RANGE, AllDifferent, BinPacking, Circuit, Element, _Extremum
from didpcp._lang.constraints.comparison import Comparison
from didpcp._lang.constraints.expansion import Expansion, Extreme, Part, Row
from didpcp._lang.constraints.propagator import PythonConstraint
from didpcp._lang.constraints.scheduling import LONG, Cumulative, Disjunctive, Precedence
from didpcp._lang.constraints.values import Ref, Value, is_variable
from didpcp._lang.spec import Spec
from didpcp._lang.term import INT_MAX, INT_MIN

_CHUNK = 2**62
"""A constant beyond 64 bits is written as a multiple of this, plus a rest."""


def lay_out(spec: Spec, checkpoint: Callable[[], None] = lambda: None) -> CpLayout:
    """``checkpoint`` is called now and then, and may raise to give up."""
    builder = Builder(spec, checkpoint)
    for builder.cause, entry in enumerate(spec.constraints):
        checkpoint()
        _post(entry.constraint, builder)
    return CpLayout(builder)


@singledispatch
def _post(c: Constraint, builder: Builder) -> None:
    raise NotImplementedError(f"{type(c).__name__} has no propagator")


@_post.register
def _all_different(c: AllDifferent, builder: Builder) -> None:
    builder.allow_holes(c._members, max(SMALL_RANGE, len(c._members)))
    builder.posted.distinct.append(Distinct(builder.cause, builder.numbers(c._members)))


@_post.register
def _element(c: Element, builder: Builder) -> None:
    builder.allow_holes([c._index], len(c._entries))
    if not any(map(is_variable, c._entries)):
        builder.allow_holes([c._result], SMALL_RANGE)
    index, result, *entries = builder.numbers(c._values())
    builder.add_opaque(functions.Element, index, entries, result)


@_post.register
def _circuit(c: Circuit, builder: Builder) -> None:
    builder.allow_holes(c._successors, len(c._successors) + 1)
    builder.add_opaque(assignment.Circuit, builder.numbers(c._successors), *(builder.numbers(c._ends) or [-1, -1]))


@_post.register
def _bin_packing(c: BinPacking, builder: Builder) -> None:
    builder.allow_holes(c._bins, len(c._limits))
    builder.add_opaque(assignment.BinPacking, *map(builder.numbers, (c._bins, c._sizes, c._limits)), c._exact)


@_post.register
def _extremum(c: _Extremum, builder: Builder) -> None:
    terms = [Part(0, member, member if isinstance(member, Ref) else None) for member in c._members]
    _post_extremum(builder, c._result, terms, c._sign)


@_post.register
def _disjunctive(c: Disjunctive, builder: Builder) -> None:
    tasks = [task for task, duration in enumerate(c._durations) if duration != 0]
    starts, durations = ([column[task] for task in tasks] for column in (c._starts, c._durations))
    if len(tasks) < 2:
        return
    if c._setups is not None:
        gaps = c._gaps[np.ix_(tasks, tasks)]
        np.fill_diagonal(gaps, 0)
        numbered = builder.numbers(starts), builder.numbers(durations)
        builder.posted.setups.append(MachineWithSetups(builder.cause, *numbered, gaps.ravel().tolist()))
        # A task and its shortest setup overlap no other such pair either.
        np.fill_diagonal(gaps, LONG)
        shortest = gaps.min(axis=1).tolist()
        durations = [min(d, LONG) + g if isinstance(d, int) else d for d, g in zip(durations, shortest, strict=True)]
    builder.posted.machines.append(Machine(builder.cause, builder.numbers(starts), builder.numbers(durations)))


@_post.register
def _cumulative(c: Cumulative, builder: Builder) -> None:
    starts, durations, demands = map(builder.numbers, (c._starts, c._durations, c._demands))
    builder.posted.resources.append(Resource(builder.cause, starts, durations, demands, builder.number(c._capacity)))


@_post.register
def _precedence(c: Precedence, builder: Builder) -> None:
    for before, after in c._pairs:
        builder.checkpoint()
        duration = c._durations[before]
        weight, lag = (duration, None) if isinstance(duration, int) else (0, duration)
        builder.add_edge(c._starts[before], c._starts[after], weight, lag)


@_post.register
def _comparison(c: Comparison, builder: Builder) -> None:
    for row in c._expanded(Expansion()):
        builder.checkpoint()
        if isinstance(row, Extreme):
            _post_extremum(builder, row.result, row.parts, row.sign)
        else:
            _post_row(builder, row)


@_post.register
def _python(c: PythonConstraint, builder: Builder) -> None:
    builder.allow_holes(c._values(), SMALL_RANGE)
    numbers = builder.numbers(c._values())
    builder.add_opaque(Callback, numbers, partial(c._run, dict(zip(c._keys(), numbers, strict=True))))


def _post_extremum(builder: Builder, result: Value, parts: list[Part], sign: int) -> None:
    builder.posted.extrema.append(Extremum(builder.cause, builder.number(result), builder.terms(parts), sign))


def _post_row(builder: Builder, row: Row) -> None:
    constant, parts = _collected(row.parts)
    if not _post_difference(builder, row, constant, parts):
        high, low = divmod(constant, _CHUNK) if abs(constant) > INT_MAX else (0, constant)
        high = max(min(high, INT_MAX), INT_MIN)
        parts += [part for part in (Part(high, _CHUNK), Part(low, 1)) if part.coefficient]
        builder.add_row(row.relation, parts + ([] if row.guard is None else [Part(0, row.guard)]))
    if row.relation == "ne":
        builder.allow_holes([part.value for part in parts], SMALL_RANGE)


def _collected(parts: Iterable[Part]) -> tuple[int, list[Part]]:
    """The constant, and the other parts with like ones added up. A zero stays, since it still names its variable."""
    constant, others = 0, []
    sums: dict[tuple[Value, Ref | None], int] = {}
    for part in parts:
        coefficient, value, guard = part
        if isinstance(coefficient, int) and isinstance(value, int) and guard is None:
            constant += coefficient * value
        elif isinstance(coefficient, int) and abs(total := sums.get((value, guard), 0) + coefficient) <= INT_MAX:
            sums[value, guard] = total
        else:
            others.append(part)
    return constant, [Part(coefficient, *key) for key, coefficient in sums.items()] + others


def _post_difference(builder: Builder, row: Row, constant: int, parts: list[Part]) -> bool:
    """Hand over x + c <= y, x + lag + c <= y or x + c == y as edges, if the row is one of those."""
    if row.relation == "ne" or abs(constant) > INT_MAX or any(part.guard is not None for part in parts):
        return False
    sources = sorted((part.value for part in parts if part.coefficient == 1), key=is_variable, reverse=True)
    targets = [part.value for part in parts if part.coefficient == -1]
    lags = sources[1:] + ([] if row.guard is None else [row.guard])
    if not sources or len(targets) != 1 or len(parts) != len(sources) + 1 or len(lags) > 1:
        return False
    if row.relation == "eq" and len(sources) > 1:
        return False
    lag = lags[0] if lags else None
    builder.add_edge(sources[0], targets[0], constant, lag)
    if row.relation == "eq":
        builder.add_edge(targets[0], sources[0], -constant, lag)
    return True
