"""One machine, release times and deadlines: minimise the total weighted tardiness.

A solution is ``{"starts": [...]}``, one start time per job.
"""

from __future__ import annotations

from typing import Any

from didpcp import Model
from didpcp.models._problem import Clock, Formulation, Problem, ProblemResult, check_variant
from didpcp.models._solving import solve_problem
from didpcp.models.single_machine import _paper, _strong
from didpcp.models.single_machine._conflict import conflict
from didpcp.models.single_machine._files import read, write
from didpcp.models.single_machine._instance import Instance, describe, explain, generate, verify
from didpcp.models.single_machine._reference import reference

__all__ = ["Instance", "build", "conflict", "generate", "read", "solve", "verify", "write"]


def build(instance: Instance, variant: str = "strong") -> Model:
    """The model of an instance: ``"paper"`` is the published one, corrected, and ``"strong"`` our best."""
    check_variant(variant)
    return _formulate(instance, variant, Clock()).model


def solve(instance: Instance, variant: str = "strong", solver: str = "auto", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`, and the solvers "cpsat" and "hybrid" too."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    return _paper.formulate(instance) if variant == "paper" else _strong.formulate(instance, clock)


_PROBLEM = Problem(_formulate, verify, reference=reference, explain=explain)
_describe = describe
_CONFLICTING = "jobs"
