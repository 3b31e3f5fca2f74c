"""The constraints of the CP view, and what ``add_cp`` accepts."""

from __future__ import annotations

from didpcp._cp.base import Constraint
from didpcp._cp.catalogue import AllDifferent, BinPacking, Circuit, Element, Maximum, Minimum
from didpcp._cp.comparison import Comparison
from didpcp._cp.propagator import Domains, Propagator, PythonConstraint
from didpcp._cp.scheduling import Cumulative, Disjunctive, Precedence
from didpcp._declare import admit
from didpcp._errors import ModelError
from didpcp._term import CP_VARIABLE, Owner, Term

__all__ = [
    "AllDifferent",
    "BinPacking",
    "Circuit",
    "Constraint",
    "Cumulative",
    "Disjunctive",
    "Domains",
    "Element",
    "Maximum",
    "Minimum",
    "Precedence",
    "Propagator",
    "as_constraint",
]


def as_constraint(item: object, owner: Owner) -> Constraint:
    """The argument of ``add_cp``, checked against its model."""
    if isinstance(item, Term) and item._kind == "bool":
        return Comparison(admit(item, "the CP constraint", owner, may_read=CP_VARIABLE))
    if isinstance(item, Propagator):
        item = PythonConstraint(item)
    if not isinstance(item, Constraint) or type(item)._post is Constraint._post:
        raise ModelError(f"add_cp takes one constraint, Propagator or comparison of CP variables, not {item!r}")
    if item._owner not in (None, owner):
        raise ModelError(f"{item!r} uses a variable or table of another model")
    return item
