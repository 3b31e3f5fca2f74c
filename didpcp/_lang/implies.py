"""Reads the conditions in ``implies`` as linear comparisons of CP variables."""

from __future__ import annotations

from typing import NamedTuple

from didpcp._lang.errors import ModelError
from didpcp._lang.expr import Expr, as_number
from didpcp._lang.term import CP_VARIABLE, Term

MAX_COEFFICIENT = 2**31


class LinearForm(NamedTuple):
    """``sum(coefficient * part) op 0``, for each value of ``indices`` at which ``guards`` hold.

    A part is a CP variable or an expression of the state. ``op`` is "le", "lt", "eq" or "ne".
    """

    op: str
    parts: list[tuple[int, Term]]
    indices: tuple[Term, ...] = ()
    guards: tuple[Term, ...] = ()


def linear_forms(condition: Term) -> list[LinearForm]:
    op, args = condition._op, condition._args
    if not condition._reads & CP_VARIABLE:
        raise ModelError(f"implies {condition!r} names no CP variable; a condition on the state is a precondition")
    if op == "and":
        return [form for arg in args for form in linear_forms(arg)]
    if op == "all" and not args[0]._reads & CP_VARIABLE:
        return [form._replace(indices=(condition._data, *form.indices)) for form in linear_forms(args[1])]
    if op == "or" and len(claims := [arg for arg in args if arg._reads & CP_VARIABLE]) == 1:
        guards = tuple(Expr("not", "bool", (arg,)) for arg in args if arg is not claims[0])
        return [form._replace(guards=guards + form.guards) for form in linear_forms(claims[0])]
    if op not in ("le", "lt", "eq", "ne"):
        raise ModelError(f"implies takes linear comparisons such as s[j] == start, not {condition!r}")
    return [LinearForm(op, _parts(args[0], 1) + _parts(args[1], -1))]


def _parts(term: Term, factor: int) -> list[tuple[int, Term]]:
    if term._kind == "float" or abs(factor) > MAX_COEFFICIENT:
        raise ModelError(f"implies takes integers, with coefficients up to {MAX_COEFFICIENT}, unlike {term!r}")
    if factor == 0:
        return [(1, as_number(0))]
    if not term._reads & CP_VARIABLE or (term._op == "cp_var" and not term._args[0]._reads & CP_VARIABLE):
        return [(factor, term)]
    if term._op in ("add", "neg"):
        return [part for arg in term._args for part in _parts(arg, -factor if term._op == "neg" else factor)]
    if term._op == "mul" and len(rest := [arg for arg in term._args if arg._op != "const"]) == 1:
        for arg in term._args:
            factor *= arg._data if arg._op == "const" else 1
        return _parts(rest[0], factor)
    raise ModelError(f"implies must be linear in the CP variables, with constant coefficients, unlike {term!r}")
