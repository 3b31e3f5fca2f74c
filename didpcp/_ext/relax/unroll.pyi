from didpcp._ext.relax.graph import Graph
from didpcp._ext.relax.space import StateSpace
from didpcp._ext.relax.support import Meter

class Endless(Exception): ...

def unroll(space: StateSpace, most_arcs: int, most_shared: int, meter: Meter) -> Graph: ...
