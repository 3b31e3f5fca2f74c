from didpcp._ext.cp.base import NativePropagator

class Extremum(NativePropagator):
    def __init__(self, cause: int, result: int, terms: list[tuple[int, int, int]], sign: int) -> None: ...

class Element(NativePropagator):
    def __init__(self, cause: int, index: int, values: list[int], result: int) -> None: ...
