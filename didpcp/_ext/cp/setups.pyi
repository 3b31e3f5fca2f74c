from didpcp._ext.cp.base import NativePropagator

class Setups(NativePropagator):
    def __init__(self, cause: int, starts: list[int], durations: list[int], gaps: list[int]) -> None: ...
