"""The ready models by their command-line names. The model "a-b" is the module ``didpcp.models.a_b``."""

from __future__ import annotations

import importlib
from types import ModuleType

PROBLEMS = {
    "single-machine": "weighted tardiness on one machine, with release times and deadlines",
    "rcpsp": "resource-constrained project scheduling",
    "tsptw": "the travelling salesperson problem with time windows",
    "knapsack": "the most value that fits a capacity",
    "bin-packing": "the fewest bins that hold all the items",
    "salbp1": "assembly line balancing: the fewest stations for a cycle time",
    "sop": "sequential ordering: the cheapest path under precedences",
    "talent": "the order of a film's scenes with the least pay for waiting",
    "open-stacks": "the order of products with the fewest customers waiting at once",
    "job-shop": "the shortest schedule of jobs that move from machine to machine",
}


def load(name: str) -> ModuleType:
    if name not in PROBLEMS:
        raise ValueError(f"unknown problem {name!r}; choose from {', '.join(PROBLEMS)}")
    return importlib.import_module(f"didpcp.models.{name.replace('-', '_')}")
