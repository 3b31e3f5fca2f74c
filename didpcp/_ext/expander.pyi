from collections.abc import Callable

from didpcp._ext.guide import Guide
from didpcp._ext.kernels import Caller
from didpcp._ext.memory import Budget
from didpcp._ext.pruner import Pruner

class Expander:
    caller: Caller
    pruner: Pruner | None
    guide: Guide | None
    error: BaseException | None
    expanded: int
    def __init__(
        self, caller: Caller, pruner: Pruner | None, python_bound: Callable[[bytes, int], int] | None
    ) -> None: ...
    @property
    def work(self) -> int: ...
    def counts(self) -> dict[str, int]: ...
    def follow(self, state: bytes, g: int, label: int) -> tuple[bytes, int] | None: ...
    def successors(
        self, state: bytes, g: int, depth: int, cap: int, budget: Budget
    ) -> list[tuple[int, bytes, int, int, bool]] | None: ...
