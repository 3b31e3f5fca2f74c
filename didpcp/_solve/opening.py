"""The life of a solve's own thread: settle what needs no search, compile, and let the workers take turns."""

from __future__ import annotations

from didpcp._lang.spec import Spec
from didpcp._meaning.keys import INFINITE
from didpcp._meaning.reference import Reference
from didpcp._solve.ledger import Ledger, Solution
from didpcp._solve.relax.qualify import require_relaxable


def solve(spec: Spec, ledger: Ledger) -> None:
    if spec.relaxation is not None:
        require_relaxable(spec, spec.relaxation.drop)
    _look_at_root(Reference(spec), ledger)
    ledger.checkpoint()
    from didpcp._solve.scheduler import Scheduler
    from didpcp._solve.workshop import Workshop

    shop = Workshop(spec, ledger)
    if shop.compiled.never_improves:
        ledger.raise_bound(shop.root_g)
    Scheduler(shop).run()


def _look_at_root(reference: Reference, ledger: Ledger) -> None:
    root, keys = reference.initial_state(), ledger.keys
    if not reference.is_feasible(root):
        ledger.take_bound(INFINITE)
    elif (cost := reference.base_cost(root)) is not None:
        ledger.take_bound(keys.key(cost))
        ledger.take_solution(Solution(keys.key(cost), reference.objective(cost), moves=[]))
    elif (bound := reference.dual_bound(root)) is not None:
        ledger.take_bound(keys.bound_key(reference.identity, bound))
