"""The ``estimate`` kernel: what a move would add to a path's weight, were the new path valid.

It keeps only the traced variables, in registers. A move is a few pieces of the old path. Once the variables are what
they were on the old path, the rest of a piece costs what it did, and is leapt over.
"""

from __future__ import annotations

from didpcp._compile.emit_numbers import TYPES
from didpcp._compile.emitter import Unit
from didpcp._compile.ir import Value
from didpcp._compile.kernel_step_base import StepEmitter
from didpcp._compile.kernel_step_facts import StepFacts
from didpcp._compile.nodes import conjuncts
from didpcp._compile.program import Family
from didpcp._lang.spec import Variable

INFINITY = "0x7FF0000000000000"


class EstimateKernel:
    """It adds to the frame's sum, and returns 1 unless the path is invalid or was seen to pass the limit."""

    def __init__(self, unit: Unit, facts: StepFacts) -> None:
        self.e, self.facts, self.program = StepEmitter(unit, "estimate"), facts, unit.program
        self.slots = {variable: self.e.slot(TYPES[variable.kind]) for variable in facts.traced or ()}
        self.total = self.e.slot("double", self.e.get("sum", "double"))
        self.steps = self.e.slot("i64", 0)
        self.rejected = self.e.label()

    def emit(self) -> None:
        e = self.e
        self._restore(e.get("position"))
        piece, left = e.slot("ptr", e.get("pieces", "ptr")), e.slot("i64", e.get("count"))
        again, ended = e.label(), e.label()
        e.place(again)
        e.jump_if(e.op("icmp eq", e.load("i64", left), 0), ended)
        e.store("i64", e.op("sub", e.load("i64", left), 1), left)
        before = e.effort
        self._piece(e.load("ptr", piece), e.op("icmp eq", e.load("i64", left), 0))
        effort = round((e.effort - before) / max(1, len(self.facts.families)) ** 0.5)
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
        if self.facts.has_arc_costs:
            with e.when(e.op("and", e.op("icmp slt", direction, 0), e.op("icmp ne", e.get("leaps"), 0), "i1")):
                self._add("fsub", e.load("double", e.entry("weights", last, "double")))
                e.jump(leap)
        self._add("fsub", e.load("double", e.entry("weights", at, "double")))
        e.jump_if(e.op("icmp eq", at, last), done)
        onward = e.op("add", at, direction)
        same, no_better = self._compare(onward)
        e.jump_if(e.op("and", same, e.op("icmp sgt", direction, 0), "i1"), leap)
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
        conditions = [*conjuncts(family.precondition), *facts.early_warnings(family)]
        e.jump_if(e.value(facts.traced_conditions(conditions)), self.rejected, False)
        self._add("fadd", e.weight(family.cost))
        values = {variable: e.value(family.effects[variable]) for variable in self.slots if variable in family.effects}
        for variable, value in values.items():
            e.store(TYPES[variable.kind], value, self.slots[variable])

    def _end(self) -> None:
        """Add the best base case that may hold. The caller has taken off the old one."""
        e = self.e
        self._define()
        best = e.slot("double", INFINITY)
        for base in self.program.base_cases:
            condition, *cost = base.body.args
            holds = self.facts.traced_conditions(list(conjuncts(condition)))
            with e.nested(base.indices, base.domains), e.when(e.value(holds)):
                weight = e.weight(cost[0] if cost else None)
                e.store("double", e.intrinsic("minnum", "double", e.load("double", best), weight), best)
        self._add("fadd", e.load("double", best))

    def _define(self) -> None:
        for variable, slot in self.slots.items():
            self.e.define(self.program.variable(variable), self.e.load(TYPES[variable.kind], slot))

    def _add(self, op: str, weight: Value) -> None:
        self.e.store("double", self.e.op(op, self.e.load("double", self.total), weight, "double"), self.total)

    def _old(self, position: Value) -> dict[Variable, str]:
        e = self.e
        row = e.entry("traces", e.op("mul", position, len(self.slots)), "i64")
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
            same = e.op("and", same, equal, "i1")
            worse = e.op(f"{test}{order}{relation}", new, old, type_) if relation else equal
            no_better = e.op("and", no_better, worse, "i1")
        return same, no_better
