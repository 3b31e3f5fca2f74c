"""The state variables that a model gains from its requirements, and that users never see."""

from __future__ import annotations

from dataclasses import dataclass

from didpcp._lang.spec import Spec, Variable


@dataclass(eq=False)
class HiddenVariable(Variable):
    """It comes after the declared variables. Only conditions, and the effects on others like it, read it."""


def hidden_variables(spec: Spec) -> frozenset[Variable]:
    return frozenset(variable for variable in spec.variables if isinstance(variable, HiddenVariable))
