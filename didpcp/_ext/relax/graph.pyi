from collections.abc import Sequence

from didpcp._ext.relax.space import StateSpace
from didpcp._ext.relax.support import Meter

class Prices:
    lengths: list[int]
    def __init__(self, graph: Graph, lengths: Sequence[int] = ()) -> None: ...

class Graph:
    space: StateSpace
    node_count: int
    arc_count: int
    site_count: int
    rounded: bool
    def bound(self, length: int) -> int: ...
    def limit(self, cap: int) -> int: ...
    def pruned(self, prices: Prices, limit: int, meter: Meter) -> Graph: ...
