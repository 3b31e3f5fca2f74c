"""Compiles the CP view's kernels into a module of their own, for the states and labels of a compiled model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from didpcp._compile import Compiled
from didpcp._compile.cp import emit
from didpcp._compile.cp.emit import Implication
from didpcp._compile.emitter import Unit
from didpcp._compile.jit import compile_ir
from didpcp._compile.nodes import Node
from didpcp._compile.program import Family, Loop
from didpcp._compile.ranges import Ranges
from didpcp._compile.translate import Translator
from didpcp._ext.kernels import Kernels
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.implies import LinearForm, linear_forms
from didpcp._lang.spec import Transition
from didpcp._lang.term import CP_BOUND, Term


class CpKernels:
    """``load``, ``implies`` and, if a dual bound reads a CP variable, ``bound``."""

    def __init__(self, compiled: Compiled, offsets: Mapping[CpBlock, int], checkpoint: Callable[[], None]) -> None:
        spec, layout = compiled.program.spec, compiled.layout
        # The search has applied the other bounds already.
        reading = [claim for claim in spec.dual_bounds if claim.expr._reads & CP_BOUND]
        translator = _CpTranslator(replace(spec, dual_bounds=reading), offsets, checkpoint)
        translator.add_bounds()
        implications = [each for family in compiled.program.families for each in translator.implications(family)]
        unit = Unit(translator.program, Ranges(compiled.ranges.variables), layout)
        emit.emit_load(unit, translator.blocks())
        emit.emit_implies(unit, implications)
        if reading:
            emit.emit_bound(unit)
        checkpoint()
        self.failures = unit.failures
        self.kernels = Kernels(
            compile_ir(unit.text()),
            unit.pool.contents(),
            scratch_size=unit.scratch_size,
            state_size=layout.size,
            key_words=layout.key_words,
            label_count=0,
            most_changes=emit.most_changes(implications),
        )


class _CpTranslator(Translator):
    def implications(self, family: Family) -> list[Implication]:
        """Transitions that share their code may differ in what they imply, so they are folded afresh."""
        sources = {key or 0: transition for key, transition in family.sources.items() if transition._implies}
        if not (sources and family.size):
            return []
        keys, nodes = list(sources), list(map(self._implied_by, sources.values()))
        size = family.size if None in family.sources else family.size // family.indices[0].size
        found = []
        for group in self.folder.groups(nodes):
            loop = Loop((), (), nodes[group[0]])
            if len(group) > 1:
                loop = self.folder.fold([nodes[at] for at in group], numbered=True)[0]
            own, forms = loop.body.args
            loops = [Loop(form.args[0].args, form.args[1].args, form.args[2]) for form in forms.args]
            first_labels = [family.first_label + keys[at] * size for at in group]
            found.append(Implication(first_labels, size, loop.indices[0] if loop.indices else None, own.args, loops))
        return found

    def _implied_by(self, transition: Transition) -> Node:
        indices: dict[Term, Node] = {}
        self.loop_indices(transition._indices, "family", indices)
        # What an effect computed is read back from the successor.
        computed = {
            effect: self.program.variable(variable, 1)
            for variable, term in transition._effects.items()
            if variable.kind == "int" and (effect := self.node(term, indices, "int")).has_loop
        }
        forms = [self._form(form, indices, computed) for term in transition._implies for form in linear_forms(term)]
        return self.pack(self.pack(*indices.values()), self.pack(*forms))

    def _form(self, form: LinearForm, outer: dict[Term, Node], computed: dict[Node, Node]) -> Node:
        indices = dict(outer)
        domains = self.loop_indices(form.indices, "implied", indices)
        parts = [
            self.lowering.cp_number(part, indices) if part._op == "cp_var" else self.node(part, indices, "int")
            for _, part in form.parts
        ]
        coefficients = tuple((factor, part._op == "cp_var") for factor, part in form.parts)
        body = self.pack(self.conjunction(form.guards, indices), *parts, data=(form.op, coefficients))
        own = self.pack(*(indices[index] for index in form.indices))
        return self.pack(own, self.pack(*domains), self.graph.substitute(body, computed))

    def blocks(self) -> list[tuple[int, Loop]]:
        """The first variable's number, and (lb, ub, active) for each position."""
        graph, singles, found = self.graph, {}, []
        for block, offset in self.cp_offsets.items():
            if block is self.spec.cost_to_go:
                continue
            position = graph.const(0) if block.size == 1 else graph.fresh_index(block.size)
            body = self.folder.fold_chains(self.pack(*self.lowering.block_member(block, position)))
            if block.size == 1:
                singles[offset] = body
            else:
                found.append((offset, Loop((position,), (graph.span(block.size),), body)))
        offsets = sorted(singles)
        # Only neighbours fold, so a gap in the numbers must end a run.
        marked = [self.pack(singles[offset], data=offset - place) for place, offset in enumerate(offsets)]
        for group in self.folder.groups(marked, ordered=True):
            bodies = [singles[offsets[at]] for at in group]
            loop = self.folder.fold(bodies, numbered=True)[0] if len(group) > 1 else Loop((), (), bodies[0])
            found.append((offsets[group[0]], loop))
        return found
