"""Screens a family's members sixteen at a time, so that only those with a useful f are generated one by one."""

from __future__ import annotations

from didpcp._compile import derive, emit_numbers
from didpcp._compile.costs import INFINITE, CostKeys
from didpcp._compile.emit_vectors import Lanes
from didpcp._compile.emitter import Emitter
from didpcp._compile.nodes import Node, conjuncts
from didpcp._compile.program import Family

_FEWEST = 12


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
    unguided = e.op("icmp eq", e.load("ptr", e.field("floors")), "null", "ptr")
    worthwhile = graph.make("given", "bool", data=(0, 1))
    e.define(worthwhile, e.op("and", e.op("icmp slt", limit, INFINITE - 1), unguided, "i1"))
    e.value(members)
    kept = graph.make("where", "set", (worthwhile, _filter(e, index, members, passes), members), size=members.size)
    dropped = e.op("sub", *(e.value(graph.make("size", "int", (each,))) for each in (members, kept)))
    e.count("generated", dropped)
    e.count("pruned_by_bound", e.select(e.op("icmp sle", cap, cut), "i64", dropped, 0))
    return kept
