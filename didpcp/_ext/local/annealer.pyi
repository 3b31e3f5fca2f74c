from collections.abc import Iterable
from typing import Any

from didpcp._ext.local.moves import Kind
from didpcp._ext.local.stepper import Stepper

class Annealer:
    key: int
    refuted: int
    rounds: int
    stuck: bool
    def __init__(self, stepper: Stepper, kernels: Any, seed: int, kinds: Iterable[Kind] | None = None) -> None: ...
    @property
    def work(self) -> int: ...
    @property
    def labels(self) -> list[int]: ...
    @property
    def moves_made(self) -> list[int]: ...
    def give(self, key: int, labels: list[int]) -> None: ...
    def run(self, work: int) -> None: ...
