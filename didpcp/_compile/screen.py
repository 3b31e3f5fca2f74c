"""Screens a family's members sixteen at a time, so that hopeless ones are not generated one by one."""

from __future__ import annotations

from didpcp._compile import derive, emit_numbers, emit_sets
from didpcp._compile.costs import INFINITE, CostKeys
from didpcp._compile.emit_vectors import Lanes
from didpcp._compile.emitter import Emitter
from didpcp._compile.nodes import Node, conjuncts
from didpcp._compile.program import Family

_FEWEST = 12
"""A smaller family fills too little of a vector to repay a second look at its members."""
_PATIENCE = 2
"""After this many successors in a row meet a constraint, the rest are likely to, and screening stops."""


def screened(e: Emitter, family: Family, bounds: list[Node], is_base: Node) -> tuple[tuple[Node, ...], Node]:
    """The domains to loop over, and what is left to test of the precondition."""
    graph = e.graph
    if len(family.indices) != 1 or family.indices[0].size < _FEWEST:
        return family.domains, family.precondition
    members, conditions = family.domains[0], list(conjuncts(family.precondition))
    index, easy = family.indices[0], []
    while conditions and index in conditions[0].free and Lanes.can_run(e, index, conditions[0]):
        easy.append(conditions.pop(0))
    if easy:
        members = _filter(e, index, members, graph.chain("and", "bool", easy))
    rest = graph.chain("and", "bool", conditions)
    if rest is graph.const(True) and not family.forced:
        members = _promising(e, family, members, bounds, is_base)
        for constraint in conjuncts(e.unit.program.constraint) if e.unit.program.constraint else ():
            members = _unrefuted(e, family, members, constraint)
    return (members,), rest


def _filter(e: Emitter, index: Node, members: Node, condition: Node) -> Node:
    fresh = e.graph.fresh_index(index.size)
    return e.graph.bind("filter", "set", (members, e.graph.substitute(condition, {index: fresh})), fresh, members.size)


def _promising(e: Emitter, family: Family, members: Node, bounds: list[Node], is_base: Node) -> Node:
    graph, program, index = e.graph, e.unit.program, family.indices[0]
    keys = CostKeys(program.spec)
    if keys.combine != "sum" or keys.kind != "int" or [bound.kind for bound in bounds] != ["int"]:
        return members
    bound, ends = (
        derive.in_successor(program, e.ranges, family, node, unchecked=True) for node in (bounds[0], is_base)
    )
    growth = graph.chain("add", "int", [*([family.cost] if family.cost else []), bound])
    growth = growth if keys.sign > 0 else graph.make("neg", "int", (growth,))
    low, high = e.ranges[growth].low - 1, e.ranges[growth].high
    room = graph.make("given", "int", data=(low, high))
    # A base state needs no bound, so it always passes.
    passes = graph.chain("or", "bool", (graph.test("le", growth, room), ends))
    if growth.volatile or ends.volatile or not Lanes.can_run(e, index, passes):
        return members
    cap, cut = e.op("sub", e.load("i64", e.field("cap")), 1), e.load("i64", e.field("cut_f"))
    limit = e.intrinsic("smin", "i64", cap, cut)
    allowed = e.intrinsic("smin", "i64", e.intrinsic("ssub.sat", "i64", limit, "%g"), emit_numbers.constant(e, high))
    e.define(room, e.intrinsic("smax", "i64", allowed, emit_numbers.constant(e, low)))
    # With no limit nothing is screened out, and with floors those do it for less.
    worthwhile = graph.make("given", "bool", data=(0, 1))
    e.define(worthwhile, e.op("and", e.op("icmp slt", limit, INFINITE - 1), _unguided(e), "i1"))
    e.value(members)
    kept = graph.make("where", "set", (worthwhile, _filter(e, index, members, passes), members), size=members.size)
    e.count("pruned_by_bound", e.select(e.op("icmp sle", cap, cut), "i64", _dropped(e, members, kept), 0))
    return kept


def _dropped(e: Emitter, members: Node, kept: Node) -> str:
    """How many were screened out. They count as generated."""
    dropped = e.op("sub", *(e.value(e.graph.make("size", "int", (each,))) for each in (members, kept)))
    e.count("generated", dropped)
    return dropped


def _unguided(e: Emitter) -> str:
    return e.op("icmp eq", e.load("ptr", e.field("floors")), "null", "ptr")


def _unrefuted(e: Emitter, family: Family, members: Node, constraint: Node) -> Node:
    """For a constraint on all of a set: the member on which one successor fails it rules out many siblings at once."""
    graph, index = e.graph, family.indices[0]
    constraint = derive.in_successor(e.unit.program, e.ranges, family, constraint, unchecked=True)
    if constraint.op != "all" or constraint.volatile or not e.ranges[constraint].safe:
        return members
    subjects, witness = constraint.args[0], graph.fresh_index(constraint.data.size)
    holds = graph.substitute(constraint.body, {constraint.data: witness})
    skips_own = subjects.op == "remove" and subjects.args[1] is index
    spares = graph.chain("or", "bool", (holds, graph.test("eq", witness, index))) if skips_own else holds
    if index in (subjects.args[0] if skips_own else subjects).free or not Lanes.can_run(e, index, spares):
        return members
    witnesses = _filter(e, witness, subjects, graph.test("not", holds))
    spared = _filter(e, index, graph.span(members.size), spares)

    size, pointer = members.size, emit_sets.temporary(e, members.size)
    emit_sets.write(e, e.value(members), pointer, size)
    # Where successors keep passing, looking on would only test them twice.
    passed, kept = e.slot("i64", 0), graph.make("given", "set", data=(0, 1, witness), size=size)
    with e.when(_unguided(e)), e.each(index, members) as candidates:
        e.define(kept, emit_sets.stored(e, pointer, size))
        e.jump_if(e.value(graph.test("contains", kept, index)), candidates.next, False)
        with e.each(witness, witnesses), e.opened((), instead_of=index):
            emit_sets.write(e, e.value(graph.make("intersection", "set", (kept, spared), size=size)), pointer, size)
            e.store("i64", 0, passed)
            e.jump(candidates.next)
        e.store("i64", e.op("add", e.load("i64", passed), 1), passed)
        e.jump_if(e.op("icmp eq", e.load("i64", passed), _PATIENCE), candidates.exit)
    e.define(kept, emit_sets.stored(e, pointer, size))
    e.count("pruned_by_constraint", _dropped(e, members, kept))
    return kept
