"""The start of a solve: settle what needs no search, compile, and let the workers take turns."""

from __future__ import annotations

from typing import TYPE_CHECKING

from didpcp._lang.spec import Spec
from didpcp._meaning.keys import INFINITE
from didpcp._meaning.reference import Reference
from didpcp._solve.ledger import Ledger, Solution
from didpcp._solve.relax.qualify import require_relaxable

if TYPE_CHECKING:
    from didpcp._compile import Compiled
    from didpcp._solve.scheduler import Scheduler

_BRIEF = 1_000_000
"""A solve of no more work than this ends within its first turn."""


class Opening:
    _any_was_brief = False
    """Until then the compiler may not even be imported."""

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec, self._ledger = spec, ledger
        self._begun: tuple[Compiled, Scheduler] | None = None

    def begin_if_brief(self) -> None:
        """Take the first turn on the caller's thread, if the last solve with these kernels needed no more.

        A thread would cost as much as all the rest. Nothing here compiles or calls a function of the user's.
        """
        spec, options = self._spec, self._ledger.options
        calls_back = spec.python_bounds or options.log is not None or options._audit is not None
        may_compile = options._eager or (spec.constraints and options.propagation not in ("auto", "off"))
        if calls_back or may_compile or options.threads > 1 or not Opening._any_was_brief:
            return
        from didpcp._compile import NotBrief

        try:
            compiled = self._compile(only_if_brief=True)
        except NotBrief:
            return
        self._look_at_model()
        scheduler = self._begin(compiled)
        try:
            scheduler.take_first_turn()
        except BaseException:
            scheduler.close()
            raise

    def solve(self) -> None:
        """The life of a solve's own thread."""
        if self._begun is None:
            self._look_at_model()
            self._begin(self._compile())
        assert self._begun is not None
        (compiled, scheduler), self._begun = self._begun, None
        scheduler.run()
        work = sum(account.work for account in self._ledger.accounts.values())
        was_brief = self._ledger.standing.proved and work <= _BRIEF
        compiled.note_solve(was_brief)
        Opening._any_was_brief |= was_brief

    def _look_at_model(self) -> None:
        spec = self._spec
        if spec.relaxation is not None:
            require_relaxable(spec, spec.relaxation.drop)
        _look_at_root(self._ledger.reference, self._ledger)
        self._ledger.checkpoint()

    def _compile(self, only_if_brief: bool = False) -> Compiled:
        from didpcp._compile import Compiled

        with self._ledger.compiling():
            return Compiled(self._spec, self._ledger.checkpoint, only_if_brief)

    def _begin(self, compiled: Compiled) -> Scheduler:
        from didpcp._solve.scheduler import Scheduler
        from didpcp._solve.workshop import Workshop

        shop = Workshop(self._spec, self._ledger, compiled)
        if compiled.never_improves:
            self._ledger.raise_bound(shop.root_g)
        self._begun = compiled, Scheduler(shop)
        return self._begun[1]


def _look_at_root(reference: Reference, ledger: Ledger) -> None:
    root, keys = reference.initial_state(), ledger.keys
    if not reference.is_feasible(root):
        ledger.take_bound(INFINITE)
    elif (cost := reference.base_cost(root)) is not None:
        ledger.take_bound(keys.key(cost))
        ledger.take_solution(Solution(keys.key(cost), reference.objective(cost), moves=[]))
    elif (bound := reference.dual_bound(root)) is not None:
        ledger.take_bound(keys.bound_key(reference.identity, bound))
