"""Terms become nodes: conversions turn explicit, and arrays are read element by element."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from didpcp._compile.derive import with_declared_bounds
from didpcp._compile.nodes import Node, body_position
from didpcp._compile.program import Program
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.operators import BINDERS
from didpcp._lang.term import Term

Indices = Mapping[Term, Node]
_SMALLEST = {"intersection": min, "difference": lambda sizes: sizes[0]}


class Lowering:
    def __init__(self, program: Program, cp_offsets: Mapping[CpBlock, int]) -> None:
        self.program, self.graph, self.cp_offsets = program, program.graph, cp_offsets
        self._done: dict[Any, Node] = {}

    def node(self, term: Term, indices: Indices | None = None, kind: str = "") -> Node:
        """The term's node, with the given nodes for its free indices, as a number of that kind if one is given."""
        indices = indices or {}
        key = (id(term), *[indices[index] for index in term._free])
        if key not in self._done:
            # The term is kept, so that its id stays its own.
            self._done[key], self._done[id(term)] = self._lower(term, indices), term  # type: ignore[assignment]
        return self.graph.cast(self._done[key], kind)

    def cp_number(self, variable: Term, indices: Indices) -> Node:
        """The number of a CP variable in the engine's domains."""
        offset = self.graph.const(self.cp_offsets.get(variable._data, 0))
        position = self._cp_position(variable, indices)
        if position.op == "const":
            return self.graph.const(offset.data + position.data)
        return self.graph.make("add", "int", (position, offset))

    def block_member(self, block: CpBlock, position: Node) -> tuple[Node, Node, Node]:
        """One member's declared bounds, and whether it is active."""
        at: Indices = {block.index: position}
        active = self.graph.const(True)
        if block.active is not None:
            active = self.graph.test("contains", self.node(block.active), position)
        # Within a declared bound, the bounds of other variables are the declared ones too.
        lb, ub = (with_declared_bounds(self.program, self.node(bound, at, "int")) for bound in (block.lb, block.ub))
        return lb, ub, active

    def _cp_position(self, variable: Term, indices: Indices) -> Node:
        position, size = self.node(variable._args[0], indices, "int"), variable._data.size
        inside = (position.op == "index" and position.size <= size) or (position.op == "const" and position.data < size)
        return position if inside else self.graph.checked(position, 0, size - 1)

    def _lower(self, term: Term, indices: Indices) -> Node:
        op, graph = term._op, self.graph
        if op == "const":
            return graph.const(term._data)
        if op == "index":
            return indices[term]
        if op == "var":
            return self.program.variable(term._data)
        if op == "in_state":
            return self.program.variable(term._args[0]._data, term._data)
        if op == "item":
            return self._item(self.node(term._args[0], indices), self.node(term._args[1], indices, "int"))
        if op in ("cp_lb", "cp_ub"):
            variable = term._args[0]
            lb, ub, active = self.block_member(variable._data, self._cp_position(variable, indices))
            declared, opposite = (lb, ub) if op == "cp_lb" else (ub, lb)
            return graph.make(
                "cp_bound", "int", (self.cp_number(variable, indices), declared, active, opposite), op[3:]
            )
        if op in BINDERS:
            return self._binder(term, indices)
        return self._operator(term, indices)

    def _operator(self, term: Term, indices: Indices) -> Node:
        op, graph, terms = term._op, self.graph, term._args
        if op in ("and", "or", "not"):
            args = [self.node(arg, indices) for arg in terms]
            return graph.test(op, *args) if op == "not" else graph.chain(op, "bool", args)
        if op in ("ceil", "floor", "round") and terms[0]._kind != "float":
            return self.node(terms[0], indices, "int")
        if op == "where":
            args = [self.node(terms[0], indices), *(self.node(arg, indices, term._kind) for arg in terms[1:])]
        else:
            kind = "int"
            if (term._kind == "float" and op != "lookup") or any(arg._kind == "float" for arg in terms):
                kind = "float"
            args = [self._operand(arg, indices, kind, op == "add" and at > 0) for at, arg in enumerate(terms)]
        if op in ("min", "max") and len(args) == 1:
            return args[0]
        size = term._size
        if term._kind == "set" and op in _SMALLEST:
            size = _SMALLEST[op]([arg.size for arg in args])  # type: ignore[operator]
        data, seal = term._data, self.program.tables.seal
        if data is not None:
            data = seal(data) if op == "lookup" else tuple(map(seal, data))
        return graph.make(op, term._kind, args, data, size)

    def _operand(self, term: Term, indices: Indices, kind: str, may_subtract: bool) -> Node:
        if term._kind in ("set", "array"):
            return self.node(term, indices)
        if may_subtract and term._op == "neg":
            return self.graph.make("neg", kind, (self.node(term._args[0], indices, kind),))
        return self.node(term, indices, kind)

    def _binder(self, term: Term, indices: Indices) -> Node:
        place, terms = body_position(term._op), term._args
        kind = "int" if term._op == "array_map" else term._kind
        members = [self.node(terms[0], indices)] if place else []
        index = self.graph.fresh_index(members[0].size if place else term._size)
        body = self.node(terms[place], {**indices, term._data: index}, kind)
        default = [self.node(arg, indices, kind) for arg in terms[place + 1 :]]
        size = index.size if term._op == "filter" else term._size
        return self.graph.bind(term._op, term._kind, [*members, body, *default], index, size)

    def _item(self, array: Node, position: Node) -> Node:
        graph = self.graph
        if array.op == "array":
            return graph.make("item", "int", (array, position))
        element = self._item(array.args[0], position)
        for changed, value in zip(array.args[1::2], array.args[2::2], strict=True):
            here = graph.test("eq", graph.checked(changed, 0, array.size - 1), position)
            element = graph.make("where", "int", (here, value, element))
        return element
