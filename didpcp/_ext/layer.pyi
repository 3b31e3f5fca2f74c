from collections.abc import Sequence

from didpcp._ext.kernels import Caller
from didpcp._ext.memory import Budget

class Layer:
    def __init__(
        self, budget: Budget, caller: Caller, acyclic: bool, totally_ordered: bool, axes: Sequence[tuple[int, int, int]]
    ) -> None: ...
