"""Ready models. Each module offers ``Instance``, ``read``, ``build``, ``solve`` and ``verify``."""

from __future__ import annotations

from types import ModuleType

from didpcp.models import _registry
from didpcp.models._problem import ProblemResult, SolutionError

__all__ = ["ProblemResult", "SolutionError"]


def __getattr__(name: str) -> ModuleType:
    if name.replace("_", "-") in _registry.PROBLEMS and "-" not in name:
        return _registry.load(name.replace("_", "-"))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
