from didpcp._ext.cp.base import NativePropagator

class AllDifferent(NativePropagator):
    def __init__(self, cause: int, variables: list[int]) -> None: ...

class Circuit(NativePropagator):
    def __init__(self, cause: int, variables: list[int], start: int, end: int) -> None: ...

class BinPacking(NativePropagator):
    def __init__(self, cause: int, places: list[int], sizes: list[int], limits: list[int], exact: bool) -> None: ...
