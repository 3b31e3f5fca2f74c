from didpcp._ext.cp.base import NativePropagator

class Precedences(NativePropagator):
    def __init__(self, edges: list[tuple[int, int, int, int, int]], finds_tails: bool) -> None: ...
