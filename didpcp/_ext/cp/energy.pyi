from didpcp._ext.cp.base import NativePropagator

class Energy(NativePropagator):
    def __init__(
        self,
        starts: list[int],
        durations: list[int],
        resources: list[tuple[int, list[int], int]],
        variable: bool,
        rigid: bool,
    ) -> None: ...
