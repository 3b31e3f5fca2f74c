"""Trees become expressions. What an operator means depends on the type that its place asks for."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

from didpcp._dypdl.arithmetic import (
    BINARY,
    COMPARISONS,
    CONTINUOUS,
    DIVISIONS,
    ROUNDINGS,
    UNARY,
    Number,
    lifted,
    negated,
)
from didpcp._dypdl.bounds import kind_of_tree, knapsack, spanning_tree
from didpcp._dypdl.document import Node, quoted, suggestion
from didpcp._dypdl.names import Lookup, Names, Value
from didpcp._dypdl.syntax import Tree, head, number, refuse, shown
from didpcp._lang.expr import SetExpr
from didpcp._lang.functions import where

Scope = Mapping[str, Any]
"""The parameters and local variables, which are elements."""

WHOLE_DIVISION, REAL_DIVISION = "integer /", "continuous /"
"""What a ``/`` is replaced by once its type is known from elsewhere. No text can hold these words."""

_NUMBERS = ("integer", "element", "continuous")
"""An operation has the last of these that one of its operands has."""
_REDUCTIONS = ("sum", "product", "max", "min")
_SET_OPERATORS = {"union": operator.or_, "intersection": operator.and_, "difference": operator.sub}
_MAKE_SETS = {*_SET_OPERATORS, "disjunctive_union", "add", "remove", "filter", "~", "{"}
_MAKE_CONDITIONS = {*COMPARISONS, "and", "or", "not", "is_in", "is_empty", "is_subset", "all", "any"}
_MAKE_REALS = {*CONTINUOUS, "continuous", "fractional_knapsack", REAL_DIVISION}
_WANTED = {
    "element": "an element",
    "integer": "an integer",
    "continuous": "a number",
    "set": "a set",
    "bool": "a condition",
}


class Translator:
    def __init__(self, names: Names, tree_of: Callable[[Node], Tree]) -> None:
        self.names, self.tree_of = names, tree_of
        self._universes: dict[int, SetExpr] = {}
        self._calls: dict[tuple[Any, ...], tuple[Value, list[Any]]] = {}
        self._calling: set[str] = set()

    def value(self, tree: Tree, kind: str, scope: Scope) -> Any:
        if kind == "set":
            return self.members(tree, scope).expr
        return self.condition(tree, scope) if kind == "bool" else self.number(tree, kind, scope)

    def universe(self, size: int) -> SetExpr:
        if size not in self._universes:
            self._universes[size] = self.names.model.constant_set(range(size))
        return self._universes[size]

    def kind(self, tree: Tree, scope: Scope) -> str:
        """The type of an expression that stands by itself, as in a comparison."""
        names, found, waiting = self.names, {"integer"}, [(tree, scope)]
        while waiting:
            tree, scope = waiting.pop()
            word = tree if isinstance(tree, str) else head(tree)
            declared = names.variables.get(word) or names.constants.get(word) or names.functions.get(word)
            if isinstance(tree, str):
                alone = "continuous" if isinstance(number(word), float) else "integer"
                found.add("element" if word in scope else declared.kind if declared else alone)
            elif (lookup := self._reduced(tree) or names.lookups.get(word)) is not None:
                found.add(lookup.kind)
            elif word in names.functions:
                found.add(names.functions[word].kind)
            elif word in _MAKE_SETS or word in names.objects:
                return "set"
            elif word in _MAKE_CONDITIONS or word in _MAKE_REALS:
                found.add("bool" if word in _MAKE_CONDITIONS else "continuous")
            elif word == "minimum_spanning_tree":
                found.add(kind_of_tree(names, tree))
            elif word == "reduce" and len(tree) == 5:
                waiting.append((tree[4], {**scope, str(tree[2]): None}))
            elif word not in (*ROUNDINGS, "|", WHOLE_DIVISION):
                waiting += [(part, scope) for part in tree[1 + (word == "if") :]]
        return max(found, key=(*_NUMBERS, "bool", "set").index)

    def number(self, tree: Tree, kind: str, scope: Scope) -> Number:
        # A sum of many terms is written as deep as it is long, so the left operands are followed in a loop.
        pending = []
        while head(tree) in BINARY and head(tree) not in self.names.lookups and self._reduced(tree) is None:
            left, right = _operands(tree, 2)
            pending.append((BINARY[head(tree)], right))
            tree = left
        result = self._term(tree, kind, scope)
        for function, right in reversed(pending):
            other = self.number(right, kind, scope)
            result = function(lifted(result) if isinstance(other, int | float) else result, other)
        return result

    def _term(self, tree: Tree, kind: str, scope: Scope) -> Number:
        op = head(tree)
        if (lookup := self._reduced(tree)) is not None and op in _REDUCTIONS:
            self._require(lookup.kind, kind, tree)
            return self._over(lookup, tree, scope, lambda members, body: getattr(members, op)(body))
        if (named := self._named(tree, scope)) is not None:
            self._require(named.kind, kind, tree)
            return float(named.expr) if kind == "continuous" and isinstance(named.expr, int) else named.expr
        if op in _MAKE_REALS:
            self._require("continuous", kind, tree)
        if op in (*DIVISIONS, WHOLE_DIVISION, REAL_DIVISION):
            kind = "integer" if op == WHOLE_DIVISION else kind
            a, b = (self.number(part, kind, scope) for part in _operands(tree, 2))
            return DIVISIONS[op[-1]][kind](lifted(a), b)
        if op in UNARY:
            return UNARY[op](lifted(self.number(_operands(tree, 1)[0], kind, scope)))
        if op in ROUNDINGS:
            return ROUNDINGS[op](lifted(self.number(_operands(tree, 1)[0], "continuous", scope)))
        if op in CONTINUOUS:
            count, function = CONTINUOUS[op]
            return function(*(self.number(part, kind, scope) for part in _operands(tree, count)))
        if op == "continuous":
            return self.number(_operands(tree, 1)[0], "integer", scope)
        if op == "if":
            test, then, otherwise = _operands(tree, 3)
            return where(
                self.condition(test, scope), self.number(then, kind, scope), self.number(otherwise, kind, scope)
            )
        if op == "|":
            return self.members(tree[1], scope).expr.size()
        if op == "reduce" and (how := _operands(tree, 4)[0]) in _REDUCTIONS:
            return self._bind(str(how), tree[2:], kind, scope).expr
        if op == "fractional_knapsack" and len(tree) > 3:
            members, room = self.members(tree[1], scope), self.number(tree[2], kind, scope)
            return knapsack(self.names, members, room, tree)
        if op == "minimum_spanning_tree" and len(tree) > 2:
            self._require(kind_of_tree(self.names, tree), kind, tree)
            return spanning_tree(self.names, self.members(tree[1], scope), tree)
        return self._unknown(tree, kind)

    def condition(self, tree: Tree, scope: Scope) -> Any:
        op = head(tree)
        if (named := self._named(tree, scope)) is not None:
            self._require(named.kind, "bool", tree)
            return named.expr
        if op in ("and", "or"):
            parts = []
            while head(tree) == op:
                tree, right = _operands(tree, 2)
                parts.append(right)
            conditions = [self.condition(part, scope) for part in (tree, *reversed(parts))]
            return reduce(operator.and_ if op == "and" else operator.or_, conditions)
        if op == "not":
            return negated(self.condition(_operands(tree, 1)[0], scope))
        if op in COMPARISONS or op == "is_subset":
            return self._compare(tree, scope)
        if op == "is_in":
            member, members = _operands(tree, 2)
            return self.members(members, scope).expr.contains(self.number(member, "element", scope))
        if op == "is_empty":
            return self.members(_operands(tree, 1)[0], scope).expr.is_empty()
        if op in ("all", "any"):
            return self._bind(op, _operands(tree, 3), "bool", scope).expr
        return self._unknown(tree, "bool")

    def _compare(self, tree: Tree, scope: Scope) -> Any:
        op, sides = head(tree), _operands(tree, 2)
        kind = "set" if op == "is_subset" else self.kind(["+", *sides], scope)
        if kind == "bool" or (kind == "set" and op not in ("=", "!=", "is_subset")):
            refuse(f"{shown(tree)} must compare two numbers")
        if op in ("<", "<=", ">", ">="):
            # What holds against a table's extreme holds against each entry. That test can stop early, and the
            # relaxation learns deadlines from it.
            (low, high), below = sides if "<" in op else sides[::-1], COMPARISONS[op.replace(">", "<")]
            if head(high) == "min" and (lookup := self._reduced(high)) is not None:
                return self._over(lookup, high, scope, SetExpr.all, partial(below, self.number(low, kind, scope)))
            if head(low) == "max" and (lookup := self._reduced(low)) is not None:
                limit = self.number(high, kind, scope)
                return self._over(lookup, low, scope, SetExpr.all, lambda entry: below(entry, limit))
        return COMPARISONS.get(op, operator.le)(*(self.value(side, kind, scope) for side in sides))

    def members(self, tree: Tree, scope: Scope) -> Value:
        op = head(tree)
        if (lookup := self._reduced(tree)) is not None and op not in _REDUCTIONS:
            self._require(lookup.kind, "set", tree)
            return self._reduce_sets(lookup, tree, scope)
        if (named := self._named(tree, scope)) is not None:
            self._require(named.kind, "set", tree)
            return named
        if op in _SET_OPERATORS:
            a, b = (self.members(part, scope) for part in _operands(tree, 2))
            return Value("set", _SET_OPERATORS[op](a.expr, b.expr), max(a.size, b.size))
        if op in ("add", "remove"):
            member, rest = _operands(tree, 2)
            element, (_, members, size) = self.number(member, "element", scope), self.members(rest, scope)
            while head(rest) in ("add", "remove"):
                rest = rest[-1]
            # Only a variable knows its range. That of other sets ends at the last member in their data.
            if op == "add" and not (isinstance(rest, str) and rest in self.names.variables):
                members &= self.universe(size)
            return Value("set", getattr(members, op)(element), size)
        if op == "~":
            inner = self.members(tree[1], scope)
            return Value("set", self.universe(inner.size) - inner.expr, inner.size)
        if op == "if":
            test, *branches = _operands(tree, 3)
            a, b = (self.members(part, scope) for part in branches)
            return Value("set", where(self.condition(test, scope), a.expr, b.expr), max(a.size, b.size))
        if op == "filter":
            return self._bind(op, _operands(tree, 3), "bool", scope)
        if op == "{" and len(tree) > 2 and tree[-2] == ":" and isinstance(tree[-1], str):
            return self._listed(tree[1:-2], self.names.size_of(Node(tree[-1], None, 0)), scope)
        if op in self.names.objects:
            return self._listed(tree[1:], self.names.objects[op], scope)
        return self._unknown(tree, "set")

    def _listed(self, trees: Sequence[Tree], size: int, scope: Scope) -> Value:
        literals = [number(tree) if isinstance(tree, str) else None for tree in trees]
        elements = [
            literal if type(literal) is int else self.number(tree, "element", scope)
            for tree, literal in zip(trees, literals, strict=True)
        ]
        fixed = [element for element in elements if isinstance(element, int)]
        if max(fixed, default=-1) >= size:
            refuse(f"a set of {size} objects cannot hold {max(fixed)}")
        members = self.names.model.constant_set(fixed)
        for element in elements:
            if not isinstance(element, int):
                members = (members & self.universe(size)).add(element)
        return Value("set", members, size)

    def _named(self, tree: Tree, scope: Scope) -> Value | None:
        """A literal, or anything that the model has declared."""
        names = self.names
        if isinstance(tree, str):
            if tree in scope:
                return Value("element", scope[tree])
            if (value := number(tree)) is not None:
                return Value("integer" if isinstance(value, int) else "continuous", value)
            if tree in ("true", "false"):
                return Value("bool", tree == "true")
            if tree in names.functions:
                return self._call(tree, [])
            return names.variables.get(tree) or names.constants.get(tree)
        if (op := head(tree)) not in names.lookups and op not in names.functions:
            return None
        keys = [self.number(part, "element", scope) for part in tree[1:]]
        if op in names.functions:
            return self._call(op, keys)
        lookup = names.lookups[op]
        _check_arity(lookup, len(keys), tree)
        return Value(lookup.kind, lookup.entry(keys), lookup.size)

    def _call(self, name: str, arguments: list[Any]) -> Value:
        kind, parameters, body = self.names.functions[name]
        if len(arguments) != len(parameters):
            refuse(f"the state function {quoted(name)} takes {len(parameters)} arguments, not {len(arguments)}")
        key = (name, *(argument if isinstance(argument, int) else (id(argument),) for argument in arguments))
        if name in self._calling:
            refuse(f"the state function {quoted(name)} is defined by itself")
        if key not in self._calls:
            scope = dict(zip(parameters, arguments, strict=True))
            self._calling.add(name)
            with body.blamed():
                tree = self.tree_of(body)
                value = self.members(tree, scope) if kind == "set" else Value(kind, self.value(tree, kind, scope))
            self._calling.remove(name)
            # The arguments are kept, so that their ids stay their own.
            self._calls[key] = value, arguments
        return self._calls[key][0]

    def _bind(self, method: str, parts: Sequence[Tree], kind: str, scope: Scope) -> Value:
        """A reduction with a local variable. The result has the size of the set."""
        name, members = parts[0], self.members(parts[1], scope)
        if not isinstance(name, str):
            refuse(f"a local variable needs a name, not {shown(name)}")
        result = getattr(members.expr, method)(lambda k: self.value(parts[2], kind, {**scope, name: k}))
        return members._replace(expr=result)

    def _reduced(self, tree: Tree) -> Lookup | None:
        """The table of an expression such as ``(sum table i S)``."""
        is_reduction = head(tree) in (*_REDUCTIONS, "union", "intersection", "disjunctive_union") and len(tree) > 2
        return self.names.lookups.get(tree[1]) if is_reduction and isinstance(tree[1], str) else None

    def _over(
        self,
        lookup: Lookup,
        tree: Tree,
        scope: Scope,
        combine: Callable[[SetExpr, Callable[[Any], Any]], Any],
        term: Callable[[Any], Any] = lambda entry: entry,
    ) -> Any:
        """Combine a term of each entry whose indices lie in the tree's sets."""
        indices = [
            self.value(part, "set" if self.kind(part, scope) == "set" else "element", scope) for part in tree[2:]
        ]
        _check_arity(lookup, len(indices), tree)

        def rest(*keys: Any) -> Any:
            if len(keys) == len(indices):
                return term(lookup.entry(keys))
            index = indices[len(keys)]
            return combine(index, partial(rest, *keys)) if isinstance(index, SetExpr) else rest(*keys, index)

        return rest()

    def _reduce_sets(self, lookup: Lookup, tree: Tree, scope: Scope) -> Value:
        over, nothing = partial(self._over, lookup, tree, scope), self.universe(0)
        if tree[0] == "union":
            result = over(SetExpr.union_of)
        elif tree[0] == "intersection":
            # In DyPDL the intersection of no sets is empty.
            result = over(lambda members, body: where(members.is_empty(), nothing, members.intersection_of(body)))
        else:
            counted = partial(over, SetExpr.sum)
            result = self.universe(lookup.size).filter(lambda k: counted(lambda entry: entry.contains(k)) % 2 == 1)
        return Value("set", result, lookup.size)

    def _require(self, found: str, wanted: str, tree: Tree) -> None:
        if found != wanted and not (wanted in _NUMBERS and found in ("element", "integer")):
            advice = "; use floor, ceil, round or trunc" if found == "continuous" and wanted in _NUMBERS else ""
            what = "continuous" if found == "continuous" else _WANTED[found]
            refuse(f"expected {_WANTED[wanted]}, but {shown(tree)} is {what}{advice}")

    def _unknown(self, tree: Tree, wanted: str) -> Any:
        if tree == "cost":
            refuse("only a transition's cost can read 'cost'")
        if isinstance(tree, str) and tree not in self.names.all:
            refuse(f"nothing is named {quoted(tree)}{suggestion(tree, self.names.all)}")
        refuse(f"expected {_WANTED[wanted]}, not {shown(tree)}{suggestion(head(tree), list(self.names.lookups))}")


def _operands(tree: Tree, count: int) -> list[Tree]:
    if len(tree) != count + 1:
        refuse(f"{head(tree)!r} takes {count} operand{'s' * (count > 1)}, but {shown(tree)} has {len(tree) - 1}")
    return list(tree[1:])


def _check_arity(lookup: Lookup, count: int, tree: Tree) -> None:
    if lookup.arity not in (None, count):
        refuse(f"the table in {shown(tree)} takes {lookup.arity} indices, not {count}")
