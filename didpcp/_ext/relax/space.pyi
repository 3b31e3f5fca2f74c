from didpcp._ext.kernels import Caller
from didpcp._ext.memory import Budget
from didpcp._ext.relax.support import Meter

FINISH: int
INSPECT: int

class Undefined(Exception): ...

class StateSpace:
    end: int
    member_count: int
    floats: bool
    state_count: int
    step_count: int
    expanded_count: int
    labels: list[int]
    def __init__(
        self,
        budget: Budget,
        caller: Caller,
        *,
        root: bytes,
        members: bytes,
        end: int,
        member_field: tuple[int, int, int],
        needs_field: tuple[int, int, int],
        dropped_field: tuple[int, int, int],
        copies: list[tuple[int, int, int, int]],
        floats: bool,
        steps_have_needs: bool,
        drops_failures: bool,
    ) -> None: ...
    def explore(self, meter: Meter, work: int) -> bool: ...
