from collections.abc import Sequence

from didpcp._ext.cp.base import NativePropagator
from didpcp._ext.memory import Budget

class Network:
    size: int
    declared: int
    work: int
    error: BaseException | None
    def __init__(
        self,
        size: int,
        declared: int,
        constants: dict[int, int],
        hole_ranges: dict[int, int],
        propagators: Sequence[NativePropagator],
        budget: Budget,
    ) -> None: ...
