"""The workers that see a model only through its steps: a greedy first solution, and local search."""

from __future__ import annotations

from weakref import WeakKeyDictionary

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

    @property
    def work(self) -> int:
        return self._compile_work + self.stepper.work


class FirstSolution(_Stepping):
    """Takes the cheapest step again and again, without bounds or propagation. It gives up at a dead end."""

    def __init__(self, shop: Workshop) -> None:
        super().__init__(shop)
        self._greedy = Greedy(self.stepper)

    def run(self, work: int) -> None:
        self._greedy.run(work)
        self.finished = self._greedy.finished
        if (solution := self._greedy.solution) is not None:
            self.ledger.offer(*solution)
        elif self.finished:
            self.note = "it met a dead end"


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
        annealer, best = self._annealer, self.ledger.standing.solution
        if best is not None and best is not self._seen:
            self._seen = best
            annealer.give(best.key, self.ledger.labels_of(best))
        annealer.run(work)
        if annealer.key < self.ledger.cap:
            self.ledger.offer(annealer.key, annealer.labels)
