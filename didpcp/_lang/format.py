"""Expressions as readable text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

from didpcp._lang.operators import REDUCTIONS


class Written(Protocol):
    """What writing reads of a term."""

    _op: str
    _data: Any

    @property
    def _kind(self) -> str: ...
    @property
    def _args(self) -> Sequence[Written]: ...


_ATOM, _UNARY = 20, 12
# Python's own precedences, so that the text reads back as it was written.
_INFIX = {
    "lt": ("<", 5),
    "le": ("<=", 5),
    "eq": ("==", 5),
    "ne": ("!=", 5),
    "or": ("|", 6),
    "union": ("|", 6),
    "symmetric_difference": ("^", 7),
    "and": ("&", 8),
    "intersection": ("&", 8),
    "add": ("+", 10),
    "difference": ("-", 10),
    "mul": ("*", 11),
    "div": ("/", 11),
    "floordiv": ("//", 11),
    "mod": ("%", 11),
    "pow": ("**", 13),
}
_METHODS = {"contains": "contains", "insert": "add", "remove": "remove", "is_empty": "is_empty", "size": "size"}
_NAMES = {
    "min": "minimum",
    "max": "maximum",
    "min_over": "min",
    "max_over": "max",
    "union_over": "union_of",
    "intersection_over": "intersection_of",
    "knapsack": "fractional_knapsack",
    "spanning_tree": "minimum_spanning_tree",
}


def describe(term: Written) -> str:
    return _Writer().text(term)


def describe_members(members: frozenset[int]) -> str:
    ordered = sorted(members)
    if len(ordered) > 4 and ordered[-1] - ordered[0] + 1 == len(ordered):
        return f"{{{ordered[0]}, ..., {ordered[-1]}}}"
    return "{" + ", ".join(map(str, ordered)) + "}"


class _Writer:
    """Writes one term, and elides the rest of a huge one."""

    def __init__(self) -> None:
        self.budget = 250

    def text(self, term: Written, level: int = 0) -> str:
        self.budget -= 1
        if self.budget < 0:
            return "..."
        text, own = self.infix(term) if term._op in _INFIX else self.other(term)
        return f"({text})" if own < level else text

    def listed(self, terms: Sequence[Written]) -> str:
        return ", ".join([self.text(term) for term in terms if self.budget >= 0] or ["..."] * bool(terms))

    def infix(self, term: Written) -> tuple[str, int]:
        symbol, level = _INFIX[term._op]
        first, *rest = term._args
        text = self.text(first, level + (level in (5, 13)))
        for arg in rest:
            if self.budget < 0:
                return f"{text} {symbol} ...", level
            subtracts = term._op == "add" and arg._op == "neg"
            text += (
                f" - {self.text(arg._args[0], level + 1)}" if subtracts else f" {symbol} {self.text(arg, level + 1)}"
            )
        return text, level

    def other(self, term: Written) -> tuple[str, int]:
        if term._op in ("neg", "not"):
            return ("-" if term._op == "neg" else "~") + self.text(term._args[0], _UNARY), _UNARY
        if term._op == "array_map":
            return f"lambda {term._data!r}: {self.text(term._args[0])}", 1
        return self.atom(term), _ATOM

    def atom(self, term: Written) -> str:
        op, args, data = term._op, term._args, term._data
        if op == "const":
            return describe_members(data) if term._kind == "set" else repr(data)
        if op in ("var", "index") or (op == "cp_var" and data.scalar):
            return data.name
        if op in ("lookup", "cp_var"):
            return f"{data.name}[{self.listed(args)}]"
        if op == "in_state":
            return f"{'ab'[data]}[{self.listed(args)}]"
        if op in ("cp_lb", "cp_ub"):
            return f"{self.listed(args)}.{op[3:]}"
        if op == "item":
            return f"{self.text(args[0], _ATOM)}[{self.text(args[1])}]"
        if op == "array_set":
            changes = (f".set({self.listed(args[at : at + 2])})" for at in range(1, min(len(args), 250), 2))
            return self.text(args[0], _ATOM) + "".join(changes)
        if op in _METHODS:
            return f"{self.text(args[0], _ATOM)}.{_METHODS[op]}({self.listed(args[1:])})"
        name = _NAMES.get(op, op)
        if op in REDUCTIONS:
            default = f", default={self.text(args[2])}" if len(args) > 2 else ""
            return f"{self.text(args[0], _ATOM)}.{name}(lambda {data!r}: {self.text(args[1])}{default})"
        return f"{name}({self.listed(args)}{''.join(f', {table.name}' for table in data or ())})"
