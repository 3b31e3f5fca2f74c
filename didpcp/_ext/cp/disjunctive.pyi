from didpcp._ext.cp.base import NativePropagator

class Disjunctive(NativePropagator):
    def __init__(
        self, cause: int, starts: list[int], durations: list[int], bounds_cost: bool, needs_chains: bool = False
    ) -> None: ...
