from collections.abc import Sequence

from didpcp._ext.relax.space import StateSpace
from didpcp._ext.relax.support import Meter

class Orders:
    def __init__(self, space: StateSpace, ranks: Sequence[int], meter: Meter) -> None: ...
