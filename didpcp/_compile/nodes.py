"""The compiler's form of expressions: typed nodes, shared wherever they are equal.

Beside the operators of terms there are:

- ``var`` and ``array``, whose data is (variable, side); side 1 is the successor, or the second of two compared states;
- ``to_int`` and ``to_float``;
- ``checked(x, low, high)``, which fails outside those limits;
- ``cp_bound(number, declared, active, opposite)``, and ``domain(number, declared, limit)`` once it reads the domains;
- ``alive``, the set of a family's members that transition dominance has left;
- ``given``, a value that the kernel supplies, with its range as data;
- ``tuple``, which only groups its operands.

A bound index is named by the height of its binder, so that reductions that differ only in names are one node.
"""

from __future__ import annotations

import itertools
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from didpcp._lang.operators import BINDERS

LOOPS = BINDERS | {"knapsack", "spanning_tree"}


class Node:
    __slots__ = ("args", "data", "depth", "free", "has_loop", "height", "kind", "op", "size", "volatile")

    def __init__(self, op: str, kind: str, args: tuple[Node, ...], data: Any, size: int) -> None:
        self.op, self.kind, self.args, self.data, self.size = op, kind, args, data, size
        self.free: tuple[Node, ...] = (self,) if op == "index" else ()
        self.height = self.depth = 0
        self.has_loop: bool = op in LOOPS
        # Whether the value can change within one call of a kernel.
        self.volatile: bool = op in ("alive", "given") or (op in ("var", "array") and data[1] == 1)
        for arg in args:
            if arg.free and arg.free != self.free:
                self.free += tuple(index for index in arg.free if index not in self.free)
            self.height, self.depth = max(self.height, arg.height), max(self.depth, arg.depth + 1)
            self.has_loop |= arg.has_loop
            self.volatile |= arg.volatile
        if op in BINDERS:
            self.free = tuple(index for index in self.free if index is not data)
            self.height = max(self.height, data.data)

    @property
    def body(self) -> Node:
        """The operand of a binder that its index ranges over."""
        return self.args[body_position(self.op)]


def body_position(op: str) -> int:
    return 0 if op == "array_map" else 1


class Graph:
    """Makes nodes, each distinct one once."""

    def __init__(self, checkpoint: Callable[[], None]) -> None:
        self.checkpoint = checkpoint
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self._fresh = itertools.count()

    def make(self, op: str, kind: str, args: Iterable[Node] = (), data: Any = None, size: int = 0) -> Node:
        args = tuple(args)
        # By bits, since 0.0 == -0.0.
        key = (op, kind, args, struct.pack("d", data) if type(data) is float else data, size)
        node = self._nodes.get(key)
        if node is None:
            node = self._nodes[key] = Node(op, kind, args, data, size)
            if len(self._nodes) % 1024 == 0:
                self.checkpoint()
        return node

    def const(self, value: Any) -> Node:
        if isinstance(value, frozenset):
            return self.make("const", "set", data=value, size=max(value, default=-1) + 1)
        return self.make("const", type(value).__name__, data=value)

    def span(self, size: int) -> Node:
        return self.const(frozenset(range(size)))

    def index(self, name: Any, size: int) -> Node:
        return self.make("index", "int", data=name, size=size)

    def fresh_index(self, size: int) -> Node:
        return self.index(("fresh", next(self._fresh)), size)

    def bind(self, op: str, kind: str, args: Iterable[Node], index: Node, size: int = 0) -> Node:
        """A binder over a fresh index."""
        operands, place = list(args), body_position(op)
        named = self.index(operands[place].height + 1, index.size)
        operands[place] = self._renamed(operands[place], index, named, {})
        return self.make(op, kind, operands, named, size)

    def _renamed(self, node: Node, old: Node, new: Node, done: dict[Node, Node]) -> Node:
        if old not in node.free:
            return node
        if node not in done:
            args = [self._renamed(arg, old, new, done) for arg in node.args]
            done[node] = new if node is old else self.like(node, args)
        return done[node]

    def like(self, node: Node, args: Iterable[Node]) -> Node:
        return self.make(node.op, node.kind, args, node.data, node.size)

    def chain(self, op: str, kind: str, args: Iterable[Node]) -> Node:
        """An associative operator, flattened. ``and`` and ``or`` may have no operands."""
        flat = [part for arg in args for part in (arg.args if arg.op == op and kind == "bool" else (arg,))]
        if kind == "bool":
            neutral = self.const(op == "and")
            flat = [arg for arg in flat if arg is not neutral] or [neutral]
        return flat[0] if len(flat) == 1 else self.make(op, kind, flat)

    def test(self, op: str, *args: Node) -> Node:
        return self.make(op, "bool", args)

    def cast(self, node: Node, kind: str) -> Node:
        if node.kind == kind or kind not in ("int", "float"):
            return node
        if node.op == "const":
            return self.const(float(node.data) if kind == "float" else int(node.data))
        return self.make(f"to_{kind}", kind, (node if kind == "int" else self.cast(node, "int"),))

    def checked(self, node: Node, low: int, high: int) -> Node:
        return self.make("checked", "int", (node, self.const(low), self.const(high)))

    def rewrite(
        self,
        root: Node,
        rule: Callable[[Node], Node] | None = None,
        replace: Mapping[Node, Node] | None = None,
        memo: dict[Any, Node] | None = None,
    ) -> Node:
        """Rebuild from the leaves up: put in the replacements, and pass every other node through the rule.

        Calls with the same rule and replacements may share a ``memo``.
        """
        done = {} if memo is None else memo

        def visit(node: Node, env: Mapping[Node, Node]) -> Node:
            if node in env:
                return env[node]
            key = (node, *[env.get(index) for index in node.free]) if node.free else node
            if key not in done:
                if node.op in BINDERS:
                    index, place = self.fresh_index(node.data.size), body_position(node.op)
                    inner = {**env, node.data: index}
                    args = [visit(arg, inner if at == place else env) for at, arg in enumerate(node.args)]
                    result = self.bind(node.op, node.kind, args, index, node.size)
                else:
                    result = self.like(node, [visit(arg, env) for arg in node.args]) if node.args else node
                done[key] = rule(result) if rule else result
            return done[key]

        return visit(root, replace or {})

    def substitute(self, root: Node, replace: Mapping[Node, Node]) -> Node:
        return self.rewrite(root, replace=replace)


def conjuncts(node: Node) -> tuple[Node, ...]:
    return node.args if node.op == "and" else (node,)


def is_span(node: Node) -> bool:
    """Whether a set is all of its range."""
    return node.op == "const" and len(node.data) == node.size


def reachable(*roots: Node) -> Iterator[Node]:
    seen, stack = set(roots), list(roots)
    while stack:
        node = stack.pop()
        yield node
        for arg in node.args:
            if arg not in seen:
                seen.add(arg)
                stack.append(arg)
