"""Drives the step kernels without a solve."""

from __future__ import annotations

from types import SimpleNamespace
from unittest import mock

from didpcp._compile import Compiled
from didpcp._compile.kernel_step import StepKernels
from didpcp._ext.local.annealer import Annealer
from didpcp._ext.local.stepper import Greedy, Stepper
from didpcp._ext.memory import Budget
from didpcp._meaning.reference import Reference


class Rig:
    def __init__(self, m):
        # The beam's kernels are not needed, and would double the time.
        with mock.patch("didpcp._compile.compile_ir", lambda text: SimpleNamespace(address=lambda name: 0)):
            self.compiled, self.reference = Compiled(m._spec), Reference(m._spec)
        self.kernels, self.keys = StepKernels(self.compiled), self.compiled.keys
        self.root = self.compiled.layout.encode(self.reference.initial_state()._values)

    def stepper(self, budget=None):
        return Stepper(self.kernels, budget or Budget(2**30), self.root, self.keys.key(self.reference.identity))

    def greedy(self):
        greedy = Greedy(self.stepper())
        greedy.run(10**9)
        assert greedy.finished
        return greedy.solution

    def annealer(self, labels, seed=0, kinds=None):
        annealer = Annealer(self.stepper(), self.kernels, seed, kinds)
        annealer.give(self.replayed(labels), labels)
        return annealer

    def replayed(self, labels):
        """The key of the cost that the Python evaluator gives a solution."""
        return self.keys.key(self.reference.replay(map(self.compiled.move, labels))[0])

    def solutions(self):
        """All that follow the forced steps, as (key, labels), by the Python evaluator. The worst is last."""
        reference, found = self.reference, []

        def extend(state, labels):
            if not reference.is_feasible(state):
                return
            if reference.base_cost(state) is not None:
                found.append((self.replayed(labels), labels))
                return
            for move in reference.unpruned_moves(state):
                extend(reference.take(state, move).state, [*labels, self.compiled.label(move)])

        extend(reference.initial_state(), [])
        return sorted(found)
