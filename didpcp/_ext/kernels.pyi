from didpcp._compile.jit import MachineCode

class Kernels:
    scratch_size: int
    state_size: int
    key_words: int
    label_count: int
    most_changes: int
    stride: int
    def __init__(
        self,
        code: MachineCode,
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
    def __init__(self, kernels: Kernels) -> None: ...
    @property
    def failure(self) -> tuple[int, bytes] | None: ...
