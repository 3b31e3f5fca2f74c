from didpcp._ext.learn.solver import Propagator

class EdgeFinder(Propagator):
    def __init__(self, starts: list[int], durations: list[int]) -> None: ...
