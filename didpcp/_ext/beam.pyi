from collections.abc import Sequence

from didpcp._ext.expander import Expander
from didpcp._ext.memory import Budget
from didpcp._ext.search import Search

narrowest_share: int

class Beam(Search):
    bound: int
    widest: int
    threads: int
    shares: int
    def __init__(
        self,
        budget: Budget,
        expanders: list[Expander],
        acyclic: bool,
        totally_ordered: bool = False,
        axes: Sequence[tuple[int, int, int]] = (),
    ) -> None: ...
    def start(
        self, state: bytes, g: int, f: int, cap: int, width: int, depth: int = 0, earliest: dict[int, int] | None = None
    ) -> None: ...
    @property
    def dominated(self) -> int: ...
    @property
    def exact(self) -> bool: ...
    def path(self) -> list[int]: ...
