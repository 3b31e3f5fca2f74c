"""Resource-constrained project scheduling: minimise the makespan.

A solution is ``{"starts": [...]}``, one start time per task, dummy tasks included.
"""

from __future__ import annotations

from typing import Any

from didpcp import Model
from didpcp.models._problem import Clock, Formulation, Problem, ProblemResult, check_variant
from didpcp.models._solving import solve_problem
from didpcp.models.rcpsp import _paper, _strong
from didpcp.models.rcpsp._files import read, write
from didpcp.models.rcpsp._instance import Instance, describe, explain, generate, verify
from didpcp.models.rcpsp._reference import reference
from didpcp.models.rcpsp._search import TwoWaySearch

__all__ = ["Instance", "build", "generate", "read", "solve", "verify", "write"]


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
    _formulate, verify, reference=reference, engine_share=0.3, explain=explain, strong_search=TwoWaySearch
)
_describe = describe
