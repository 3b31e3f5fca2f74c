from didpcp._ext.kernels import Kernels
from didpcp._ext.relax.floors import Floors
from didpcp._ext.relax.support import Meter

def dive(
    floors: Floors, kernels: Kernels, root: bytes, cap: int, width: int, keeps_ties: bool, meter: Meter
) -> tuple[list[int] | None, int, int]: ...
