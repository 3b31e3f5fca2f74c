"""Constraints on tasks. A task occupies [start, start + duration), and nothing if its duration is zero."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.operands import Reader, show
from didpcp._lang.constraints.values import Value, is_variable
from didpcp._lang.errors import ModelError, ModelWarning
from didpcp._lang.lazy_numpy import np
from didpcp._lang.tables import Table, read_table

LONG = 2**60
"""Longer setups are shortened to this, which is sound, so that their sums fit in 64 bits."""
_MOST_FOR_SHORTEST_PATHS = 300
"""They take cubic time, which is a tenth of a second at this size."""


class Disjunctive(Constraint):
    """No two tasks overlap. A task takes part if its start and duration are active and the duration is above zero.

    Parameters
    ----------
    starts
        CP variables.
    durations
        CP variables, a table, a list, a function of the position, or one value for all.
    setup_times
        A square table. If task ``j`` is the next after ``i``, it starts at least ``setup_times[i][j]`` after ``i``
        ends. The triangle inequality need not hold.
    """

    def __init__(self, starts: Any, durations: Any, setup_times: Any = None) -> None:
        read = Reader("Disjunctive")
        self._starts, self._durations = _read_tasks(read, starts, durations)
        self._setups = None if setup_times is None else _read_setups(read, setup_times, len(self._starts))
        self._owner = read.owner

    def _values(self) -> Iterable[Value]:
        return self._starts + self._durations

    @cached_property
    def _gaps(self) -> Any:
        """The least time from the end of one task to the start of a later one, whatever comes between."""
        assert self._setups is not None
        gaps = np.minimum(self._setups, LONG)
        lengths = [min(duration, LONG) if isinstance(duration, int) else 1 for duration in self._durations]
        if len(lengths) > _MOST_FOR_SHORTEST_PATHS:
            # A detour takes at least the shortest setup out, the shortest task and the shortest setup in.
            np.fill_diagonal(gaps, LONG)
            return np.minimum(gaps, gaps.min(axis=1)[:, None] + min(lengths) + gaps.min(axis=0))
        for between, length in enumerate(lengths):
            np.minimum(gaps, gaps[:, between, None] + length + gaps[between], out=gaps)
        return gaps

    def __repr__(self) -> str:
        setups = "" if self._setups is None else f", setup_times=<{len(self._starts)} x {len(self._starts)}>"
        return f"Disjunctive({show(self._starts)}, {show(self._durations)}{setups})"


def _read_tasks(read: Reader, starts: Any, durations: Any) -> tuple[list[Value], list[Value]]:
    begins = read.many(starts, "starts")
    are_numbers = len(begins) > 1 and all(isinstance(start, int) for start in begins)
    lengths = read.amounts(durations, "durations", len(begins))
    # Tasks at given times whose lengths are open make a true claim, though a rare one, so this can be no error.
    if are_numbers and all(map(is_variable, lengths)):
        cause = "the starts are numbers and the durations are CP variables; if they are swapped, give the starts first"
        warnings.warn(f"{read.constraint}: {cause}", ModelWarning, stacklevel=3)
    return begins, lengths


def _integers(read: Reader, data: Any, role: str) -> Any:
    if isinstance(data, Table):
        read.note_owner(data)
    try:
        table = data._whole() if isinstance(data, Table) else read_table(data, role)
    except ModelError as error:
        raise read.error(str(error)) from None
    if table.values.size and (table.kind not in ("int", "bool") or table.present is not None):
        raise read.error(f"{role} must be integers, with none missing")
    return table.values.astype(np.int64)


def _read_setups(read: Reader, data: Any, tasks: int) -> Any:
    setups = _integers(read, data, "setup_times")
    if setups.shape != (tasks, tasks) and (tasks or setups.size):
        raise read.error(f"setup_times must be {tasks} x {tasks}, not {' x '.join(map(str, setups.shape))}")
    setups = setups.reshape(tasks, tasks)
    np.fill_diagonal(setups, 0)
    if (setups < 0).any():
        raise read.error("setup_times cannot be negative")
    return setups


class Cumulative(Constraint):
    """At no time do the running tasks demand more than the capacity.

    A task takes part if its start, duration and demand are active. An inactive capacity turns the constraint off.

    Parameters
    ----------
    starts
        CP variables.
    durations, demands
        CP variables, a table, a list, a function of the position, or one value for all.
    capacity
        A number, an expression of the state or a CP variable.
    """

    def __init__(self, starts: Any, durations: Any, demands: Any, capacity: Any) -> None:
        read = Reader("Cumulative")
        self._starts, self._durations = _read_tasks(read, starts, durations)
        self._demands = read.amounts(demands, "demands", len(self._starts))
        self._capacity = read.one(capacity, "capacity")
        if isinstance(self._capacity, int) and self._capacity < 0:
            raise read.error(f"the capacity cannot be negative, but is {self._capacity}")
        self._owner = read.owner

    def _values(self) -> Iterable[Value]:
        return [*self._starts, *self._durations, *self._demands, self._capacity]

    def __repr__(self) -> str:
        return (
            f"Cumulative({show(self._starts)}, {show(self._durations)}, {show(self._demands)}, {show(self._capacity)})"
        )


class Precedence(Constraint):
    """For each pair ``(i, j)``, task ``i`` ends before task ``j`` starts, or just then.

    A pair is off while either start, or the duration of ``i``, is inactive.

    Parameters
    ----------
    starts
        CP variables.
    durations
        CP variables, a table, a list, a function of the position, or one value for all.
    pairs
        Pairs of positions, such as the edges of a graph.
    """

    def __init__(self, starts: Any, durations: Any, pairs: Any) -> None:
        read = Reader("Precedence")
        self._starts, self._durations = _read_tasks(read, starts, durations)
        given = _integers(read, sorted(pairs) if isinstance(pairs, set | frozenset) else pairs, "pairs")
        if len(given) and given.shape[1:] != (2,):
            raise read.error("pairs must be a list of (before, after)")
        self._pairs: list[list[int]] = given.tolist()
        for pair in self._pairs:
            if min(pair) < 0 or max(pair) >= len(self._starts):
                raise read.error(f"the pair {tuple(pair)} names a task outside range({len(self._starts)})")
        self._owner = read.owner

    def _values(self) -> Iterable[Value]:
        return self._starts + self._durations

    def __repr__(self) -> str:
        pairs = [f"({i}, {j})" for i, j in self._pairs[:4]] + ["..."] * (len(self._pairs) > 4)
        return f"Precedence({show(self._starts)}, {show(self._durations)}, [{', '.join(pairs)}])"
