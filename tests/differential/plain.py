"""A plain Python search of the random problems. It shares no code with the library."""

from __future__ import annotations

import math
import operator
from collections import defaultdict, deque
from typing import NamedTuple

from tests.differential.problems import HORIZON, Shape

JOIN = {"sum": operator.add, "product": operator.mul, "max": max, "min": min}
NOTHING = {"sum": 0, "product": 1, "max": -math.inf, "min": math.inf}


class Point(NamedTuple):
    jobs: frozenset[int]
    place: int
    time: float
    loads: tuple[int, ...]
    keys: frozenset[int]
    chores: frozenset[int]


def first_point(shape: Shape, data) -> Point:
    return Point(data.jobs, 0, 0, (0,) * shape.machines, frozenset(), data.chores)


def is_allowed(shape: Shape, data, point: Point) -> bool:
    if not (shape.clock and shape.curfew):
        return True
    return point.time <= data.curfew[point.place] and all(point.time <= data.latest[job] for job in point.jobs)


def end_cost(shape: Shape, data, point: Point):
    """None unless a solution ends here."""
    costs = []
    if not point.jobs and (point.place == 0 or not shape.goal):
        cost = _clipped(shape, data.end_cost[point.place] + shape.sign * data.unit * (point.time > 6))
        costs.append(cost if shape.end_cost else NOTHING[shape.combine])
    if shape.quits and len(point.jobs) <= 1 and point.place == shape.places - 1:
        costs.append(data.quit_cost[0])
    return (min if shape.sense == "min" else max)(costs, default=None)


def steps(shape: Shape, data, point: Point):
    """Each (cost, next point)."""
    jobs, place, time, loads, keys, chores = point
    for job in jobs if len(jobs) > 2 or not chores else ():
        yield from _takes(shape, data, point, job)
        if shape.drops:
            yield data.drop_cost[job], Point(jobs - {job}, place, time, loads, keys, chores)
    for to in range(shape.places if shape.walks else 0):
        if data.open_road[place][to]:
            later = min(time + 4 * data.tick * data.travel[place][to], HORIZON) if shape.walks == "timed" else time
            cost = NOTHING[shape.combine] if shape.free_walks else data.walk_cost[place][to]
            yield cost, Point(jobs, to, later, loads, keys, chores)
    for chore in chores:
        after = Point(jobs, place, time, loads, keys, chores - {chore})
        if data.chore_here[chore][place]:
            yield data.chore_cost[chore], after
        yield _clipped(shape, data.chore_cost[chore] + shape.sign * data.unit), after


def _takes(shape: Shape, data, point: Point, job: int):
    jobs, place, time, loads, keys, chores = point
    start = max(time + data.tick * data.travel[place][data.place[job]], data.release[job]) if shape.clock else 0
    if data.before[job] & jobs or start > data.latest[job] or (shape.keys and not data.needs[job] <= keys):
        return
    if shape.keys:
        keys |= data.gives[job][place]
    for machine in range(max(shape.machines, 1)):
        load = loads[machine] if loads else 0
        if loads and load + data.weight[job] > data.capacity:
            continue
        heavier = tuple([other + data.weight[job] * (k == machine) for k, other in enumerate(loads)])
        for variant in range(shape.variants):
            harm = data.extra[job][variant] + data.rate[job] * max(0, start - data.due[job]) + data.unit * load
            end = start + data.duration[job] + data.delay[job][variant] if shape.clock else 0
            cost = _clipped(shape, data.price[job][place] + shape.sign * harm)
            yield cost, Point(jobs - {job}, data.place[job], end, heavier, keys, chores)


def _clipped(shape: Shape, cost):
    return max(cost, 0) if shape.combine == "product" else cost


def best_completions(shape: Shape, data) -> dict[Point, float]:
    """The best cost to the end from each reachable point that has one."""
    first, join, sign = first_point(shape, data), JOIN[shape.combine], shape.sign
    incoming, value, seen = defaultdict(list), {}, {first}
    stack = [first] if is_allowed(shape, data, first) else []
    while stack:
        point = stack.pop()
        if (cost := end_cost(shape, data, point)) is not None:
            value[point] = cost
            continue
        for cost, after in steps(shape, data, point):
            incoming[after].append((cost, point))
            if after not in seen:
                seen.add(after)
                if is_allowed(shape, data, after):
                    stack.append(after)
    queue = deque(value)
    while queue:
        after = queue.popleft()
        for cost, point in incoming[after]:
            total = join(cost, value[after])
            if point not in value or sign * total < sign * value[point]:
                value[point] = total
                queue.append(point)
    return value


def optimum(shape: Shape, data, values: dict[Point, float]):
    """None if there is no solution. The greatest or least of no costs is 0."""
    value = values.get(first_point(shape, data))
    return 0 if value is not None and math.isinf(value) else value


def is_same(cost, other) -> bool:
    """Integers exactly; floats up to the order in which they were added."""
    if isinstance(cost, float) and isinstance(other, int | float):
        return math.isclose(cost, other, rel_tol=1e-9, abs_tol=1e-9)
    return cost == other
