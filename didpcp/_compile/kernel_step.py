"""The kernels of local search, in a module of their own. _ext/local/stepper.pxd says what each does.

They share the state layout, the labels and the cost keys with ``expand``, but change one state in place. They follow
forced steps, and know nothing of dual bounds or of dominance between transitions.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from didpcp._compile import Compiled, emit_sets
from didpcp._compile.costs import INFINITE, CostKeys
from didpcp._compile.emit_numbers import TYPES
from didpcp._compile.emitter import Emitter, Unit
from didpcp._compile.ir import Value
from didpcp._compile.jit import compile_ir
from didpcp._compile.kernel_expand import emit_compare, write_array
from didpcp._compile.kernel_step_base import StepEmitter, extreme_sign
from didpcp._compile.kernel_step_clock import emit_slope, emit_urgency
from didpcp._compile.kernel_step_estimate import INFINITY, EstimateKernel
from didpcp._compile.kernel_step_facts import StepFacts, is_quick
from didpcp._compile.layout import words_for
from didpcp._compile.nodes import Node, conjuncts
from didpcp._compile.program import Family
from didpcp._compile.screen import screened
from didpcp._lang.spec import Variable

# As in _ext/local/stepper.pxd: what ``walk`` returns, and the frame's levels of checks.
_WALKED, _BLOCKED, _ENDED, _OVERRULED, _HEAVY, _BROKEN = 0, 1, 2, 3, 4, -1
_ALL_CONSTRAINTS, _EXACT = 1, 2
_WORDS_IN_REGISTERS = 2


class StepKernels:
    """The machine code, and what the search needs to know of the model."""

    def __init__(self, compiled: Compiled) -> None:
        program, layout = compiled.program, compiled.layout
        unit, facts = Unit(program, compiled.ranges, layout), StepFacts(program)
        steps = _Steps(unit, facts)
        steps.emit_walk()
        self.longest = int(min(compiled.progress.depth, 2**30))
        self.usual_steps = max(1, min(self.longest, compiled.label_count))
        steps.emit_choices(self.usual_steps)
        steps.emit_finish()
        steps.emit_distances()
        if facts.traced is not None:
            EstimateKernel(unit, facts, "estimate", facts.traced).emit()
            if facts.clock:
                EstimateKernel(unit, facts, "guess", facts.traced, facts.clock.data[0]).emit()
            if facts.guards:
                EstimateKernel(unit, facts, "probe", facts.traced + facts.guards).emit()
        if program.dominates is not None:
            emit_compare(unit, acyclic=True)
        text = unit.text()
        self.code, self.length = compile_ir(text), len(text)
        self.pool, self.scratch_size = unit.pool.contents(), unit.scratch_size
        self.state_size, self.key_words, self.label_count = layout.size, layout.key_words, compiled.label_count
        items, self.members = facts.item_numbers()
        self.item_count = max(self.members, int(items.max(initial=-1)) + 1)
        self.tables, self.has_variants = _sibling_tables(items, self.members)
        self.forced_labels = sum(family.size for family in facts.families if family.forced)
        self.traced = len(facts.trace)
        self.has_arc_costs = facts.has_arc_costs
        self.extreme = extreme_sign(CostKeys(program.spec))
        self.weights_are_positive = compiled.never_improves
        self.has_marks = any(map(facts.distance, facts.families))


def _sibling_tables(items: np.ndarray, members: int) -> tuple[list[bytes], bool]:
    """The four tables of ``Path`` in _ext/local/path.pxd, none empty, and whether a member has several steps."""
    group = np.minimum(items, members)
    grouped = np.argsort(group, kind="stable")
    groups = np.searchsorted(group[grouped], np.arange(members + 2))
    variants = np.empty_like(grouped)
    variants[grouped] = np.arange(len(group)) - groups[group[grouped]]
    tables = [np.append(each, 0).astype(np.int32).tobytes() for each in (items, variants, groups, grouped)]
    return tables, bool((np.diff(groups[:-1]) > 1).any())


class _Steps:
    def __init__(self, unit: Unit, facts: StepFacts) -> None:
        self.unit, self.facts, self.program, self.graph = unit, facts, unit.program, unit.graph
        self.forced = [family for family in facts.families if family.forced]
        self.is_base = self.graph.chain("or", "bool", map(self._holds, range(len(self.program.base_cases))))
        self.forced_cache = unit.reserve(16)
        if self.forced:
            self._emit_forced()

    def emit_walk(self) -> None:
        e, facts = StepEmitter(self.unit, "walk"), self.facts
        again, position = e.label(), e.slot("i64", e.get("position"))
        taken, total = e.slot("i64", 0), e.slot("double", e.get("sum", "double"))
        e.put("taken", 0)
        e.place(again)
        settle = e.charge(1)
        number, at, checks = e.load("i64", taken), e.load("i64", position), e.get("checks")
        _leave_if(e, e.op("icmp sge", number, e.get("count")), _WALKED)
        wish = label = e.resize(e.load("i32", e.entry("wishes", number, "i32")), "i32", "i64")
        implied = all(map(facts.excludes_base_cases, facts.families))
        with e.when(e.op("icmp sge", checks, _EXACT if implied else 0)):
            _leave_if(e, e.value(self.is_base), _ENDED)
        free = sum(family.size for family in self.forced)
        if self.forced:
            forced = self._forced_label(e)
            label = e.select(e.op("icmp slt", forced, 0), "i64", wish, forced)
            _leave_if(e, e.op("and", e.op("icmp slt", forced, 0), e.op("icmp slt", wish, free), "i1"), _BLOCKED)
        self._trace(e, at)
        weight = e.slot("double", "0.0")
        e.dispatch(label, facts.families, lambda family: self._take(e, family, checks, weight))
        e.count("stamp")
        self._constrain(e, checks)
        e.store("i32", e.resize(label, "i64", "i32"), e.entry("labels", at, "i32"))
        e.store("double", e.load("double", weight), e.entry("weights", at, "double"))
        onward, weighed = e.op("add", at, 1), e.op("fadd", e.load("double", total), e.load("double", weight), "double")
        for name, type_, value, slot in (("position", "i64", onward, position), ("sum", "double", weighed, total)):
            e.store(type_, value, slot)
            e.put(name, value, type_)
        self._snapshot(e, onward)
        _leave_if(e, e.op("fcmp ogt", weighed, e.get("limit", "double"), "double"), _HEAVY)
        if self.forced:
            _leave_if(e, e.op("icmp ne", label, wish), _OVERRULED)
        e.store("i64", e.op("add", number, 1), taken)
        e.put("taken", e.load("i64", taken))
        settle()
        e.jump(again)
        e.finish()

    def emit_choices(self, steps: int) -> None:
        e, clock = StepEmitter(self.unit, "choices"), self.facts.clock
        e.put("count", 0)
        if self.forced:
            forced = self._forced_label(e)
            with e.when(e.op("icmp sge", forced, 0)):
                self._list(e, forced, "0.0")
                e.leave("ret i64 0")
        for family in self.facts.families:
            if not family.forced:
                with e.nested(family.indices, family.domains) as skip:
                    e.jump_if(e.value(self._applies(family, with_domains=False)), skip, False)
                    weight = emit_urgency(e, family, clock, steps) if clock else e.weight(family.cost, hinged=False)
                    self._list(e, e.label_of(family), weight)
        e.finish()

    def emit_distances(self) -> None:
        facts = self.facts
        distances = {
            family: node for family in facts.families if (node := facts.distance(family)) and not family.forced
        }
        if not distances:
            return
        e = StepEmitter(self.unit, "distances")
        e.put("count", 0)
        for family, node in distances.items():
            with e.nested(family.indices, tuple(self.graph.span(index.size) for index in family.indices)) as skip:
                e.jump_if(e.value(facts.decided(conjuncts(family.precondition), facts.marks)), skip, False)
                distance = e.weight(node, hinged=False) if node is family.cost else e.value(e.graph.cast(node, "float"))
                self._list(e, e.label_of(family), distance)
        e.finish()

    def emit_finish(self) -> None:
        e = StepEmitter(self.unit, "finish")
        _leave_if(e, e.op("xor", e.value(self.is_base), "true", "i1"), 0)
        weight, key, at = e.slot("double", INFINITY), e.slot("i64", INFINITE), e.get("position")
        for base in self.program.base_cases:
            condition, *costs = base.body.args
            cost = costs[0] if costs else None
            with e.nested(base.indices, base.domains), e.when(e.value(condition)):
                e.store("double", e.intrinsic("minnum", "double", e.load("double", weight), e.weight(cost)), weight)
                with e.when(e.op("icmp sge", e.get("checks"), _EXACT)):
                    e.store("i64", e.intrinsic("smin", "i64", e.load("i64", key), _extended(e, cost)), key)
        self._trace(e, at)
        e.store("double", e.load("double", weight), e.entry("weights", at, "double"))
        e.put("sum", e.op("fadd", e.get("sum", "double"), e.load("double", weight), "double"), "double")
        e.put("key", e.load("i64", key))
        e.finish(1)

    def _holds(self, number: int) -> Node:
        base = self.program.base_cases[number]
        condition = base.body.args[0]
        if not base.indices:
            return condition
        return self.graph.bind("any", "bool", (base.domains[0], condition), base.indices[0])

    def _applies(self, family: Family, with_domains: bool) -> Node:
        pairs = zip(family.indices, family.domains, strict=True) if with_domains else ()
        inside = [self.graph.test("contains", domain, index) for index, domain in pairs]
        return self.graph.chain("and", "bool", [*inside, *self.facts.conditions(family)])

    def _emit_forced(self) -> None:
        """A function that gives one more than the label of the first forced step that applies, or else 0."""
        e = Emitter(self.unit, "forced", "", "internal", "noinline")
        for family in self.forced:
            domains, precondition = screened(e, family, [], self.is_base)
            with e.nested(family.indices, domains) as skip:
                e.jump_if(e.value(precondition), skip, False)
                e.leave(f"ret i64 {e.op('add', StepEmitter.label_of(e, family), 1)}")  # type: ignore[arg-type]
        e.finish()

    def _forced_label(self, e: Emitter) -> str:
        """Or -1. It is kept while the state stays, since a repair tries one wish after another."""
        stamp, label = e.at("%scratch", self.forced_cache), e.at("%scratch", self.forced_cache + 8)
        with e.when(e.op("icmp ne", e.load("i64", stamp), e.load("i64", e.field("stamp")))):
            e.store("i64", e.op("sub", e.invoke("forced"), 1), label)
            e.store("i64", e.load("i64", e.field("stamp")), stamp)
        return e.load("i64", label)

    def _list(self, e: StepEmitter, label: Value, weight: Value) -> None:
        count = e.get("count")
        e.store("i32", e.resize(label, "i64", "i32"), e.entry("labels", count, "i32"))
        e.store("double", weight, e.entry("weights", count, "double"))
        e.put("count", e.op("add", count, 1))

    def _take(self, e: StepEmitter, family: Family, checks: Value, weight: str) -> None:
        settle = e.charge(1)
        if not family.forced:
            # Opened, so that what does not depend on the member is kept for the next wish.
            with e.opened(family.indices, instead_of=self.is_base):
                _leave_if(e, e.op("xor", e.value(self._applies(family, with_domains=True)), "true", "i1"), _BLOCKED)
        e.store("double", e.weight(family.cost), weight)
        if self.facts.clock:
            e.store("double", emit_slope(e, family, self.facts.clock), e.entry("slopes", e.get("position"), "double"))
        with e.when(e.op("icmp sge", checks, _EXACT)):
            e.put("key", _extended(e, family.cost))
        # Every effect reads the old state, so all are evaluated before any is written.
        for write in [self._prepare(e, variable, effect) for variable, effect in family.effects.items()]:
            write()
        settle()

    def _prepare(self, e: Emitter, variable: Variable, effect: Node) -> Callable[[], None]:
        field = self.unit.layout.fields[variable]
        pointer, element, own = e.at("%state", field.offset), f"i{8 * field.width}", self.program.variable(variable)
        if variable.kind == "float":
            # Adding zero merges -0.0 with 0.0, so that equal states have equal bytes.
            return partial(e.store, "double", e.op("fadd", e.value(effect), "0.0", "double"), pointer)
        if variable.kind == "int":
            return partial(e.store, element, e.resize(e.value(effect), "i64", element), pointer)
        if effect is own:
            return lambda: None
        if variable.kind == "array" and effect.op == "array_set" and effect.args[0] is own:
            for change in effect.args[1:]:
                e.value(change)
            return partial(write_array, e, variable, effect, pointer, element)
        if variable.kind == "set":
            if effect.size > variable.size:
                e.require(emit_sets.within(e, e.value(effect), variable.size), "a member outside its set's range")
            if max(words_for(variable.size), words_for(effect.size)) <= _WORDS_IN_REGISTERS:
                return partial(emit_sets.write, e, e.value(effect), pointer, variable.size)
            changes_one = effect.op in ("remove", "insert") and effect.args[0] is own
            if changes_one and e.ranges.within(effect.args[1], 0, variable.size - 1):
                return partial(_change_member, e, pointer, e.value(effect.args[1]), effect.op == "insert")
        size = field.end - field.offset
        copy = e.at("%scratch", self.unit.reserve(size))
        if variable.kind == "set":
            emit_sets.write(e, e.value(effect), copy, variable.size)
        else:
            e.copy(copy, pointer, size)
            write_array(e, variable, effect, copy, element)
        return partial(e.copy, pointer, copy, size)

    def _constrain(self, e: Emitter, checks: Value) -> None:
        """A constraint with a long loop waits until the caller asks for all."""
        for constraint in self.facts.constraints:
            skip = e.label()
            if not is_quick(constraint):
                e.jump_if(e.op("icmp slt", checks, _ALL_CONSTRAINTS), skip)
            with e.scope():
                settle = e.charge(1)
                _leave_if(e, e.op("xor", e.value(constraint), "true", "i1"), _BROKEN)
                settle()
            e.place(skip)

    def _trace(self, e: StepEmitter, position: Value) -> None:
        traced = self.facts.trace
        row = e.entry("traces", e.op("mul", position, len(traced)), "i64")
        with e.scope():
            for place, node in enumerate(traced):
                e.store(TYPES[node.kind], e.value(node), e.at(row, place, "i64"))

    def _snapshot(self, e: StepEmitter, position: Value) -> None:
        spacing, size = e.get("spacing"), (self.unit.layout.size + 7) // 8 * 8
        number = e.op("lshr", position, spacing)
        with e.when(e.op("icmp eq", e.op("shl", number, spacing), position)):
            e.copy(e.entry("snapshots", e.op("mul", number, size), "i8"), "%state", size)


def _leave_if(e: Emitter, test: Value, result: int) -> None:
    with e.when(test):
        e.leave(f"ret i64 {result}")


def _extended(e: StepEmitter, cost: Node | None) -> Value:
    """The frame's key with one more cost."""
    key = e.get("key")
    return key if cost is None else e.keys.emit_key(e, e.keys.emit_extended(e, e.keys.emit_cost(e, key), cost))


def _change_member(e: Emitter, pointer: str, member: Value, inserts: bool) -> None:
    word, bit = e.at(pointer, e.op("lshr", member, 6), "i64"), emit_sets.bit_of(e, member)
    old = e.load("i64", word)
    e.store("i64", e.op("or", old, bit) if inserts else e.op("and", old, e.op("xor", bit, -1)), word)
