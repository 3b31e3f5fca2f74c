from collections.abc import Sequence

from didpcp._ext.cp.base import NativePropagator

_Edges = Sequence[tuple[int, int, int, int, int]]

def topological_order(edges: _Edges) -> list[int]: ...

class Precedences(NativePropagator):
    def __init__(self, declared: _Edges, derived: _Edges, finds_tails: bool) -> None: ...
