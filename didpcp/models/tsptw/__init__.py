"""The travelling salesperson problem with time windows: minimise the travel time of one tour.

A solution is ``{"tour": [0, ..., 0]}``.
"""

from __future__ import annotations

from typing import Any

from didpcp import Model
from didpcp.models._problem import Clock, Formulation, Problem, ProblemResult, check_variant
from didpcp.models._solving import solve_problem
from didpcp.models.tsptw import _paper, _strong
from didpcp.models.tsptw._conflict import conflict
from didpcp.models.tsptw._files import read, write
from didpcp.models.tsptw._instance import Instance, describe, explain, generate, scaled_length, verify
from didpcp.models.tsptw._reference import reference

__all__ = ["Instance", "build", "conflict", "generate", "read", "solve", "verify", "write"]


def build(instance: Instance, variant: str = "strong") -> Model:
    """The model of an instance: ``"paper"`` is the published one, corrected, and ``"strong"`` our best."""
    check_variant(variant)
    return _formulate(instance, variant, Clock()).model


def solve(instance: Instance, variant: str = "strong", solver: str = "auto", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`, and the solvers "cpsat" and "hybrid" too."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    return _paper.formulate(instance, clock) if variant == "paper" else _strong.formulate(instance, clock)


_PROBLEM = Problem(
    _formulate, scaled_length, scale=lambda instance: instance._scaled.scale, reference=reference, explain=explain
)
_describe = describe
_CONFLICTING = "places"
