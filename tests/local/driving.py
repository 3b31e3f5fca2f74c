"""Drives the step kernels without a solve."""

from __future__ import annotations

from didpcp._compile import Compiled
from didpcp._compile.kernel_step import StepKernels
from didpcp._ext.local.annealer import Annealer
from didpcp._ext.local.stepper import Greedy, Stepper
from didpcp._ext.memory import Budget
from didpcp._meaning.reference import Reference


class Rig:
    def __init__(self, m):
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
