from didpcp._ext.cp.base import NativePropagator

class TimeTableEdges(NativePropagator):
    def __init__(self, starts: list[int], lengths: list[int], resources: list[tuple[int, list[int], int]]) -> None: ...
