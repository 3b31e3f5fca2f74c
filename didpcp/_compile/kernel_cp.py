"""The kernels of the CP view: ``load`` a state's domains, list what a step ``implies``, and ``bound`` a state."""

from __future__ import annotations

from didpcp._compile import derive, emit_numbers
from didpcp._compile.costs import CostKeys
from didpcp._compile.emit_reductions import store_each
from didpcp._compile.emitter import Emitter, Unit
from didpcp._compile.ir import Value
from didpcp._compile.nodes import Node, reachable
from didpcp._compile.program import Family, Loop, Program
from didpcp._compile.translate import split_member
from didpcp._lang.term import INT_MAX, INT_MIN

_CHANGE_SIZE = 24
"""Of ``Change`` in _ext/cp/network.pxd: the variable, and its new lower and upper bound."""


def most_changes(program: Program) -> int:
    """How many changes one step can imply."""

    def of_form(form: Loop) -> int:
        rounds = 1
        for index in form.indices:
            rounds *= index.size
        return 2 * rounds * len(form.body.args)

    return max((sum(map(of_form, family.implies)) for family in program.families), default=0)


def reads_domains(program: Program) -> bool:
    return any(node.op == "cp_bound" for node in reachable(*program.bounds))


def emit_load(unit: Unit) -> None:
    e, graph = Emitter.kernel(unit, "load"), unit.graph
    for offset, block in unit.program.cp_blocks:
        *bounds, active = block.body.args
        # An inactive member's bounds are never read, so they are evaluated only if that is harmless and cheap.
        bounds = [b if e.is_cheap(b) else graph.make("where", "int", (active, b, graph.const(0))) for b in bounds]
        index = block.indices[0] if block.indices else graph.fresh_index(1)
        with e.scope():
            for field, element, node in zip(
                ("lb", "ub", "active"), ("i64", "i64", "i8"), (*bounds, active), strict=True
            ):
                store_each(e, index, node, e.at(e.load("ptr", e.field(field)), offset, element), element)
    e.finish()


def emit_bound(unit: Unit) -> None:
    """The f of a state, reached at the cost ``x``, with CP variables' bounds read from the domains."""
    e, program, keys = Emitter.kernel(unit, "bound"), unit.program, CostKeys(unit.program.spec)
    bounds = [derive.with_propagated_bounds(program, unit.ranges, bound) for bound in program.bounds]
    e.finish(keys.emit_joined(e, keys.emit_cost(e, "%x"), keys.emit_bound(e, bounds)))


def emit_implies(unit: Unit) -> None:
    """The changes implied by the step labelled ``x``, from the state to the second state."""
    e = Emitter.kernel(unit, "implies")
    e.store("i64", 0, e.field("count"))
    for number, family in enumerate(unit.program.families):
        if family.implies:
            member = e.op("sub", "%x", family.first_label)
            with e.when(e.op("icmp ult", member, family.size)):
                e.invoke(f"implied{number}", "ptr %second", f"i64 {member}")
            _emit_family(Emitter(unit, f"implied{number}", "ptr %second, i64 %member", "internal"), family)
    e.finish()


def _emit_family(e: Emitter, family: Family) -> None:
    graph, member = e.graph, e.graph.fresh_index(family.size)
    e.define(member, "%member")
    for index, value in zip(family.indices, split_member(graph, family, member), strict=True):
        e.define(index, e.value(value))
    # What an effect computed is read back from the successor.
    computed = {
        effect.args[0] if effect.op == "checked" else effect: e.unit.program.variable(variable, 1)
        for variable, effect in family.effects.items()
        if variable.kind == "int" and effect.has_loop
    }
    for form in family.implies:
        body = graph.substitute(form.body, computed)
        with e.nested(form.indices, form.domains) as skip:
            e.jump_if(e.value(body.args[0]), skip, False)
            _emit_form(e, body, skip)
    e.finish()


def _emit_form(e: Emitter, form: Node, skip: str) -> None:
    """Bound each variable of ``sum(coefficient * part) op 0`` by the others' domains. 128 bits rule out overflow."""
    op, coefficients = form.data
    rest: Value = 1 if op == "lt" else 0
    variables = []
    for (factor, is_variable), part in zip(coefficients, form.args[1:], strict=True):
        if is_variable:
            variables.append((factor, e.value(part)))
        else:
            rest = _add_wide(e, rest, factor, e.value(part))
    if len(variables) > 1:
        for _, number in variables:
            e.jump_if(e.op("icmp eq", e.load("i8", e.at(e.load("ptr", e.field("active")), number)), 0, "i8"), skip)
    for place, (factor, number) in enumerate(variables):
        others = variables[:place] + variables[place + 1 :]
        least, most = (_side(e, rest, others, upper) for upper in (False, True))
        if op == "ne":
            _exclude(e, factor, number, least, most)
            continue
        bounds: list[Value] = [INT_MIN, INT_MAX]
        bounds[factor > 0] = _limit(e, factor, least)
        if op == "eq":
            bounds[factor < 0] = _limit(e, -factor, e.op("sub", 0, most, "i128"))
        _append(e, number, *bounds)


def _add_wide(e: Emitter, total: Value, factor: int, value: Value) -> str:
    return e.op("add", total, e.op("mul", e.resize(value, "i64", "i128"), factor, "i128"), "i128")


def _side(e: Emitter, total: Value, variables: list[tuple[int, Value]], upper: bool) -> Value:
    for factor, number in variables:
        bounds = e.load("ptr", e.field("ub" if (factor > 0) == upper else "lb"))
        total = _add_wide(e, total, factor, e.load("i64", e.at(bounds, number, "i64")))
    return total


def _narrowed(e: Emitter, wide: Value) -> tuple[Value, str]:
    value = e.resize(wide, "i128", "i64")
    return value, e.op(
        "and", e.op("icmp eq", e.resize(value, "i64", "i128"), wide, "i128"), e.op("icmp ne", value, INT_MIN), "i1"
    )


def _limit(e: Emitter, factor: int, rest: Value) -> str:
    """The bound that ``factor * x + rest <= 0`` puts on x: an upper one if the factor is positive."""
    room, fits = _narrowed(e, e.op("sub", 0, rest, "i128"))
    quotient = emit_numbers.floor_divide(e, room, abs(factor))
    return (
        e.select(fits, "i64", quotient, INT_MAX)
        if factor > 0
        else e.select(fits, "i64", e.op("sub", 0, quotient), INT_MIN)
    )


def _exclude(e: Emitter, factor: int, number: Value, least: Value, most: Value) -> None:
    rest, fits = _narrowed(e, least)
    fixed = e.op("and", fits, e.op("icmp eq", least, most, "i128"), "i1")
    with e.when(fixed), e.when(e.op("icmp eq", e.op("srem", rest, factor), 0)):
        value = e.op("sdiv", rest, -factor)
        _append(e, e.op("xor", number, -1), value, value)


def _append(e: Emitter, *change: Value) -> None:
    target = e.at(e.load("ptr", e.field("changes")), e.op("mul", e.load("i64", e.field("count")), _CHANGE_SIZE))
    for place, value in enumerate(change):
        e.store("i64", value, e.at(target, place, "i64"))
    e.count("count")
