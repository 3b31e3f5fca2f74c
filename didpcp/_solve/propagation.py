"""Decides when a search propagates the CP view, and equips it to."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from didpcp._compile import Compiled
from didpcp._ext.expander import Expander
from didpcp._ext.kernels import Caller
from didpcp._ext.memory import Budget
from didpcp._ext.policy import Policy
from didpcp._ext.pruner import Pruner
from didpcp._lang.constraints.comparison import Comparison
from didpcp._lang.constraints.scheduling import Cumulative, Disjunctive
from didpcp._lang.spec import Spec
from didpcp._solve import threads
from didpcp._solve.ledger import Ledger

if TYPE_CHECKING:
    from didpcp._compile.cp.kernels import CpKernels
    from didpcp._compile.cp.layout import CpLayout

_NEVER = 2**62
_COMPILING_WORK = 30_000_000
"""About what the CP view's kernels take to compile, whatever its size."""
_WORK_PER_VALUE, _WORK_PER_ROW_PART = 800, 15_000
"""About what laying out takes for an argument of a constraint from the catalogue, and for a term of a comparison."""
_PATIENCE = 4
"""Under "auto" a search first does this many times the work of building the CP view, which adds a quarter at most."""
_HEAD_START = 60_000_000
"""Compiling the model's own kernels counts towards that."""
_HASTE = 8
"""A cap on a makespan gives every task a deadline, and propagating those nearly always pays. Such a search waits only
for one such part of the building work, which spares the problems that a few narrow beams settle."""
_LONGEST_DIVE = 20_000
"""A first solution takes an expansion for each step. Where paths may be longer than this, it is not waited for."""
_BETWEEN_QUESTIONS = 2_000_000
"""A search asks whether it is due after this much work, and not by the clock, so that runs repeat."""


class CpView:
    """What all workers of one solve share of the CP view. Each part is built when it is first asked for."""

    def __init__(self, spec: Spec, ledger: Ledger, compiled: Compiled, budget: Budget) -> None:
        self._spec, self._ledger, self._compiled, self._budget = spec, ledger, compiled, budget
        self._mode = ledger.options.propagation.lstrip("_") if spec.constraints else "off"
        self.is_off = self._mode == "off"
        self._has_makespan = compiled.keys.is_bottleneck and any(
            isinstance(entry.constraint, Cumulative | Disjunctive) for entry in spec.constraints
        )
        self._layout: CpLayout | None = None
        self._kernels: CpKernels | None = None
        self._building_work: int | None = None
        self._lock = threading.RLock()

    def layout(self) -> CpLayout:
        from didpcp._compile.cp.posting import lay_out

        with self._locked():
            if self._layout is None:
                with self._ledger.compiling():
                    self._layout = lay_out(self._spec, self._ledger.checkpoint)
            return self._layout

    def kernels(self) -> CpKernels:
        from didpcp._compile.cp.kernels import CpKernels

        with self._locked():
            if self._kernels is None:
                offsets = self.layout().offsets
                with self._ledger.compiling():
                    self._kernels = CpKernels(self._compiled, offsets, self._ledger.checkpoint)
            return self._kernels

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """A fork need not wait for a thread that waits for the lock."""
        if not self._lock.acquire(blocking=False):
            with threads.at_rest():
                self._lock.acquire()
        try:
            yield
        finally:
            self._lock.release()

    def building_work(self) -> int:
        """An estimate of what the layout and the kernels take, which is the same in every run."""
        if self._building_work is None:
            work = _COMPILING_WORK
            for entry in self._spec.constraints:
                self._ledger.checkpoint()
                work += entry.constraint._count_values() * (
                    _WORK_PER_ROW_PART if isinstance(entry.constraint, Comparison) else _WORK_PER_VALUE
                )
            self._building_work = work
        return self._building_work

    def is_due(self, work: int, expanded: int) -> bool:
        """Whether a search that has done so much should start to propagate."""
        if self._mode != "auto" or self._ledger.options._eager:
            return not self.is_off
        if self._ledger.standing.solution is None and expanded <= min(self._compiled.progress.depth, _LONGEST_DIVE):
            return False
        return self._kernels is not None or self.is_affordable(work)

    def is_affordable(self, work: int) -> bool:
        """Whether building the CP view would add little to so much work."""
        # Even the estimate takes time, so it waits until a small CP view would be due.
        return work >= self._wait_for(_COMPILING_WORK) and work >= self._wait_for(self.building_work())

    def _wait_for(self, building_work: int) -> int:
        return building_work // _HASTE if self._has_makespan else _PATIENCE * building_work - _HEAD_START

    def pruner(self, search: Caller) -> Pruner:
        """One for each thread of each search."""
        spec, layout, compiled = self._spec, self.layout(), self.kernels()
        with self._ledger.compiling():
            network = layout.native_network(self._budget)
        return Pruner(
            search,
            compiled.kernels,
            compiled.failures,
            network,
            mode=self._mode,
            sense=spec.sense,
            combine=spec.combine,
            uses_cost_to_go=layout.uses_cost_to_go,
        )


class Propagation:
    """The CP view within one search. "auto" learns separately for passes that differ in how much it prunes."""

    def __init__(self, view: CpView, expanders: list[Expander]) -> None:
        self._view, self._expanders = view, expanders
        self._pruners: list[Pruner] = []
        self._policies: dict[str, list[Policy]] = {}
        self._purpose = ""
        self._next_question = _NEVER if view.is_off else 0

    @property
    def can_probe(self) -> bool:
        """Whether a tighter cap would make propagation prune more."""
        return bool(self._pruners) and self._view.layout().uses_cost_to_go

    def catch_up(self, work: int) -> int:
        """Equip the search if it has done enough. Returns how much more it may do before it must ask again."""
        if work >= self._next_question:
            self._next_question = work + _BETWEEN_QUESTIONS
            if self._view.is_due(work, sum(expander.expanded for expander in self._expanders)):
                self._equip()
        return self._next_question - work

    def _equip(self) -> None:
        self._next_question = _NEVER
        self._pruners = [self._view.pruner(expander.caller) for expander in self._expanders]
        for expander, pruner in zip(self._expanders, self._pruners, strict=True):
            expander.pruner = pruner
        self.use_policy(self._purpose)

    def use_policy(self, purpose: str) -> None:
        self._purpose = purpose
        if self._pruners:
            if purpose not in self._policies:
                self._policies[purpose] = [Policy() for _ in self._pruners]
            for pruner, policy in zip(self._pruners, self._policies[purpose], strict=True):
                pruner.policy = policy
