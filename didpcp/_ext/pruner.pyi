from didpcp._ext.cp.network import Network
from didpcp._ext.kernels import Caller
from didpcp._ext.policy import Policy

class Pruner:
    network: Network
    policy: Policy
    propagated: int
    pruned: int
    def __init__(
        self, caller: Caller, network: Network, mode: str, sense: str, combine: str, uses_cost_to_go: bool
    ) -> None: ...
