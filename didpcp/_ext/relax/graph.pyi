from collections.abc import Sequence

from didpcp._ext.relax.space import StateSpace

class Groups:
    masks: tuple[int, ...]
    def __init__(self, space: StateSpace, masks: Sequence[int] = ()) -> None: ...

class Prices:
    groups: Groups
    values: list[int]
    def __init__(self, space: StateSpace, values: Sequence[float] = (), groups: Groups | None = None) -> None: ...

class Graph:
    space: StateSpace
    period: int
    node_count: int
    arc_count: int
    site_count: int
    def advances(self) -> list[int]: ...
    def doubts(self, samples: int) -> list[int]: ...
    def holds(self, labels: Sequence[int]) -> bool: ...
