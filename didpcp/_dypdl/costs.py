"""DyPDL writes a transition's cost with that of the rest, as ``(+ cost x)``. didpcp wants the step's own."""

from __future__ import annotations

from typing import NamedTuple

from didpcp._dypdl.syntax import Tree, head, refuse, shown

COMBINES = {"+": "sum", "max": "max", "min": "min", "*": "product"}
_NEUTRAL = {"+": "0", "*": "1"}


class StepCost(NamedTuple):
    operator: str | None
    """How it joins the rest. None if the step adds nothing."""
    own: Tree | None


def split_cost(tree: Tree) -> StepCost:
    found = _split(tree)
    if found is None:
        refuse(
            f"didpcp cannot express the cost {shown(tree)}. It needs 'cost' once, joined to the rest by one of "
            "+, max, min and *, as in (+ cost x)"
        )
    return found


def _split(tree: Tree) -> StepCost | None:
    op = head(tree)
    if tree == "cost":
        return StepCost(None, None)
    if op == "if" and len(tree) == 4:
        a, b = _split(tree[2]), _split(tree[3])
        if a is None or b is None or len(operators := {a.operator, b.operator} - {None}) > 1:
            return None
        if not operators:
            return a
        op = str(operators.pop())
        then, otherwise = (_NEUTRAL.get(op) if part.own is None else part.own for part in (a, b))
        return None if then is None or otherwise is None else StepCost(op, ["if", tree[1], then, otherwise])
    if op not in (*COMBINES, "-") or len(tree) != 3:
        return None
    place = 2 if op != "-" and _reads_cost(tree[2]) else 1
    inner, joins = _split(tree[place]), "+" if op == "-" else op
    if inner is None or inner.operator not in (None, joins):
        return None
    if inner.own is None:
        return StepCost(joins, ["neg", tree[2]] if op == "-" else tree[3 - place])
    return StepCost(joins, [op, inner.own, tree[2]] if place == 1 else [op, tree[1], inner.own])


def _reads_cost(tree: Tree) -> bool:
    """A table may be called ``cost`` too, so only the places where :func:`_split` looks count."""
    waiting = [tree]
    while waiting:
        if (part := waiting.pop()) == "cost":
            return True
        if head(part) in (*COMBINES, "-", "if"):
            waiting += part[1:]
    return False
