from didpcp._ext.cp.network import Network
from didpcp._ext.kernels import Caller, Kernels
from didpcp._ext.policy import Policy

class Pruner:
    caller: Caller
    failures: list[str]
    network: Network
    policy: Policy
    propagated: int
    pruned: int
    def __init__(
        self,
        search: Caller,
        kernels: Kernels,
        failures: list[str],
        network: Network,
        *,
        mode: str,
        sense: str,
        combine: str,
        uses_cost_to_go: bool,
    ) -> None: ...
