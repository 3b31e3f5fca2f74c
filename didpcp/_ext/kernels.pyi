from typing import Protocol

from didpcp._ext.memory import Budget

CONTEXT_OFFSETS: dict[str, int]
RECORD_OFFSETS: dict[str, int]
CHANGE_OFFSETS: dict[str, int]
RECORD_SIZE: int
CHANGE_SIZE: int

class _Code(Protocol):
    def address(self, name: str) -> int: ...

class Kernels:
    scratch_size: int
    state_size: int
    key_words: int
    label_count: int
    most_changes: int
    stride: int
    def __init__(
        self,
        code: _Code,
        pool: bytes,
        *,
        scratch_size: int,
        state_size: int,
        key_words: int,
        label_count: int,
        most_changes: int,
    ) -> None: ...

class Caller:
    kernels: Kernels
    def __init__(self, kernels: Kernels, budget: Budget | None = None) -> None: ...
    @property
    def failure(self) -> tuple[int, bytes] | None: ...
