from didpcp._ext.learn.solver import Propagator

def field_width(capacity: int) -> int: ...

class TimeTable(Propagator):
    def __init__(
        self, starts: list[int], durations: list[int], demands: list[list[int]], capacities: list[int], flexible: bool
    ) -> None: ...
