"""Takes a condition on CP variables apart into comparisons, and their sides into summands. Nothing is evaluated.

Whatever cannot be taken apart is handed over whole, for ``add_cp`` or ``implies`` to accept or refuse.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from didpcp._lang.expr import Expr
from didpcp._lang.term import CP_VARIABLE, Term

RELATIONS = ("le", "lt", "eq", "ne")


class Level(NamedTuple):
    """An index and its set, or None and a condition."""

    member: Term | None
    limit: Term


Levels = tuple[Level, ...]
"""The sets and conditions round a term, outermost first."""


class Summand(NamedTuple):
    """``factor * scales * term``, summed over the levels. The scales name no CP variable."""

    term: Term
    factor: int
    scales: tuple[Term, ...]
    levels: Levels


def reads_cp(term: Term) -> bool:
    return bool(term._reads & CP_VARIABLE)


def is_cp_variable(term: Term) -> bool:
    return term._op == "cp_var" and not term._args[0]._reads & CP_VARIABLE


def claims(condition: Term, levels: Levels = ()) -> Iterator[tuple[Term, Levels]]:
    """The conditions that must all hold, each wherever its levels do."""
    op = condition._op
    if op not in ("and", "all", "or") or not reads_cp(condition):
        yield condition, levels
        return
    args = condition._args
    if op == "and":
        for arg in args:
            yield from claims(arg, levels)
    elif op == "all" and not reads_cp(args[0]):
        yield from claims(args[1], (*levels, Level(condition._data, args[0])))
    elif op == "or" and len(naming := list(filter(reads_cp, args))) == 1:
        yield from claims(naming[0], (*levels, *(Level(None, _negated(arg)) for arg in args if not reads_cp(arg))))
    else:
        yield condition, levels


def difference(comparison: Term) -> list[Summand]:
    """The summands of the left side less the right."""
    left, right = comparison._args
    return summands(left) + summands(right, -1)


def summands(term: Term, factor: int = 1, scales: tuple[Term, ...] = (), levels: Levels = ()) -> list[Summand]:
    op = term._op
    if op == "cp_var" or not term._reads & CP_VARIABLE or term._kind == "float":
        return [Summand(term, factor, scales, levels)]
    args = term._args
    if op in ("add", "neg"):
        return [each for arg in args for each in summands(arg, -factor if op == "neg" else factor, scales, levels)]
    if op == "mul" and len(naming := list(filter(reads_cp, args))) == 1:
        for arg in args:
            if arg._op == "const":
                factor *= arg._data
            elif arg is not naming[0]:
                scales += (arg,)
        return summands(naming[0], factor, scales, levels)
    if op == "sum" and not reads_cp(args[0]):
        return summands(args[1], factor, scales, (*levels, Level(term._data, args[0])))
    if op == "where" and not reads_cp(args[0]):
        branches = (args[0], args[1]), (_negated(args[0]), args[2])
        return [each for test, arg in branches for each in summands(arg, factor, scales, (*levels, Level(None, test)))]
    return [Summand(term, factor, scales, levels)]


def _negated(condition: Term) -> Term:
    return condition._args[0] if condition._op == "not" else Expr("not", "bool", (condition,))
