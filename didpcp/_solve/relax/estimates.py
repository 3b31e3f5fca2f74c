"""What a good solution tells about the best prices, before any has been tuned."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from didpcp._ext.relax.graph import Graph
from didpcp._ext.relax.space import StateSpace

_LEAST_EASE, _MOST_EASE = 0.1, 9
"""Whatever its size seems to be, a price moves like one between these multiples of the mean."""
_TRENDS = 25


class Metric(NamedTuple):
    """Which changes of the prices the bundle method takes to be small."""

    ease: list[float]
    """How readily each price moves alone."""
    trends: list[list[float]]
    """Directions in which many move together."""


class Estimate(NamedTuple):
    candidates: list[list[float]]
    """Lists of prices."""
    metric: Metric


def estimate(graph: Graph, labels: list[int]) -> Estimate:
    """A member is worth its own cost and what it costs the later ones, by taking up room such as time.

    The rate for that room changes slowly along a solution, so its neighbours' rates correct a member's own.
    """
    space = graph.space
    steps = space.costs_along(labels)
    savings, sizes = _savings(space, labels), graph.advances()
    order = [member for member, _ in steps if member < space.end]
    if sorted(order) != space.required_members or len(order) < space.member_count or not all(sizes[j] for j in order):
        mean = sum(map(abs, savings)) / len(savings) or 1
        return Estimate([savings], Metric([min((abs(each) / mean + 0.25) ** 2, _MOST_EASE) for each in savings], []))
    own = dict(steps)
    smooth = list(savings)
    for member, rate in zip(order, _falling_rates([(savings[j] - own[j], sizes[j]) for j in order]), strict=True):
        smooth[member] = own[member] + rate * sizes[member]
    mean = sum(sizes[member] for member in order) / len(order)
    shares = [min(size / mean, _MOST_EASE) for size in sizes]
    trend, trends, count = [0.0] * space.end, [], min(_TRENDS, len(order))
    for low, high in itertools.pairwise(len(order) * part // count for part in range(count + 1)):
        for member in order[low:high]:
            trend[member] = shares[member]
        trends.append(list(trend))
    return Estimate([smooth, savings], Metric([share + _LEAST_EASE for share in shares], trends))


def _savings(space: StateSpace, labels: list[int]) -> list[float]:
    """For each member, how much shorter a solution gets without it."""
    steps = space.costs_along(labels)
    savings: dict[int, float] = {}
    for place, (member, _) in enumerate(steps):
        rest = space.costs_along(labels[:place] + labels[place + 1 :])
        savings[member] = sum(cost for _, cost in steps[: len(rest) + 1]) - sum(cost for _, cost in rest)
    return [savings.get(member, 0) for member in range(space.end)]


def _falling_rates(amounts_and_sizes: list[tuple[float, int]]) -> list[float]:
    """Each amount over its size, with neighbours pooled wherever that would rise."""
    pools: list[tuple[float, int, int]] = []
    for amount, size in amounts_and_sizes:
        count = 1
        while pools and pools[-1][0] * size < amount * pools[-1][1]:
            earlier = pools.pop()
            amount, size, count = amount + earlier[0], size + earlier[1], count + earlier[2]
        pools.append((amount, size, count))
    return [amount / size for amount, size, count in pools for _ in range(count)]
