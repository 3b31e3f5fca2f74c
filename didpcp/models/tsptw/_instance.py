"""The places, how to draw them at random, and what makes a tour valid."""

from __future__ import annotations

import math
import numbers
import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from didpcp import InstanceError
from didpcp.models._checks import (
    MAX_VALUE,
    check_parameter,
    check_size,
    is_infinite,
    is_unlimited,
    item_error,
    rows_of,
    sequence,
    set_fields,
    shorten,
    whole,
)
from didpcp.models._frames import by_label, is_missing, square
from didpcp.models._problem import Solution, SolutionError, aligned, solution_entry

MAX_PLACES = 1_000


class Scaled(NamedTuple):
    """An instance in whole numbers: its values times ``scale``, with a zero diagonal.

    A window that never closes does so when every tour is over, and a forbidden arc takes longer than any window allows.
    """

    travel: np.ndarray
    opens: np.ndarray
    closes: np.ndarray
    scale: int = 1


@dataclass(frozen=True, init=False, repr=False)
class Instance:
    """Places to visit within their time windows. Place 0 is the depot.

    Parameters
    ----------
    travel
        ``travel[i][j]`` is the time from the start of service at i to the arrival at j. The diagonal is ignored.
        Infinity forbids an arc.
    windows
        The earliest and latest start of service at each place. The tour leaves the depot when its window opens, and
        is back before it closes. A window that ends at infinity never closes.
    decimals
        Round every value to this many decimals. By default they are taken exactly as written: 0.1 + 0.2 is 0.3.
    """

    travel: tuple[tuple[float, ...], ...]
    windows: tuple[tuple[float, float], ...]
    _scaled: Scaled = field(init=False, compare=False)
    _note: ClassVar[str] = ""
    """How a reader worked out the travel times, if it did."""
    _names: ClassVar[tuple[str, ...]] = ()
    """What the file calls the places, if it gives each a name of its own."""

    def __init__(
        self, travel: Sequence[Sequence[float]], windows: Sequence[Sequence[float]], *, decimals: int | None = None
    ) -> None:
        travel, windows = by_label(travel=square(travel, "travel"), windows=windows)
        rows = rows_of(travel, "travel")
        n = len(rows)
        if n == 0:
            raise InstanceError("there must be at least one place, the depot")
        check_size(n, MAX_PLACES, "places")
        digits = None if decimals is None else whole(decimals, "decimals", 0, 15)
        matrix = tuple(
            tuple(
                0 if i == j else _time(x, digits, "travel", i, j)
                for j, x in enumerate(sequence(row, f"travel[{i}]", n))
            )
            for i, row in enumerate(rows)
        )
        pairs = tuple(_window(pair, digits, i) for i, pair in enumerate(rows_of(windows, "windows", n)))
        for i, (opens, closes) in enumerate(pairs):
            if opens > closes:
                raise item_error(i, f"the window of place {i} closes at {closes}, before it opens at {opens}")
        set_fields(self, travel=matrix, windows=pairs, _scaled=_scaled(matrix, pairs))

    @property
    def n(self) -> int:
        """The number of places, the depot included."""
        return len(self.windows)

    def __repr__(self) -> str:
        return f"<TSPTW instance: {self.n} places{self._note and '; '}{self._note}>"


def _window(pair: Any, digits: int | None, i: int) -> tuple[float, float]:
    opens, closes = sequence(pair, f"windows[{i}]", 2)
    if is_infinite(opens):
        raise item_error(i, f"the window of place {i} never opens")
    return (
        0 if is_missing(opens) or is_infinite(opens, -1) else _time(opens, digits, "windows", i, 0),
        math.inf if is_unlimited(closes) else _time(closes, digits, "windows", i, 1),
    )


def _time(value: Any, digits: int | None, table: str, i: int, j: int) -> float:
    if type(value) is int and 0 <= value <= MAX_VALUE:
        return value
    if isinstance(value, float | np.floating | Decimal) and value == math.inf:
        return math.inf
    if not isinstance(value, float | numbers.Real | Decimal) or value != value or not 0 <= value <= MAX_VALUE:  # type: ignore[operator]
        raise InstanceError(f"{table}[{i}][{j}] must be a number from 0 to {MAX_VALUE}, but is {shorten(value)}")
    # A narrow NumPy float means the decimal that it prints as.
    number = float(str(value)) if isinstance(value, np.floating) else float(value)
    number = number if digits is None else round(number, digits)
    return int(number) if number.is_integer() else number


def _scaled(travel: Sequence[Sequence[float]], windows: Sequence[Sequence[float]]) -> Scaled:
    exact = {value: Decimal(repr(value)) for value in set().union(*travel, *windows) - {math.inf}}
    digits = max(-int(value.as_tuple().exponent) for value in exact.values())
    largest = max(exact)
    if digits > 0 and exact[largest].scaleb(digits) > MAX_VALUE:
        fitting = max(0, 15 - len(str(int(largest))))
        raise InstanceError(
            f"values of up to {largest} with {digits} decimals cannot be held exactly in 15 digits; "
            f"round them (--decimals {fitting}, or decimals={fitting})"
        )
    integer = {value: int(decimal.scaleb(digits)) for value, decimal in exact.items()} | {math.inf: -1}
    matrix, pairs = (np.array([[integer[x] for x in row] for row in rows], np.int64) for rows in (travel, windows))
    _replace_infinity(matrix, pairs[:, 0], pairs[:, 1])
    matrix.flags.writeable = pairs.flags.writeable = False
    return Scaled(matrix, pairs[:, 0], pairs[:, 1], 10**digits)


def _replace_infinity(travel: np.ndarray, opens: np.ndarray, closes: np.ndarray) -> None:
    """Infinity comes as -1."""
    if (closes < 0).any():
        # No tour ends later than one that waits for the last window, and then leaves each place by its longest arc.
        horizon = int(opens.max() + travel.max(axis=1).sum())
        if closes[0] >= 0:
            horizon = min(horizon, int(max(closes[0], opens.max())))
        if horizon > MAX_VALUE:
            raise InstanceError(
                "with a window that never closes, times could need more than 15 digits; "
                "round them (--decimals N, or decimals=N), or let the depot's window close"
            )
        closes[closes < 0] = horizon
    travel[travel < 0] = closes.max() + 1


def generate(n: int = 20, *, alpha: float = 1.5, beta: float = 0.5, seed: int = 0) -> Instance:
    """A random instance on a 100 by 100 square, with rounded Euclidean distances. This generator is our own.

    The nearest-neighbour tour is stretched over the horizon, and each window is placed at random round its visit.
    So the instance is feasible from alpha = 1 on, and soon infeasible below.

    Parameters
    ----------
    n
        The number of places, the depot included.
    alpha
        The horizon, as a multiple of that tour's length.
    beta
        The width of each window, as a share of the horizon.
    seed
        The same seed gives the same instance.
    """
    check_parameter("n", n, 1, MAX_PLACES, integer=True)
    check_parameter("alpha", alpha, 0, 1000)
    check_parameter("beta", beta, 0, 1)
    rng = random.Random(int(seed))
    points = [(rng.uniform(0, 100), rng.uniform(0, 100)) for _ in range(n)]
    travel = [[round(math.dist(a, b)) for b in points] for a in points]
    visits, here, length = {0: 0}, 0, 0
    while len(visits) < n:
        nearest = min((j for j in range(n) if j not in visits), key=travel[here].__getitem__)
        length += travel[here][nearest]
        visits[here := nearest] = length
    horizon = math.ceil(alpha * (length + travel[here][0]) - 1e-9)
    width = round(beta * horizon)
    windows = [(0, horizon)]
    for j in range(1, n):
        opens = min(max(0, round(alpha * visits[j]) - rng.randint(0, width)), horizon - width)
        windows.append((opens, opens + width))
    return Instance(travel, windows)


def verify(instance: Instance, solution: Solution) -> float:
    """The travel time of ``{"tour": [0, ..., 0]}``. A tour that breaks a rule raises ``SolutionError``."""
    return _unscaled(instance, scaled_length(instance, solution))


def scaled_length(instance: Instance, solution: Solution) -> int:
    tour = solution_entry(solution, "tour", instance.n + 1)
    if tour[0] != 0 or tour[-1] != 0:
        raise SolutionError("the tour must start and end at the depot, place 0")
    if missing := set(range(instance.n)).difference(tour):
        raise SolutionError(f"the tour does not visit place {min(missing)}")
    for i, j in pairwise(tour):
        if instance.travel[i][j] == math.inf:
            raise SolutionError(f"the tour takes the forbidden arc from place {i} to place {j}")
    for place, time in zip(tour, service_starts(instance, tour), strict=True):
        if time > instance._scaled.closes[place]:
            arrival, closes = _unscaled(instance, time), instance.windows[place][1]
            raise SolutionError(f"the tour reaches place {place} at {arrival}, after its window closes at {closes}")
    return sum(int(instance._scaled.travel[arc]) for arc in pairwise(tour))


def service_starts(instance: Instance, tour: Sequence[int]) -> list[int]:
    """The scaled time at each stop of a tour, after any waiting."""
    travel, opens, _, _ = instance._scaled
    times = [int(opens[0])]
    for i, j in pairwise(tour):
        times.append(max(times[-1] + int(travel[i, j]), int(opens[j])))
    return times


def _unscaled(instance: Instance, time: int) -> float:
    return time if instance._scaled.scale == 1 else time / instance._scaled.scale


def explain(instance: Instance) -> str | None:
    travel, opens, closes, _ = instance._scaled
    for j in range(1, instance.n):
        others = np.arange(instance.n) != j
        if (opens + travel[:, j])[others].min() > closes[j]:
            if all(row[j] == math.inf for i, row in enumerate(instance.travel) if i != j):
                return f"every arc into place {j} is forbidden"
            return f"place {j} cannot be reached before its window closes at {instance.windows[j][1]}"
        if (opens[j] + travel[j] > closes)[others].all():
            if instance.travel[j].count(math.inf) == instance.n - 1:
                return f"every arc out of place {j} is forbidden"
            return f"after place {j} opens at {instance.windows[j][0]}, no other place can be reached in time"
    return None


def describe(instance: Instance, solution: Solution) -> list[str]:
    tour = solution["tour"]
    stops = zip(tour, service_starts(instance, tour), strict=True)
    rows = [(place, _unscaled(instance, time), *instance.windows[place]) for place, time in stops]
    return aligned([("place", "time", "opens", "closes"), *rows]) + [instance._note] * bool(instance._note)
