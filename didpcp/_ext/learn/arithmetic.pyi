from didpcp._ext.learn.solver import Propagator

class Row(Propagator):
    def __init__(self, coefficients: list[int], views: list[int], limit: int) -> None: ...

class Greatest(Propagator):
    def __init__(self, result: int, views: list[int], offsets: list[int]) -> None: ...
