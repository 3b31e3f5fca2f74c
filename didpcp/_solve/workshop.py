"""What the workers of one solve are built from."""

from __future__ import annotations

from didpcp._compile import Compiled
from didpcp._ext.memory import Budget
from didpcp._lang.spec import Spec
from didpcp._solve.ledger import Ledger
from didpcp._solve.memory import search_budget
from didpcp._solve.propagation import CpView


class Workshop:
    """The compiled model, the memory budget and the ledger. Costs are keys here, where less is better."""

    def __init__(self, spec: Spec, ledger: Ledger, compiled: Compiled) -> None:
        self.spec, self.ledger, self.options, self.compiled = spec, ledger, ledger.options, compiled
        ledger.label_of = compiled.label
        ledger.move_of = compiled.move
        self.keys = compiled.keys
        self.budget = Budget(search_budget(self.options.memory_limit))
        self.cp = CpView(spec, ledger, compiled, self.budget)
        reference = ledger.reference
        self.root = compiled.layout.encode(reference.initial_state()._values)
        """The initial state, as the kernels read it."""
        self.root_g = self.keys.key(reference.identity)
