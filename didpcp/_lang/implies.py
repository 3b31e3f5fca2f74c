"""Reads the conditions in ``implies`` as linear comparisons of CP variables."""

from __future__ import annotations

from typing import NamedTuple

from didpcp._lang.errors import ModelError
from didpcp._lang.expr import as_number
from didpcp._lang.linear import RELATIONS, Levels, Summand, claims, difference, is_cp_variable, reads_cp
from didpcp._lang.term import Term

MAX_COEFFICIENT = 2**31
"""Then a kernel can add up its products with 64-bit values in 128 bits."""


class LinearForm(NamedTuple):
    """``sum(coefficient * part) op 0``, for each value of ``indices`` at which ``guards`` hold.

    A part is a CP variable or an expression of the state. ``op`` is "le", "lt", "eq" or "ne".
    """

    op: str
    parts: list[tuple[int, Term]]
    indices: tuple[Term, ...] = ()
    guards: tuple[Term, ...] = ()


def linear_forms(condition: Term) -> list[LinearForm]:
    return [_form(claim, levels) for claim, levels in claims(condition)]


def _form(claim: Term, levels: Levels) -> LinearForm:
    if not reads_cp(claim):
        raise ModelError(f"implies {claim!r} names no CP variable; a condition on the state is a precondition")
    if claim._op not in RELATIONS:
        raise ModelError(f"implies takes linear comparisons such as s[j] == start, not {claim!r}")
    indices = tuple(member for member, _ in levels if member is not None)
    guards = tuple(limit for member, limit in levels if member is None)
    return LinearForm(claim._op, [_part(summand, claim) for summand in difference(claim)], indices, guards)


def _part(summand: Summand, claim: Term) -> tuple[int, Term]:
    term, factor, scales, levels = summand
    if term._kind == "float" or abs(factor) > MAX_COEFFICIENT:
        raise ModelError(f"implies takes integers, with coefficients up to {MAX_COEFFICIENT}, unlike {term!r}")
    if factor == 0:
        return 1, as_number(0)
    if scales or levels or (reads_cp(term) and not is_cp_variable(term)):
        raise ModelError(f"implies must be linear in the CP variables, with constant coefficients, unlike {claim!r}")
    return factor, term
