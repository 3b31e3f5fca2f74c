from collections.abc import Sequence

from didpcp._ext.kernels import Caller
from didpcp._ext.memory import Budget
from didpcp._ext.relax.support import Meter

FINISH: int
INSPECT: int
IDLE: int

_Field = tuple[int, int, int]

class Undefined(Exception): ...

class StateSpace:
    end: int
    idle: int
    member_count: int
    vanishing: bool
    has_idle_steps: bool
    state_count: int
    step_count: int
    expanded_count: int
    looping_labels: list[int]
    required_members: list[int]
    knows_needs: bool
    share_with_last: float
    rounded: bool
    cost_per_length: float
    def __init__(
        self,
        budget: Budget,
        caller: Caller,
        *,
        root: bytes,
        members: bytes,
        end: int,
        member_field: _Field,
        needs_field: _Field,
        dropped_field: _Field,
        copies: Sequence[tuple[int, int, int, int]],
        tallies: Sequence[tuple[_Field, Sequence[int]]],
        floats: bool,
        summable: bool,
        grows: bool,
        takes_all: bool,
        vanishing: bool,
        drops_failures: bool,
    ) -> None: ...
    def bound(self, length: int) -> int: ...
    def limit(self, cap: int) -> int: ...
    def record(self, state: int) -> bytes: ...
    def costs_along(self, labels: Sequence[int]) -> list[tuple[int, float]]: ...
    def explore(self, meter: Meter, work: int) -> bool: ...
