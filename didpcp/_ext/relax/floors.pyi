from collections.abc import Sequence

from didpcp._ext.guide import Guide
from didpcp._ext.relax.graph import Graph, Prices
from didpcp._ext.relax.support import Meter

class Floors(Guide):
    def __init__(
        self,
        graph: Graph,
        prices: Prices,
        labels: Sequence[int],
        staying: Sequence[int],
        label_count: int,
        meter: Meter,
    ) -> None: ...
    def of(self, state: bytes, g: int) -> list[int]: ...
