from didpcp._ext.relax.graph import Graph, Prices
from didpcp._ext.relax.support import Meter

def dive(
    graph: Graph, prices: Prices, limit: int, width: int, exact: bool, meter: Meter
) -> tuple[list[int] | None, int, bool]: ...
