"""What ``add_cp`` accepts."""

from __future__ import annotations

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.comparison import Comparison
from didpcp._lang.constraints.propagator import Propagator, PythonConstraint
from didpcp._lang.declare import admit
from didpcp._lang.errors import ModelError
from didpcp._lang.term import CP_VARIABLE, Owner, Term


def as_constraint(item: object, owner: Owner) -> Constraint:
    """The argument of ``add_cp``, checked against its model."""
    if isinstance(item, Term) and item._kind == "bool":
        return Comparison(admit(item, "the CP constraint", owner, may_read=CP_VARIABLE))
    if isinstance(item, Propagator):
        item = PythonConstraint(item)
    if not isinstance(item, Constraint) or type(item)._values is Constraint._values:
        raise ModelError(f"add_cp takes one constraint, Propagator or comparison of CP variables, not {item!r}")
    if item._owner not in (None, owner):
        raise ModelError(f"{item!r} uses a variable or table of another model")
    return item
