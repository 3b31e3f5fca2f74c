from didpcp._ext.kernels import Caller
from didpcp._ext.memory import Budget

class StateStore:
    def __init__(self, budget: Budget, caller: Caller, header: int) -> None: ...
