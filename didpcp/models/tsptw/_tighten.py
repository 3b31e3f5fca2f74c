"""What the windows imply before the search: who comes before whom, which arcs are of use, and narrower windows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from didpcp.models._problem import Clock
from didpcp.models.tsptw._instance import Scaled

_ROUNDS = 3


class Tightened(NamedTuple):
    """An instance with the same tours at the same costs."""

    data: Scaled
    usable: np.ndarray
    """Whether some tour may go from i straight to j."""
    before: np.ndarray
    """Whether every tour serves customer i before customer j."""


def tighten(data: Scaled, paths: np.ndarray, clock: Clock) -> Tightened:
    """``paths`` are the shortest paths. Place 0 opens when the tour starts, and closes when it must be back."""
    travel, opens, closes = data.travel, data.opens.copy(), data.closes.copy()
    n, never = len(travel), int(data.closes.max()) + 1
    others = ~np.eye(n, dtype=bool)
    usable, before = others.copy() if n > 1 else ~others, np.zeros((n, n), bool)
    for _ in range(_ROUNDS):
        clock.check()
        before[1:, 1:] = ((opens[:, None] + paths > closes).T & others)[1:, 1:]
        usable &= (opens[:, None] + travel <= closes) & ~before.T
        # An arc skips no place that must come between its ends. Floats make the product fast.
        usable &= before.astype(np.float32) @ before.astype(np.float32) == 0
        usable[0] &= ~before.any(axis=0)
        usable[:, 0] &= ~before.any(axis=1)

        clock.check()
        arrival = (opens[:, None] + travel).min(axis=0, where=usable, initial=never)
        after_earlier = (opens[:, None] + paths).max(axis=0, where=before, initial=0)
        departure = (closes - travel).max(axis=1, where=usable, initial=-1)
        before_later = (closes - paths).min(axis=1, where=before, initial=never)
        opens[1:] = np.maximum.reduce([opens, arrival, after_earlier])[1:]
        closes[1:] = np.minimum.reduce([closes, departure, before_later])[1:]
        if (opens > closes).any():
            return Tightened(data, np.zeros_like(usable), np.zeros_like(before))
    # An arc that takes for ever drops out of the bounds on the cheapest arcs.
    return Tightened(Scaled(np.where(usable | ~others, travel, never), opens, closes, data.scale), usable, before)
