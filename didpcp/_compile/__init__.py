"""The compiler: from a model's declarations to native kernels."""

from __future__ import annotations

import bisect
import math
from collections import deque
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import NamedTuple

from didpcp._compile.costs import CostKeys
from didpcp._compile.emitter import Unit
from didpcp._compile.forbid import forbid_infinite_costs
from didpcp._compile.invariants import Progress, costs_never_improve, find_progress, find_ranges
from didpcp._compile.jit import compile_ir
from didpcp._compile.kernel_expand import ExpandKernel, emit_compare
from didpcp._compile.layout import StateLayout
from didpcp._compile.outline import outline_of
from didpcp._compile.program import Family, Program
from didpcp._compile.ranges import Ranges
from didpcp._compile.sealed import Tables
from didpcp._compile.translate import resource_variables, translate
from didpcp._ext.kernels import Kernels
from didpcp._lang.spec import Spec, Transition
from didpcp._lang.tables import TableData
from didpcp._lang.term import allow_recursion
from didpcp._meaning.reference import Move

_CACHED_OUTLINES, _CACHED_ANSWERS = 32, 4
"""A loop of solves has a few structures, and its data falls into a few ranges for each."""


class NotBrief(Exception):
    pass


class _Analysis(NamedTuple):
    program: Program
    progress: Progress
    ranges: Ranges


class _Labels(NamedTuple):
    """A family's, with its transitions by their places in the model."""

    first: int
    sizes: tuple[int, ...]
    sources: dict[int | None, int]

    @classmethod
    def of(cls, family: Family, places: dict[Transition, int]) -> _Labels:
        sources = {key: places[transition] for key, transition in family.sources.items()}
        return cls(family.first_label, tuple(index.size for index in family.indices), sources)


class _Template:
    """What compiling gives, for any model of one outline that gives the same answers. It holds no term or table."""

    was_brief = False

    def __init__(self, unit: Unit, progress: Progress) -> None:
        program, spec, resources = unit.program, unit.program.spec, resource_variables(unit.program.spec)
        self.progress, self.layout = progress, unit.layout
        self.never_improves = costs_never_improve(program, unit.ranges)
        self.totally_ordered = not spec.dominances and [each.kind for each in resources] in (["int"], ["float"])
        self.axes = [] if spec.dominances or self.totally_ordered else self.layout.axes()
        ExpandKernel(unit, self.never_improves).emit()
        if program.dominates is not None:
            emit_compare(unit, progress.acyclic)
        self.code, self.failures, self.scratch_size = compile_ir(unit.text()), unit.failures, unit.scratch_size
        self.answers, self.plan = list(program.tables.answers.items()), unit.pool.plan()

        places = {transition: place for place, transition in enumerate(spec.transitions)}
        families = [_Labels.of(family, places) for family in program.families]
        self.places = {place: (family, key) for family in families for key, place in family.sources.items()}
        self.families = [family for family in families if all(family.sizes)]
        self.first_labels = [family.first for family in self.families]
        self.label_count = sum(math.prod(family.sizes) for family in families)

    def fits(self, data: list[TableData]) -> bool:
        return all(question.of(data) == answer for question, answer in self.answers)

    def pool(self, data: list[TableData]) -> bytes:
        return b"".join([part if isinstance(part, bytes) else part.of(data) for part in self.plan])


@lru_cache(_CACHED_OUTLINES)
def _templates(outline: Hashable) -> deque[_Template]:
    return deque(maxlen=_CACHED_ANSWERS)


class Compiled:
    """A model's kernels, and how to read the states, labels and cost keys that they work on.

    The CP view is left out; see ``cp/kernels.py``. ``checkpoint`` is called now and then, and may raise to give up.
    ``only_if_brief`` raises ``NotBrief`` rather than translate, or take kernels whose last solve was a long one.
    """

    def __init__(self, spec: Spec, checkpoint: Callable[[], None] = lambda: None, only_if_brief: bool = False) -> None:
        self._spec, self._checkpoint, self._outline = spec, checkpoint, outline_of(spec)
        self._analysis: _Analysis | None = None
        self._places: dict[Transition, int] = {}
        template, pool = self._template_and_pool(only_if_brief)
        self._template = template
        self.progress, self.never_improves = template.progress, template.never_improves
        self.totally_ordered, self.axes, self.failures = template.totally_ordered, template.axes, template.failures
        self.layout, self.label_count = template.layout.with_variables(spec.variables), template.label_count
        self.keys = CostKeys(spec)
        self.kernels = Kernels(
            template.code,
            pool,
            scratch_size=template.scratch_size,
            state_size=self.layout.size,
            key_words=self.layout.key_words,
            label_count=self.label_count,
            most_changes=0,
        )

    @property
    def program(self) -> Program:
        return self._analysed().program

    @property
    def ranges(self) -> Ranges:
        return self._analysed().ranges

    def note_solve(self, was_brief: bool) -> None:
        self._template.was_brief = was_brief

    def move(self, label: int) -> Move:
        template = self._template
        first, sizes, sources = template.families[bisect.bisect_right(template.first_labels, label) - 1]
        number, members = label - first, []
        for size in reversed(sizes):
            number, member = divmod(number, size)
            members.append(member)
        place = sources[None] if None in sources else sources[members.pop()]
        return Move(self._spec.transitions[place], tuple(reversed(members)))

    def label(self, move: Move) -> int:
        self._places = self._places or {transition: place for place, transition in enumerate(self._spec.transitions)}
        family, key = self._template.places[self._places[move.transition]]
        number = 0
        for size, member in zip(family.sizes, move.members if key is None else (key, *move.members), strict=True):
            number = number * size + member
        return family.first + number

    def _template_and_pool(self, only_if_brief: bool) -> tuple[_Template, bytes]:
        known: deque[_Template] = deque()
        if self._outline is not None:
            known, data = _templates(self._outline.key), list(self._outline.summaries)
            for template in tuple(known):
                if (template.was_brief or not only_if_brief) and template.fits(data):
                    return template, template.pool(data)
        if only_if_brief:
            raise NotBrief
        program, progress, ranges = self._analysed()
        unit = Unit(program, ranges, StateLayout(self._spec.variables, resource_variables(self._spec), ranges))
        known.appendleft(template := _Template(unit, progress))
        return template, unit.pool.contents()

    def _analysed(self) -> _Analysis:
        """With a template at hand, only the kernels that come later need this. Two threads may each make their own."""
        if self._analysis is None:
            allow_recursion(max((term._depth for term in self._spec.terms()), default=0))
            tables = Tables(None if self._outline is None else self._outline.summaries)
            program = translate(self._spec, self._checkpoint, tables)
            progress = find_progress(program)
            ranges = find_ranges(program, progress.depth)
            forbid_infinite_costs(program, ranges)
            self._analysis = _Analysis(program, progress, ranges)
        return self._analysis
