from didpcp._ext.relax.graph import Graph, Prices
from didpcp._ext.relax.orders import Orders
from didpcp._ext.relax.support import Meter

def sampled_lengths(graph: Graph, prices: Prices, meter: Meter) -> list[int]: ...
def pruned(
    graph: Graph,
    prices: Prices,
    limit: int,
    meter: Meter,
    orders: Orders | None = None,
    run_length: int = ...,
    most_tries: int = ...,
) -> Graph: ...
