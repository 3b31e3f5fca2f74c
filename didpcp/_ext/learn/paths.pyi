from didpcp._ext.kernels import Kernels

class Paths:
    def __init__(
        self,
        kernels: Kernels,
        cp_kernels: Kernels,
        root: bytes,
        root_g: int,
        bounds: list[tuple[int, int] | None],
        declared: int,
        longest: int,
    ) -> None: ...
    @property
    def work(self) -> int: ...
    def implied(self, labels: list[int]) -> list[tuple[int, int]]: ...
    def path(self, values: list[int], leeway: int, cap: int) -> tuple[int, list[int]] | None: ...
