"""The kernels of the DP view: ``expand`` writes a state's successors, and ``compare`` tests dominance."""

from __future__ import annotations

from collections.abc import Callable

from didpcp._compile import derive, emit_numbers, emit_sets
from didpcp._compile.costs import INFINITE, NO_BOUND, CostKeys, emit_order
from didpcp._compile.emit_reductions import store_each
from didpcp._compile.emitter import Emitter, Unit
from didpcp._compile.ir import Value
from didpcp._compile.layout import words_for
from didpcp._compile.nodes import Node, reachable
from didpcp._compile.program import Family, Loop
from didpcp._compile.screen import screened
from didpcp._compile.translate import split_member
from didpcp._ext.kernels import RECORD_OFFSETS, RECORD_SIZE
from didpcp._lang.spec import Variable
from didpcp._lang.term import INT_MAX, INT_MIN

_MOST_SPECIALISED = 4
"""With more families than this, they share the code that assesses a successor, to keep compiling short."""
_MOST_TIES = 4
"""They share 64 bits, and 16 are the fewest that keep some of a float's digits beside its exponent."""
_CHAIN_EFFORT = 20
"""What the engine spends on finding the next state to compare with, and on the call."""


def emit_compare(unit: Unit, acyclic: bool) -> None:
    """Bit 0 of the result: the state dominates the second. Bit 1: the second dominates it.

    Where paths may return, a circular rule would let states of one cost evict one another for ever. There a rule sets
    bit 2, which evicts only at a strictly better cost. Preferences are a partial order, and always set bit 1.
    """
    e, program = Emitter.kernel(unit, "compare"), unit.program
    assert program.dominates is not None and program.preferred is not None
    swapped = {
        program.variable(v, side): program.variable(v, 1 - side) for v in program.spec.variables for side in (0, 1)
    }
    evicts = program.dominates if acyclic else program.preferred
    tests = [program.dominates, e.graph.substitute(evicts, swapped)]
    if evicts is not program.dominates:
        tests.append(e.graph.substitute(program.dominates, swapped))
    e.effort += _CHAIN_EFFORT
    result: Value = 0
    for bit, test in enumerate(tests):
        result = e.op("or", result, e.select(e.value(test), "i64", 1 << bit, 0))
    e.finish(result)


class ExpandKernel:
    def __init__(self, unit: Unit, never_improves: bool) -> None:
        self.unit, self.program, self.graph = unit, unit.program, unit.graph
        self.keys, self.never_improves = CostKeys(unit.program.spec), never_improves
        self.bounds = [derive.with_declared_bounds(self.program, bound) for bound in self.program.bounds]
        self.shared = len(self.program.families) > _MOST_SPECIALISED
        self.stride = RECORD_SIZE + (unit.layout.size + 7) // 8 * 8

    def emit(self) -> None:
        e, program = Emitter.kernel(self.unit, "expand"), self.program
        e.store("i64", 0, e.field("count"))
        for family in program.families:
            if family.forced:
                with e.when(e.op("icmp ne", self._call_family(e, family), 0)):
                    e.leave("ret i64 0")
        self._eliminate(e)
        for family in program.families:
            if not family.forced:
                self._call_family(e, family)
        e.finish()
        if self.shared:
            self._emit_shared_assessment()

    def _function(self, name: str, parameters: str = "") -> Emitter:
        return Emitter(self.unit, name, parameters, "internal", "noinline" if self.shared else "")

    def _call_family(self, caller: Emitter, family: Family) -> str:
        """Emit a family's function, which says whether a forced member applied, and call it."""
        name = f"family{len(self.unit.functions)}"
        e = self._function(name, "ptr noalias %out, i64 %g")
        if family in self.unit.alive:
            member = self.graph.fresh_index(family.size)
            with e.nested((member,), (self.graph.make("alive", "set", data=(family, ""), size=family.size),)) as skip:
                for index, value in zip(family.indices, split_member(self.graph, family, member), strict=True):
                    e.define(index, e.value(value))
                with e.opened(family.indices, instead_of=member):
                    self._successor(e, family, e.value(member), skip)
        else:
            domains, precondition = family.domains, family.precondition
            if not self.shared:
                is_base = self.program.is_base(self.program.base_cases)
                domains, precondition = screened(e, family, self.bounds, is_base)
            with e.nested(family.indices, domains) as skip:
                e.jump_if(e.value(precondition), skip, False)
                done = e.label()
                with e.scope():
                    self._successor(e, family, self._member(e, family), done)
                e.place(done)
                if family.forced:
                    e.leave("ret i64 1")
        e.finish()
        return caller.invoke(name, "ptr %second", "i64 %x")

    def _member(self, e: Emitter, family: Family) -> Value:
        sizes = [index.size for index in family.indices]
        return emit_numbers.flat_position(e, [e.value(index) for index in family.indices], sizes)

    def _floor(self, e: Emitter, label: Value) -> str:
        floors, floor = e.load("ptr", e.field("floors")), e.slot("i64", NO_BOUND)
        with e.when(e.op("icmp ne", floors, "null", "ptr")):
            e.store("i64", e.load("i64", e.at(floors, label, "i64")), floor)
        return e.load("i64", floor)

    def _eliminate(self, caller: Emitter) -> None:
        """Mark the applicable members of the families that rules compare, then drop the dominated ones."""
        eliminations = self.program.eliminations
        nodes = reachable(*(node for loop in eliminations for node in (loop.body, *loop.domains)))
        compared = {node.data[0] for node in nodes if node.op == "alive"}
        for family in filter(compared.__contains__, self.program.families):
            self.unit.alive[family] = self.unit.reserve(8 * words_for(family.size))
            e = self._function(name := f"mark{len(self.unit.functions)}")
            marks = e.at("%scratch", self.unit.alive[family])
            e.clear(marks, 8 * words_for(family.size))
            with e.nested(family.indices, family.domains) as skip:
                member = self._member(e, family)
                # A member that a neighbourhood bars must not rule out others. A bound never changes who survives.
                with e.when(e.op("icmp eq", e.load("i64", e.field("floors_are_bounds")), 0)):
                    e.jump_if(e.op("icmp eq", self._floor(e, e.op("add", member, family.first_label)), INFINITE), skip)
                e.jump_if(e.value(family.precondition), skip, False)
                emit_sets.change_bit(e, marks, member, "or")
            e.finish()
            caller.invoke(name)
        for loop in eliminations:
            e = self._function(name := f"eliminate{len(self.unit.functions)}")
            with e.nested(loop.indices, loop.domains):
                for case in loop.body.args:
                    victim, condition = case.args
                    # Each case must read anew who is alive.
                    with e.scope(), e.when(e.value(condition)):
                        emit_sets.change_bit(e, e.at("%scratch", self.unit.alive[case.data]), e.value(victim), "xor")
                        e.count("pruned_by_transition_dominance")
            e.finish()
            caller.invoke(name)

    def _successor(self, e: Emitter, family: Family, member: Value, skip: str) -> None:
        e.count("generated")
        label = e.op("add", member, family.first_label)
        floor = self._floor(e, label)
        self._reject(e, floor, skip)
        cost = self.keys.emit_cost(e, "%g")
        if family.cost is not None:
            cost = self.keys.emit_extended(e, cost, family.cost)
        for variable, effect in family.effects.items():
            if variable.kind == "set" and effect.size > variable.size:
                e.require(emit_sets.within(e, e.value(effect), variable.size), "a member outside its set's range")
        for placeholder, effect in derive.evaluated_effects(self.program, e.ranges, family).items():
            e.define(placeholder, e.value(effect))
        record = e.at("%out", e.op("mul", e.load("i64", e.field("count")), self.stride))
        e.states[1] = e.at(record, RECORD_SIZE)
        if self.shared:
            self._write(e, family)
            g = self.keys.emit_key(e, cost)
            e.invoke("assess", f"ptr {record}", f"i64 {g}", f"i64 {floor}", f"i64 {label}")
        else:

            def after(node: Node) -> Node:
                return derive.in_successor(self.program, e.ranges, family, node)

            self._assess(e, after, lambda: self._write(e, family), record, cost, floor, label, skip)

    def _emit_shared_assessment(self) -> None:
        e, program = self._function("assess", "ptr %record, i64 %g, i64 %floor, i64 %label"), self.program
        e.states[1], skip = e.at("%record", RECORD_SIZE), e.label()
        written = {program.variable(variable): program.variable(variable, 1) for variable in program.spec.variables}
        cost = self.keys.emit_cost(e, "%g")
        self._assess(
            e, lambda n: self.graph.substitute(n, written), lambda: None, "%record", cost, "%floor", "%label", skip
        )
        e.place(skip)
        e.finish()

    def _reject(self, e: Emitter, f: Value, skip: str) -> None:
        """Skip a successor that cannot beat the best solution, or that the beam has no room for."""
        with e.when(e.op("icmp sge", f, e.load("i64", e.field("cap")))):
            e.count("pruned_by_bound")
            e.jump(skip)
        e.jump_if(e.op("icmp sgt", f, e.load("i64", e.field("cut_f"))), skip)

    def _assess(
        self,
        e: Emitter,
        after: Callable[[Node], Node],
        write: Callable[[], None],
        record: str,
        cost: Value,
        floor: Value,
        label: Value,
        skip: str,
    ) -> None:
        """Bound a successor and keep it. The cheap rejections come before the state is written and constrained."""
        program, keys = self.program, self.keys
        bounds, ties = list(map(after, self.bounds)), list(map(after, program.tie_breakers))
        bases = [base._replace(body=after(base.body)) for base in program.base_cases]
        is_base = program.is_base(bases)
        constraint = after(program.constraint) if program.constraint else None
        # The constraint may be what keeps these from failing.
        constrain_first = constraint and not all(e.ranges[node].safe for node in (is_base, *bounds, *ties))
        early = [is_base, *bounds, *([constraint] if constraint and constrain_first else [])]
        write_first = any(node.op == "array" and node.volatile for node in reachable(*early))
        if write_first:
            write()
        if constraint and constrain_first:
            self._constrain(e, constraint, skip)
        g, ends = keys.emit_key(e, cost), e.value(is_base)
        f, tie = e.slot("i64", INFINITE), e.slot("i64", 0)
        with e.when(ends, False):
            estimate, default_tie = self._estimate(e, bounds, cost, g)
            estimate = e.intrinsic("smax", "i64", estimate, floor)
            self._reject(e, estimate, skip)
            e.store("i64", estimate, f)
            e.store("i64", default_tie, tie)
        if not write_first:
            write()
        with e.when(ends, False):
            if ties:
                e.store("i64", _packed_ties(e, ties), tie)
            at_cut = e.op("icmp eq", e.load("i64", f), e.load("i64", e.field("cut_f")))
            behind = e.op("icmp sge", e.load("i64", tie), e.load("i64", e.field("cut_tie")))
            e.jump_if(e.op("and", at_cut, behind, "i1"), skip)
        if constraint and not constrain_first:
            self._constrain(e, constraint, skip)
        with e.when(ends):
            self._total_cost(e, bases, cost, f)
        for name, value in (("g", g), ("f", e.load("i64", f)), ("tie", e.load("i64", tie))):
            e.store("i64", value, e.at(record, RECORD_OFFSETS[name]))
        e.store("i32", e.resize(label, "i64", "i32"), e.at(record, RECORD_OFFSETS["label"]))
        e.store("i32", e.resize(ends, "i1", "i32", signed=False), e.at(record, RECORD_OFFSETS["link"]))
        e.count("count")

    def _constrain(self, e: Emitter, constraint: Node, skip: str) -> None:
        with e.when(e.value(constraint), False):
            e.count("pruned_by_constraint")
            e.jump(skip)

    def _estimate(self, e: Emitter, bounds: list[Node], cost: Value, g: Value) -> tuple[Value, Value]:
        """A successor's f, and how to order equal ones by default: nearest to the end first."""
        if not bounds:
            return g if self.never_improves else NO_BOUND, g
        bound = self.keys.emit_bound(e, bounds)
        f = self.keys.emit_joined(e, cost, bound)
        tie = e.op("sub", 0, g) if self.keys.combine == "sum" else self.keys.emit_key(e, bound)
        return e.intrinsic("smax", "i64", f, g) if self.never_improves else f, tie

    def _total_cost(self, e: Emitter, bases: list[Loop], cost: Value, best: str) -> None:
        for base in bases:
            with e.nested(base.indices, base.domains), e.when(e.value(base.body.args[0])):
                total = self.keys.emit_extended(e, cost, base.body.args[1]) if len(base.body.args) > 1 else cost
                e.store("i64", e.intrinsic("smin", "i64", e.load("i64", best), self.keys.emit_key(e, total)), best)

    def _write(self, e: Emitter, family: Family) -> None:
        layout, target = self.unit.layout, e.states[1]
        e.copy(target, "%state", layout.size)
        for variable, effect in family.effects.items():
            field = layout.fields[variable]
            pointer, element = e.at(target, field.offset), f"i{8 * field.width}"
            if variable.kind == "array":
                write_array(e, variable, effect, pointer, element)
            elif variable.kind == "set":
                emit_sets.write(e, e.value(effect), pointer, variable.size)
            elif variable.kind == "float":
                # Adding zero merges -0.0 with 0.0, so that equal states have equal bytes.
                e.store("double", e.op("fadd", e.value(effect), "0.0", "double"), pointer)
            else:
                e.store(element, e.resize(e.value(effect), "i64", element), pointer)


def write_array(e: Emitter, variable: Variable, effect: Node, pointer: str, element: str) -> None:
    graph, limits = e.graph, ()
    if variable.lb is not None or variable.ub is not None:
        low, high = INT_MIN if variable.lb is None else variable.lb, INT_MAX if variable.ub is None else variable.ub
        limits = graph.const(low), graph.const(high)  # type: ignore[assignment]
    base, changes = (effect.args[0], effect.args[1:]) if effect.op == "array_set" else (effect, ())
    index = graph.fresh_index(variable.size)
    # A change may overwrite an element that is out of range, so then the range is checked last.
    recheck = limits and changes and not e.ranges.within(base, limits[0].data, limits[1].data)
    if base is not e.unit.program.variable(variable):
        if base.op == "array_map":
            body = graph.substitute(base.body, {base.data: index})
        else:
            body = graph.make("item", "int", (base, index))
        if recheck:
            overwritten = graph.chain("or", "bool", [graph.test("eq", index, at) for at in changes[::2]])
            body = graph.make("where", "int", (overwritten, limits[variable.lb is None], body))
        store_each(e, index, body, pointer, element, limits)
    for position, value in zip(changes[::2], changes[1::2], strict=True):
        at = e.position(position, variable.size)
        checked = graph.make("checked", "int", (value, *limits)) if limits else value
        e.store(element, e.resize(e.value(checked), "i64", element), e.at(pointer, at, element))


def _packed_ties(e: Emitter, ties: list[Node]) -> Value:
    """Several tie breakers in one key, each by the leading bits of its value as a float."""
    if len(ties) == 1 and ties[0].kind != "float":
        return e.value(e.graph.cast(ties[0], "int"))
    ties = ties[:_MOST_TIES]
    bits, packed = 64 // len(ties), "0"
    for place, tie in enumerate(ties):
        leading = e.op("ashr", emit_order(e, e.value(e.graph.cast(tie, "float"))), 64 - bits)
        packed = e.op("add", packed, e.op("shl", leading, 64 - bits * (place + 1)))
    return packed
