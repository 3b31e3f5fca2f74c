from didpcp._ext.cp.base import NativePropagator

_Resources = list[tuple[int, list[int], int]]

def field_width(capacity: int) -> int: ...

class TimeTable(NativePropagator):
    def __init__(
        self, starts: list[int], durations: list[int], resources: _Resources, variable: bool, rigid: bool
    ) -> None: ...
