"""Loops whose bodies cannot fail run sixteen members at a time, under a mask of the set's bits."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from didpcp._compile import emit_numbers, emit_sets
from didpcp._compile.emit_base import BaseEmitter
from didpcp._compile.ir import Jumps, Value, mangled
from didpcp._compile.nodes import Node

LANES = 16
"""Of 32 bits, they fill the widest registers, and their mask is a whole part of a set's word."""
MASK = f"<{LANES} x i1>"
_FEWEST = 6
"""Fewer members do not repay setting up the vectors and reducing them."""
_DENSE_CHUNKS = 8
"""Only in longer sets are empty chunks common enough to pay for a branch that skips them."""
_LANEWISE = {"add", "mul", "min", "max", "neg", "abs", "and", "or", "not", "where", "to_int", "lt", "le", "eq", "ne"}


def vector_of(element: str) -> str:
    return f"<{LANES} x {element}>"


class Lanes:
    """The body of one vector loop. Lanes past the end hold junk, so nothing here may trap on any value."""

    def __init__(self, e: BaseEmitter, index: Node, invariants: list[Node], element: str) -> None:
        self.e, self.index, self.element, self.type = e, index, element, vector_of(element)
        self.first: Value = 0
        self._number: Value = 0
        self._chunks = 0
        self._known: dict[Node, Value] = {}
        for node in invariants:
            e.value(node)

    @staticmethod
    def can_run(e: BaseEmitter, index: Node, body: Node) -> bool:
        return _survey(e, index, body, nested=True) is not None

    @classmethod
    def plan(cls, e: BaseEmitter, index: Node, body: Node, *results: Node, nested: bool = False) -> Lanes | None:
        """Lanes for a body if it qualifies, with its invariants evaluated. The results' values must fit a lane too.

        ``nested`` allows sums within the body, each then a plain loop over vectors.
        """
        survey = _survey(e, index, body, nested)
        if survey is None:
            return None
        lanewise, invariants = survey
        narrow = all(e.ranges.within(node, -(2**31) + 1, 2**31 - 1) for node in (*lanewise, *results))
        return cls(e, index, invariants, "i32" if narrow else "i64")

    @contextmanager
    def chunks(self, size: int, members: emit_sets.SetValue | None = None) -> Iterator[tuple[str, Jumps]]:
        """A loop over the chunks of ``range(size)``, giving the mask of the members, or of all below ``size``."""
        e, self._chunks = self.e, (size + LANES - 1) // LANES
        with e.counting(self._chunks) as (self._number, jumps), e.scope():
            self.first = e.op("mul nsw", self._number, LANES)
            if members is None:
                mask = e.op("icmp slt", self._positions("i32"), f"splat (i32 {size})", vector_of("i32"))
            else:
                bits = self._bits(members)
                if self._chunks > _DENSE_CHUNKS:
                    e.jump_if(e.op("icmp eq", bits, 0, f"i{LANES}"), jumps.next)
                mask = e.let(f"bitcast i{LANES} {bits} to {MASK}")
            yield mask, jumps

    def any(self, mask: Value) -> str:
        return self.e.op("icmp ne", self.e.let(f"bitcast {MASK} {mask} to i{LANES}"), 0, f"i{LANES}")

    def reduce(self, op: str, vector: Value) -> Value:
        total = self.e.call(self.element, f"llvm.vector.reduce.{op}.{mangled(self.type)}", (self.type, vector))
        return self.e.resize(total, self.element, "i64")

    def splat(self, value: Value, element: str = "") -> str:
        e, element = self.e, element or self.element
        type_, scalar = vector_of(element), value if element == "i1" else e.resize(value, "i64", element)
        one = e.let(f"insertelement {type_} poison, {element} {scalar}, i64 0")
        return e.let(f"shufflevector {type_} {one}, {type_} poison, {vector_of('i32')} zeroinitializer")

    def value(self, node: Node) -> Value:
        if node not in self._known:
            if self.index not in node.free:
                self._known[node] = self.splat(self.e.value(node), "i1" if node.kind == "bool" else "")
            else:
                self._known[node] = self._lanewise(node) if node.op in _LANEWISE else self._read(node)
        return self._known[node]

    def _positions(self, element: str) -> str:
        steps = "<" + ", ".join(f"{element} {lane}" for lane in range(LANES)) + ">"
        return self.e.op("add", self.splat(self.first, element), steps, vector_of(element))

    def _bits(self, members: emit_sets.SetValue) -> Value:
        e = self.e
        word = emit_sets.word(e, members, e.op("lshr", self.first, 6), (self._chunks * LANES + 63) // 64)
        return e.resize(e.op("lshr", word, e.op("and", self.first, 63)), "i64", f"i{LANES}")

    def _load(self, start: str, element: str, offset: Value, as_element: str = "") -> Value:
        e = self.e
        loaded = e.load(vector_of(element), e.at(start, e.op("add", offset, self.first), element))
        return e.resize(loaded, vector_of(element), vector_of(as_element or self.element))

    def _read(self, node: Node) -> Value:
        e, args = self.e, node.args
        if node.op == "index":
            return self._positions(self.element)
        if node.op == "checked":
            return self.value(args[0])
        if node.op == "sum":
            return self._inner_sum(node)
        if node.op == "contains":
            return e.let(f"bitcast i{LANES} {self._bits(e.value(args[0]))} to {MASK}")
        if node.op == "item":
            return self._load(e.value(args[0]), f"i{8 * e.unit.layout.fields[args[0].data[0]].width}", 0)
        if node.op == "domain":
            offset, declared = e.value(args[0].args[1]) if args[0].args else 0, self.value(args[1])
            bound = self._load(e.load("ptr", e.field(node.data)), "i64", offset)
            active = self._load(e.load("ptr", e.field("active")), "i8", offset, "i1")
            tighter = e.intrinsic("smax" if node.data == "lb" else "smin", self.type, declared, bound)
            return e.select(active, self.type, tighter, declared, MASK)
        axis, shape = args.index(self.index), node.data.shape
        order = [*(at for at in range(len(args)) if at != axis), axis]
        row = [0 if at == axis else e.value(args[at]) for at in order]
        start, element = e.unit.pool.table(node.data, axis)
        offset = emit_numbers.flat_position(e, row, [shape[at] for at in order])
        return self._load(e.at("%data", start), element, offset, "i1" if node.kind == "bool" else "")

    def _inner_sum(self, node: Node) -> Value:
        e, members, known = self.e, node.args[0], dict(self._known)
        skips_own = self.index in members.free
        total = e.slot(self.type, "zeroinitializer")
        with e.each(node.data, members.args[0] if skips_own else members):
            old = e.load(self.type, total)
            new = e.op("add", old, self.value(node.body), self.type)
            if skips_own:
                new = e.select(self.value(e.graph.test("eq", node.data, self.index)), self.type, old, new, MASK)
            e.store(self.type, new, total)
        self._known = known
        return e.load(self.type, total)

    def _lanewise(self, node: Node) -> Value:
        e, op, type_ = self.e, node.op, MASK if node.kind == "bool" else self.type
        first, *rest = map(self.value, node.args)
        if op in emit_numbers.INT_COMPARISONS:
            return e.op(f"icmp {emit_numbers.INT_COMPARISONS[op]}", first, rest[0], self.type)
        if op == "where":
            return e.select(first, type_, rest[0], rest[1], MASK)
        if op == "to_int":
            return e.resize(first, MASK, type_, signed=False)
        if op == "not":
            return e.op("xor", first, "splat (i1 true)", MASK)
        if op in ("neg", "abs"):
            negated = e.op("sub", "zeroinitializer", first, type_)
            return negated if op == "neg" else e.intrinsic("smax", type_, first, negated)
        for other in rest:
            first = (
                e.intrinsic(f"s{op}", type_, first, other) if op in ("min", "max") else e.op(op, first, other, type_)
            )
        return first


def _survey(e: BaseEmitter, index: Node, body: Node, nested: bool) -> tuple[list[Node], list[Node]] | None:
    """The nodes that become vectors, and those to evaluate before the loop; None if the body does not qualify."""
    if index.size < _FEWEST or not e.ranges[body].safe:
        return None
    invariants, lanewise, pending, seen = [], [], [body], {body}
    while pending:
        node = pending.pop()
        lanewise.append(node)
        parts = _parts(node, index) if index in node.free else ([], [node])
        if nested and node.op == "sum" and index in node.free:
            members = node.args[0]
            members = members.args[0] if members.op == "remove" and members.args[1] is index else members
            parts = None if index in members.free else ([node.body], [members])
        if parts is None or node.kind not in ("int", "bool"):
            return None
        invariants += [part for part in parts[1] if all(free in body.free for free in part.free)]
        pending += [arg for arg in dict.fromkeys(parts[0]) if arg not in seen]
        seen.update(parts[0])
    return lanewise, invariants


def _parts(node: Node, index: Node) -> tuple[list[Node], list[Node]] | None:
    """A node's operands that are vectors and those that are read as they are; None if it has no vector form."""
    args: Any = node.args
    if node.op in _LANEWISE or node is index:
        return list(args), []
    if node.op == "checked":
        return [args[0]], []
    if node.op in ("lookup", "item", "contains") and [arg for arg in args if index in arg.free] == [index]:
        return [], [arg for arg in args if arg is not index]
    if node.op == "domain":
        number = args[0]
        if number is index or (number.op == "add" and number.args[0] is index and index not in number.args[1].free):
            return [args[1]], list(number.args[1:])
    return None
