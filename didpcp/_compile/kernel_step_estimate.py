"""The ``estimate`` kernel: what a move would add to a path's weight, were the new path valid.

It keeps only the traced variables, in registers. A move is a few pieces of the old path. Once the variables are what
they were on the old path, the rest of a piece costs what it did, and is leapt over.
"""

from __future__ import annotations

import numpy as np

from didpcp._compile.emit_numbers import TYPES
from didpcp._compile.emitter import Unit
from didpcp._compile.ir import Value
from didpcp._compile.kernel_step_base import StepEmitter
from didpcp._compile.kernel_step_facts import StepFacts
from didpcp._compile.nodes import conjuncts
from didpcp._compile.program import Family
from didpcp._lang.spec import Variable
from didpcp._lang.term import INT_MAX, INT_MIN

INFINITY = "0x7FF0000000000000"
_MACHINE_SHARE = 0.4
"""Of the instructions in the loop, about so many are left to run once the variables are in registers."""


class EstimateKernel:
    """It adds to the frame's sum, and returns 1 unless the path is invalid or was seen to pass the limit."""

    def __init__(
        self, unit: Unit, facts: StepFacts, name: str, variables: list[Variable], clock: Variable | None = None
    ) -> None:
        """With a clock it leaps even where that differs, and takes each cost to follow its slope."""
        self.clock = clock
        self.e, self.facts, self.program = StepEmitter(unit, name), facts, unit.program
        self.slots = {variable: self.e.slot(TYPES[variable.kind]) for variable in variables}
        self.leaps_back = facts.has_arc_costs and variables == facts.traced
        self.vector = f"<{max(1, len(facts.tallies))} x i64>"
        self.tallies = self.e.slot(self.vector)
        self.total = self.e.slot("double", self.e.get("sum", "double"))
        self.steps = self.e.slot("i64", 0)
        self.rejected = self.e.label()

    def emit(self) -> None:
        e = self.e
        self._restore(e.get("position"))
        if self.facts.tallies:
            e.store(self.vector, self._old_tallies(e.get("position")), self.tallies)
        piece, left = e.slot("ptr", e.get("pieces", "ptr")), e.slot("i64", e.get("count"))
        again, ended = e.label(), e.label()
        e.place(again)
        e.jump_if(e.op("icmp eq", e.load("i64", left), 0), ended)
        e.store("i64", e.op("sub", e.load("i64", left), 1), left)
        before = e.effort
        self._piece(e.load("ptr", piece), e.op("icmp eq", e.load("i64", left), 0))
        effort = round(_MACHINE_SHARE * (e.effort - before) / max(1, len(self.facts.families)) ** 0.5)
        e.store("ptr", e.at(e.load("ptr", piece), 4, "i64"), piece)
        e.jump(again)
        e.place(ended)
        with e.when(e.op("icmp ne", e.get("ends"), 0)):
            self._end()
        e.put("sum", e.load("double", self.total), "double")
        for result in (1, 0):
            e.count("work", e.op("mul", e.load("i64", self.steps), effort))
            e.leave(f"ret i64 {result}")
            if result:
                e.place(self.rejected)
        e.effort = 0
        e.finish()

    def _piece(self, piece: str, is_last: Value) -> None:
        e = self.e
        head, first, last, direction = (e.load("i64", e.at(piece, field, "i64")) for field in range(4))
        label, position, step, leap, done = e.slot("i64", head), e.slot("i64", first), e.label(), e.label(), e.label()
        e.place(step)
        e.store("i64", e.op("add", e.load("i64", self.steps), 1), self.steps)
        e.dispatch(e.load("i64", label), self.facts.families, self._step)
        e.jump_if(e.op("icmp eq", direction, 0), done)
        at = e.load("i64", position)
        if self.leaps_back:
            with e.when(e.op("and", e.op("icmp slt", direction, 0), e.op("icmp ne", e.get("leaps"), 0), "i1")):
                self._add("fsub", e.load("double", e.entry("weights", last, "double")))
                self._carry(e.op("add", last, 1), e.op("add", first, 1))
                e.jump(leap)
        self._add("fsub", e.load("double", e.entry("weights", at, "double")))
        e.jump_if(e.op("icmp eq", at, last), done)
        onward = e.op("add", at, direction)
        same, no_better = self._compare(onward)
        with e.when(e.op("and", same, e.op("icmp sgt", direction, 0), "i1")):
            self._carry(onward, e.op("add", last, 1))
            if self.clock:
                self._leap_with_delay(self.clock, onward, e.op("add", last, 1))
            e.jump(done if self.clock else leap)
        # From a state that is no better, the old tail is taken to cost no less.
        hopeless = e.op("fcmp ogt", e.load("double", self.total), e.get("limit", "double"), "double")
        with e.when(is_last), e.when(e.op("icmp sgt", direction, 0)):
            e.jump_if(e.op("and", hopeless, no_better, "i1"), self.rejected)
        e.store("i64", onward, position)
        e.store("i64", e.resize(e.load("i32", e.entry("labels", onward, "i32")), "i32", "i64"), label)
        e.jump(step)
        e.place(leap)
        self._restore(e.op("add", last, 1))
        e.place(done)

    def _step(self, family: Family) -> None:
        e, facts = self.e, self.facts
        self._define()
        e.jump_if(
            e.value(facts.decided([*facts.constraints, *facts.conditions(family)], self.slots)), self.rejected, False
        )
        self._add("fadd", e.weight(family.cost))
        if any(family in tally.terms for tally in facts.tallies):
            terms = "zeroinitializer"
            for place, tally in enumerate(facts.tallies):
                if family in tally.terms:
                    terms = e.let(
                        f"insertelement {self.vector} {terms}, i64 {e.value(tally.terms[family])}, i64 {place}"
                    )
            self._tally(terms)
        values = {variable: e.value(family.effects[variable]) for variable in self.slots if variable in family.effects}
        for variable, value in values.items():
            e.store(TYPES[variable.kind], value, self.slots[variable])

    def _end(self) -> None:
        """Add the best base case that may hold. The caller has taken off the old one."""
        e = self.e
        self._define()
        if self.facts.tallies:
            self._check_tallies()
        best = e.slot("double", INFINITY)
        for base in self.program.base_cases:
            condition, *cost = base.body.args
            holds = self.facts.decided(conjuncts(condition), self.slots)
            with e.nested(base.indices, base.domains), e.when(e.value(holds)):
                weight = e.weight(cost[0] if cost else None)
                e.store("double", e.intrinsic("minnum", "double", e.load("double", best), weight), best)
        self._add("fadd", e.load("double", best))

    def _define(self) -> None:
        for variable, slot in self.slots.items():
            self.e.define(self.program.variable(variable), self.e.load(TYPES[variable.kind], slot))

    def _add(self, op: str, weight: Value) -> None:
        self.e.store("double", self.e.op(op, self.e.load("double", self.total), weight, "double"), self.total)

    def _row(self, position: Value) -> str:
        return self.e.entry("traces", self.e.op("mul", position, len(self.facts.trace)), "i64")

    def _old_tallies(self, position: Value) -> str:
        first = len(self.facts.trace) - len(self.facts.tallies)
        return self.e.load(self.vector, self.e.at(self._row(position), first, "i64"))

    def _tally(self, terms: Value) -> None:
        e = self.e
        e.store(self.vector, e.op("add", e.load(self.vector, self.tallies), terms, self.vector), self.tallies)

    def _check_tallies(self) -> None:
        e, tallies = self.e, self.facts.tallies
        lows = [INT_MIN if tally.low is None else tally.low for tally in tallies]
        highs = [INT_MAX if tally.high is None else tally.high for tally in tallies]
        for test, limits in (("icmp slt", lows), ("icmp sgt", highs)):
            # Viewed as floats, integers keep all their 64 bits in the pool.
            packed = np.array([max(INT_MIN, min(INT_MAX, limit)) for limit in limits], np.int64).view(np.float64)
            stored = e.load(self.vector, e.at("%data", e.unit.pool.array(test, packed).offset))
            broken = e.op(test, e.load(self.vector, self.tallies), stored, self.vector)
            bits = e.let(f"bitcast <{len(tallies)} x i1> {broken} to i{len(tallies)}")
            e.jump_if(e.op("icmp ne", bits, 0, f"i{len(tallies)}"), self.rejected)

    def _carry(self, start: Value, end: Value) -> None:
        """Add to the tallies what the old path added between two positions."""
        if self.facts.tallies:
            self._tally(self.e.op("sub", self._old_tallies(end), self._old_tallies(start), self.vector))

    def _leap_with_delay(self, clock: Variable, start: Value, end: Value) -> None:
        e, type_, float_ = self.e, TYPES[clock.kind], "f" * (clock.kind == "float")
        delay = e.op(f"{float_}sub", e.load(type_, self.slots[clock]), self._old(start)[clock], type_)
        before, after = (e.load("double", e.entry("slopes", at, "double")) for at in (start, end))
        real = delay if float_ else e.let(f"sitofp i64 {delay} to double")
        self._add("fadd", e.op("fmul", real, e.op("fsub", after, before, "double"), "double"))
        self._restore(end)
        e.store(type_, e.op(f"{float_}add", e.load(type_, self.slots[clock]), delay, type_), self.slots[clock])

    def _old(self, position: Value) -> dict[Variable, str]:
        e, row = self.e, self._row(position)
        return {each: e.load(TYPES[each.kind], e.at(row, place, "i64")) for place, each in enumerate(self.slots)}

    def _restore(self, position: Value) -> None:
        for variable, value in self._old(position).items():
            self.e.store(TYPES[variable.kind], value, self.slots[variable])

    def _compare(self, position: Value) -> tuple[Value, Value]:
        """Whether the variables equal those before the old step at that position, and whether they are no better."""
        e, same, no_better = self.e, "true", "true"
        for variable, old in self._old(position).items():
            type_, (test, order) = TYPES[variable.kind], ("fcmp o", "") if variable.kind == "float" else ("icmp ", "s")
            new, relation = e.load(type_, self.slots[variable]), {"less": "ge", "more": "le", None: ""}[variable.prefer]
            equal = e.op(f"{test}eq", new, old, type_)
            same = same if variable is self.clock else e.op("and", same, equal, "i1")
            worse = e.op(f"{test}{order}{relation}", new, old, type_) if relation else equal
            no_better = e.op("and", no_better, worse, "i1")
        return same, no_better
