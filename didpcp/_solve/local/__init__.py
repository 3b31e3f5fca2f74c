"""The workers that see a model only through its steps: a greedy first solution, and local search."""

from __future__ import annotations

from weakref import WeakKeyDictionary, WeakSet

from didpcp._compile import Compiled
from didpcp._compile.kernel_step import StepKernels
from didpcp._ext.local.annealer import Annealer
from didpcp._ext.local.stepper import Greedy, Stepper
from didpcp._solve.ledger import Solution
from didpcp._solve.worker import Worker
from didpcp._solve.workshop import Workshop

_COMPILE_WORK = 2_000
"""For each character of IR."""

_kernels: WeakKeyDictionary[Compiled, StepKernels] = WeakKeyDictionary()
_tried_greedily: WeakSet[Compiled] = WeakSet()
"""The two workers of a solve share their kernels, and make the greedy pass only once."""


class _Stepping(Worker):
    def __init__(self, shop: Workshop) -> None:
        super().__init__(shop)
        self._compile_work = 0
        if shop.compiled not in _kernels:
            with shop.ledger.compiling():
                _kernels[shop.compiled] = StepKernels(shop.compiled)
            self._compile_work = 0 if shop.options._eager else _COMPILE_WORK * _kernels[shop.compiled].length
        self.kernels = _kernels[shop.compiled]
        self.stepper = Stepper(self.kernels, shop.budget, shop.root, shop.root_g)
        self._greedy = None if shop.compiled in _tried_greedily else Greedy(self.stepper)

    @property
    def work(self) -> int:
        return self._compile_work + self.stepper.work

    def _pass_greedily(self, greedy: Greedy, work: int) -> None:
        greedy.run(work)
        if greedy.finished:
            self._greedy = None
            _tried_greedily.add(self.shop.compiled)
        if (solution := greedy.solution) is not None:
            self.ledger.offer(*solution)


class FirstSolution(_Stepping):
    """Takes the cheapest step again and again, without bounds or propagation. It gives up at a dead end."""

    def run(self, work: int) -> None:
        if (greedy := self._greedy) is not None:
            self._pass_greedily(greedy, work)
            self.note = "it met a dead end" if greedy.finished and greedy.solution is None else None
        self.finished = self._greedy is None


class LocalSearch(_Stepping):
    """Anneals the best solution."""

    def __init__(self, shop: Workshop) -> None:
        super().__init__(shop)
        self._annealer = Annealer(self.stepper, self.kernels, int(shop.options.seed) % 2**64)
        self._seen: Solution | None = None

    @property
    def appetite(self) -> float:
        """It sits out while it has no path to change: none at all, an empty one, or one that it cannot follow."""
        return float(not self._annealer.stuck or self.ledger.standing.solution is not self._seen)

    def run(self, work: int) -> None:
        if self._greedy is not None:
            # On a large model this is often a far better start than a narrow beam's.
            return self._pass_greedily(self._greedy, work)
        annealer, best = self._annealer, self.ledger.standing.solution
        if best is not None and best is not self._seen:
            self._seen = best
            annealer.give(best.key, self.ledger.labels_of(best))
        annealer.run(work)
        if annealer.key < self.ledger.cap:
            self.ledger.offer(annealer.key, annealer.labels)
