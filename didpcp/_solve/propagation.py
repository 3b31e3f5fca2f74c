"""Decides when a search propagates the CP view, and equips it to."""

from __future__ import annotations

from didpcp._ext.kernels import Caller
from didpcp._ext.policy import Policy
from didpcp._ext.pruner import Pruner
from didpcp._lang.spec import Spec
from didpcp._solve.ledger import Ledger


class CpView:
    """What all searches of one solve share of the CP view."""

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec, self._mode = spec, ledger.options.propagation.lstrip("_")
        self._layout = None
        if spec.constraints and self._mode != "off":
            from didpcp._compile.cp.posting import lay_out

            self._layout = lay_out(spec)
        self.offsets = self._layout.offsets if self._layout else None
        self.uses_cost_to_go = self._layout is not None and self._layout.uses_cost_to_go

    def pruner(self, caller: Caller) -> Pruner | None:
        """One for each thread of each search."""
        if self._layout is None:
            return None
        spec = self._spec
        return Pruner(caller, self._layout.network(), self._mode, spec.sense, spec.combine, self.uses_cost_to_go)


class Policies:
    """Lets "auto" learn separately for passes that differ in how much propagation prunes."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, int], Policy] = {}

    def use(self, purpose: str, pruners: list[Pruner | None]) -> None:
        for thread, pruner in enumerate(pruners):
            if pruner is not None:
                if (purpose, thread) not in self._known:
                    self._known[purpose, thread] = Policy()
                pruner.policy = self._known[purpose, thread]
