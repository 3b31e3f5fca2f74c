"""The compiler: from a model's declarations to native kernels."""

from __future__ import annotations

import bisect
from collections.abc import Callable

from didpcp._compile.costs import CostKeys
from didpcp._compile.emitter import Unit
from didpcp._compile.forbid import forbid_infinite_costs
from didpcp._compile.invariants import costs_never_improve, find_progress, find_ranges
from didpcp._compile.jit import compile_ir
from didpcp._compile.kernel_expand import ExpandKernel, emit_compare
from didpcp._compile.layout import StateLayout
from didpcp._compile.translate import resource_variables, translate
from didpcp._ext.kernels import Kernels
from didpcp._lang.spec import Spec
from didpcp._lang.term import allow_recursion
from didpcp._meaning.reference import Move


class Compiled:
    """A model's kernels, and how to read the states, labels and cost keys that they work on.

    The CP view is left out; see ``cp/kernels.py``. ``checkpoint`` is called now and then, and may raise to give up.
    """

    def __init__(self, spec: Spec, checkpoint: Callable[[], None] = lambda: None) -> None:
        allow_recursion(max((term._depth for term in spec.terms()), default=0))
        program = translate(spec, checkpoint)
        self.progress = find_progress(program)
        ranges = find_ranges(program, self.progress.depth)
        forbid_infinite_costs(program, ranges)
        self.program, self.ranges = program, ranges
        self.never_improves = costs_never_improve(program, ranges)
        resources = resource_variables(spec)
        self.layout = StateLayout(spec.variables, resources, ranges)
        self.totally_ordered = not spec.dominances and [each.kind for each in resources] in (["int"], ["float"])
        self.keys = CostKeys(spec)

        unit = Unit(program, ranges, self.layout)
        ExpandKernel(unit, self.never_improves).emit()
        if program.dominates is not None:
            emit_compare(unit, self.progress.acyclic)

        self.failures = unit.failures
        self._families = [family for family in program.families if family.size]
        self._first_labels = [family.first_label for family in self._families]
        self._places = {each: (family, key) for family in self._families for key, each in family.sources.items()}
        self.label_count = sum(family.size for family in self._families)
        self.kernels = Kernels(
            compile_ir(unit.text()),
            unit.pool.contents(),
            scratch_size=unit.scratch_size,
            state_size=self.layout.size,
            key_words=self.layout.key_words,
            label_count=self.label_count,
            most_changes=0,
        )

    def move(self, label: int) -> Move:
        family = self._families[bisect.bisect_right(self._first_labels, label) - 1]
        number, members = label - family.first_label, []
        for index in reversed(family.indices):
            number, member = divmod(number, index.size)
            members.append(member)
        transition = family.sources[None] if None in family.sources else family.sources[members.pop()]
        return Move(transition, tuple(reversed(members)))

    def label(self, move: Move) -> int:
        family, key = self._places[move.transition]
        number = 0
        for index, member in zip(family.indices, move.members if key is None else (key, *move.members), strict=True):
            number = number * index.size + member
        return family.first_label + number
