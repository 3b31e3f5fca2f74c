"""Folds what plain Python loops wrote: nodes that differ only in constants become one loop over tables of them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from didpcp._compile.nodes import Graph, Node, body_position, conjuncts, is_span, reachable
from didpcp._compile.program import Loop
from didpcp._compile.sealed import FoldedTable
from didpcp._lang.operators import BINDERS
from didpcp._lang.tables import TableData

FEWEST = 4
"""Fewer alike nodes than this are left as they are: their code is no longer than a loop's."""
SHORT_LIST = 16
"""A list of up to this many conditions was written by hand, in a deliberate order, and compiles quickly as it is."""

_REDUCTION_OF = {"add": "sum", "mul": "product", "min": "min_over", "max": "max_over", "and": "all", "or": "any"}
_DTYPES = {"int": np.int64, "float": np.float64, "bool": np.bool_, "set": object}
_TAKES_POSITIONS = ("contains", "remove", "insert", "lookup", "item", "array_set")


class Turns(NamedTuple):
    """A loop, or none, with a (test, body) for each kind of node. Just one test holds in each round."""

    indices: tuple[Node, ...]
    domains: tuple[Node, ...]
    cases: list[tuple[Node, Node]]


class Folder:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._folded: dict[Any, Node] = {}
        self._shapes: dict[Node, int] = {}
        self._numbers: dict[tuple[Any, ...], int] = {}

    def fold_chains(self, root: Node) -> Node:
        """Turn long sums, extremes and conjunctions into reductions, each over only the members that count."""
        return self.graph.rewrite(root, self._fold_chain, memo=self._folded)

    def groups(self, nodes: Sequence[Node], ordered: bool = False) -> list[list[int]]:
        """The positions of alike nodes, and each other position alone. If order matters, only runs are alike."""
        shapes = list(map(self._shape, nodes))
        if ordered:
            found: Iterable[list[int]] = [
                list(run) for _, run in itertools.groupby(range(len(nodes)), shapes.__getitem__)
            ]
        else:
            by_shape: dict[int, list[int]] = {}
            for position, shape in enumerate(shapes):
                by_shape.setdefault(shape, []).append(position)
            found = by_shape.values()
        parts = [part for group in found for part in ([group] if len(group) >= FEWEST else [[at] for at in group])]
        return sorted(parts, key=lambda part: part[-1])

    def fold(self, nodes: Sequence[Node], ordered: bool = False, numbered: bool = False) -> tuple[Loop, list[int]]:
        """One loop for alike nodes, and the index's value for each. ``numbered`` makes those 0, 1, 2 and so on."""
        template = self._merge(tuple(nodes), {}, {})
        keys = list(range(len(nodes))) if numbered else _choose_keys(template, len(nodes), ordered)
        index = self.graph.fresh_index(max(keys) + 1)
        return Loop((index,), (self.graph.const(frozenset(keys)),), self._filled(template, index, keys)), keys

    def fold_in_turn(self, nodes: Sequence[Node]) -> Iterator[Turns]:
        """Loops that keep the nodes' order exactly, even where a Python loop wrote several kinds by turns."""
        graph = self.graph
        if len(self.groups(nodes, ordered=True)) <= SHORT_LIST:
            for indices, domains, body in self.fold_all(nodes, ordered=True):
                yield Turns(indices, domains, [(graph.const(True), body)])
            return
        alone = {nodes[group[0]] for group in self.groups(nodes) if len(group) == 1}
        for is_alone, run in itertools.groupby(nodes, alone.__contains__):
            stretch = list(run)
            if is_alone or len(groups := self.groups(stretch)) == len(stretch):
                yield from (Turns((), (), [(graph.const(True), node)]) for node in stretch)
                continue
            index, cases = graph.fresh_index(len(stretch)), []
            for group in groups:
                body = self._filled(self._merge(tuple(stretch[at] for at in group), {}, {}), index, group)
                cases.append((graph.test("contains", graph.const(frozenset(group)), index), body))
            yield Turns((index,), (graph.span(len(stretch)),), cases)

    def fold_guarded(self, conditions: Sequence[Node]) -> Node:
        """The conjunction of conditions that each guard those after them."""
        graph, parts = self.graph, []
        for indices, domains, cases in self.fold_in_turn(conditions):
            if len(cases) > 1:
                tests = [graph.chain("or", "bool", (graph.test("not", due), body)) for due, body in cases]
                parts.append(graph.bind("all", "bool", (domains[0], graph.chain("and", "bool", tests)), indices[0]))
            elif indices:
                parts.append(self._narrow_reduction(graph.bind("all", "bool", (domains[0], cases[0][1]), indices[0])))
            else:
                parts.append(cases[0][1])
        return graph.chain("and", "bool", parts)

    def _filled(self, template: Node, index: Node, keys: list[int]) -> Node:
        """The template with its differing constants read from tables, at these values of the index."""
        graph = self.graph

        def fill(node: Node) -> Node:
            if node.op == "stack":
                return graph.make("lookup", node.kind, (index, *node.args), _stacked(node.data, keys), node.size)
            if node.op != "column":
                return node
            values = [entry.data for entry in node.data]
            if node.kind == "int" and values == keys:
                return index
            return graph.make("lookup", node.kind, (index,), _column(values, node.kind, keys), node.size)

        return graph.rewrite(template, fill)

    def fold_all(self, nodes: Sequence[Node], ordered: bool = False) -> list[Loop]:
        return [
            self.fold([nodes[at] for at in group], ordered)[0] if len(group) > 1 else Loop((), (), nodes[group[0]])
            for group in self.groups(nodes, ordered)
        ]

    def fold_operands(self, op: str, kind: str, args: Sequence[Node], ordered: bool) -> Node:
        parts = []
        for loop in self.fold_all(args, ordered):
            part = loop.body
            if loop.indices:
                part = self.graph.bind(_REDUCTION_OF[op], kind, (loop.domains[0], part), loop.indices[0])
                part = self._narrow_reduction(part)
            parts.append(part)
        return self.graph.chain(op, kind, parts)

    def narrow(self, index: Node, domain: Node, conditions: Iterable[Node]) -> tuple[Node, list[Node]]:
        """Move the conditions that test the index against a set variable into its domain."""
        graph, rest = self.graph, []
        for condition in conditions:
            negated = condition.op == "not"
            test = condition.args[0] if negated else condition
            if test.op != "contains" or test.args[1] is not index or test.args[0].op != "var":
                rest.append(condition)
            elif negated:
                domain = graph.make("difference", "set", (domain, test.args[0]), size=domain.size)
            elif is_span(domain) and domain.size >= test.args[0].size:
                domain = test.args[0]
            else:
                size = min(domain.size, test.args[0].size)
                domain = graph.make("intersection", "set", (domain, test.args[0]), size=size)
        return domain, rest

    def _fold_chain(self, node: Node) -> Node:
        if node.op not in _REDUCTION_OF or len(node.args) < FEWEST:
            return self._narrow_reduction(node)
        if node.kind != "float" or node.op in ("min", "max"):
            return self.fold_operands(node.op, node.kind, node.args, ordered=node.kind == "bool")
        # Rounding depends on the grouping, so only a leading run of floats can fold and give the same bits.
        first = node.args[0]
        args = node.args[first.op == "const" and first.data == (node.op == "mul") :]
        run = len(self.groups(args, ordered=True)[0])
        return self.graph.chain(node.op, "float", (self.fold_operands(node.op, "float", args[:run], True), *args[run:]))

    def _narrow_reduction(self, node: Node) -> Node:
        graph = self.graph
        if node.op not in ("sum", "all", "any"):
            return node
        domain, body = node.args
        if node.op == "all":
            guards = [_negated(graph, arg) for arg in (body.args if body.op == "or" else (body,))]
            domain, rest = self.narrow(node.data, domain, guards)
            body = graph.chain("or", "bool", [_negated(graph, guard) for guard in rest])
        elif node.op == "any":
            domain, rest = self.narrow(node.data, domain, conjuncts(body))
            body = graph.chain("and", "bool", rest)
        elif body.op == "where" and body.args[2].op == "const" and body.args[2].data == 0:
            domain, rest = self.narrow(node.data, domain, conjuncts(body.args[0]))
            body = graph.like(body, (graph.chain("and", "bool", rest), *body.args[1:])) if rest else body.args[1]
        elif body.op == "mul" and (flags := [arg for arg in body.args if arg.op == "to_int"]):
            domain, rest = self.narrow(node.data, domain, flags[0].args)
            others = [arg for arg in body.args if arg is not flags[0]]
            body = body if rest or not others else graph.chain("mul", "int", others)
        return node if domain is node.args[0] else graph.like(node, (domain, body))

    def _shape(self, node: Node) -> int:
        if node not in self._shapes:
            data, size = node.data, node.size if node.op in ("insert", "intersection_over") else 0
            if node.op == "const" or node.op in BINDERS:
                data = None
            elif node.op == "index":
                # A bound index stands for any of its name; a free one only for itself.
                size = 0 if isinstance(data, int) else node.size
            elif node.op == "lookup":
                data = len(data.shape) if isinstance(data, FoldedTable) else data
            key = (node.op, node.kind, data, size, *map(self._shape, node.args))
            self._shapes[node] = self._numbers.setdefault(key, len(self._numbers))
        return self._shapes[node]

    def _merge(self, nodes: tuple[Node, ...], bound: Mapping[Any, Node], done: dict[Any, Node]) -> Node:
        """One node for all, with a ``column`` for constants that differ and a ``stack`` for tables that do."""
        first = nodes[0]
        if first.op == "index":
            return bound.get(first.data, first)
        if not any(index.data in bound for index in first.free) and nodes.count(first) == len(nodes):
            return first
        key = (nodes, *[bound.get(index.data) for index in first.free])
        if key not in done:
            done[key] = self._merge_distinct(nodes, bound, done)
        return done[key]

    def _merge_distinct(self, nodes: tuple[Node, ...], bound: Mapping[Any, Node], done: dict[Any, Node]) -> Node:
        graph, first, size = self.graph, nodes[0], max(node.size for node in nodes)
        graph.checkpoint()
        if first.op == "const":
            return graph.make("column", first.kind, data=nodes, size=size)
        columns = list(zip(*(node.args for node in nodes), strict=True))
        if first.op in BINDERS:
            index, place = graph.fresh_index(max(node.data.size for node in nodes)), body_position(first.op)
            inner = {**bound, first.data.data: index}
            args = [self._merge(column, inner if at == place else bound, done) for at, column in enumerate(columns)]
            return graph.bind(first.op, first.kind, args, index, size)
        args = [self._merge(column, bound, done) for column in columns]
        if first.op == "lookup" and any(node.data is not first.data for node in nodes):
            return graph.make("stack", first.kind, args, tuple(node.data for node in nodes), size)
        return graph.make(first.op, first.kind, args, first.data, size)


def _negated(graph: Graph, condition: Node) -> Node:
    return condition.args[0] if condition.op == "not" else graph.test("not", condition)


def _choose_keys(template: Node, count: int, ordered: bool) -> list[int]:
    """The loop's own counter, where a column shows it: then ``U.contains(j)`` can become a loop over ``U``."""
    users = [node for node in reachable(template) if node.op in _TAKES_POSITIONS]
    for user in sorted(users, key=lambda node: _TAKES_POSITIONS.index(node.op)):
        for arg in user.args:
            if arg.op == "column" and arg.kind == "int":
                keys = [entry.data for entry in arg.data]
                # The tables are padded up to the greatest key, which must not multiply their size.
                dense = min(keys) >= 0 and max(keys) < 8 * count + 64
                if dense and len(set(keys)) == count and (not ordered or keys == sorted(keys)):
                    return keys
    return list(range(count))


def _column(values: list[Any], kind: Any, keys: list[int]) -> FoldedTable:
    entries = [values[0]] * (max(keys) + 1)
    for key, value in zip(keys, values, strict=True):
        entries[key] = value
    return FoldedTable(TableData("constants", kind, np.fromiter(entries, dtype=_DTYPES[kind], count=len(entries))))


def _stacked(folded: tuple[FoldedTable, ...], keys: list[int]) -> FoldedTable:
    tables = [each.table for each in folded]
    shape = np.max([table.shape for table in tables], axis=0)
    sample = tables[0].values
    values = np.full((max(keys) + 1, *shape), sample.flat[0] if sample.size else 0, dtype=sample.dtype)
    for key, table in zip(keys, tables, strict=True):
        values[key][tuple(slice(size) for size in table.shape)] = table.values
    return FoldedTable(TableData("constants", tables[0].kind, values))
