from collections.abc import Callable, Sequence

from didpcp._ext.cp.base import NativePropagator

class LinearSystem(NativePropagator):
    def __init__(
        self, rows: Sequence[tuple[int, str, list[tuple[int, int, int]]]], checkpoint: Callable[[], None]
    ) -> None: ...
