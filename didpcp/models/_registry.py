"""The ready models by their command-line names. The model "a-b" is the module ``didpcp.models.a_b``."""

from __future__ import annotations

import importlib
from types import ModuleType

PROBLEMS = {
    "single-machine": "weighted tardiness on one machine, with release times and deadlines",
    "rcpsp": "resource-constrained project scheduling",
    "tsptw": "the travelling salesperson problem with time windows",
}


def load(name: str) -> ModuleType:
    if name not in PROBLEMS:
        raise ValueError(f"unknown problem {name!r}; choose from {', '.join(PROBLEMS)}")
    return importlib.import_module(f"didpcp.models.{name.replace('-', '_')}")
