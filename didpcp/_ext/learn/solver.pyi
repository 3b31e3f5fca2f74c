from collections.abc import Callable
from enum import IntEnum

from didpcp._ext.memory import Budget

_Fact = tuple[int, int]

class Outcome(IntEnum):
    PAUSED = 0
    FOUND = 1
    MISSED = 2
    REFUTED = 3
    STUCK = 4

class Propagator: ...

class Solver:
    conflicts: int
    def __init__(
        self,
        budget: Budget,
        bounds: list[tuple[int, int]],
        cost: int,
        edges: list[tuple[int, int, int]],
        orders: list[tuple[int, int, int, int]],
        propagators: list[Propagator],
    ) -> None: ...
    @property
    def work(self) -> int: ...
    @property
    def floor(self) -> int: ...
    def bounds(self, at_root: bool = False) -> list[tuple[int, int]]: ...
    def learnt(self) -> list[list[_Fact]]: ...
    def follow(self, values: list[int]) -> None: ...
    def require(self, view: int, value: int) -> None: ...
    def run(self, work: int, target: int) -> Outcome: ...
    def assume(self, view: int, value: int) -> bool: ...
    def explanations(
        self, failed: bool, weaken: Callable[[int, int], int]
    ) -> list[tuple[list[_Fact], _Fact | None]]: ...
