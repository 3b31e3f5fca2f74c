"""Domain-independent dynamic programming with constraint propagation."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from didpcp import _old_paths
from didpcp._dypdl import from_didppy, read_dypdl
from didpcp._inspect.check.report import CheckReport, Finding
from didpcp._inspect.teach.propagation import Propagation
from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.catalogue import AllDifferent, BinPacking, Circuit, Element, Maximum, Minimum
from didpcp._lang.constraints.propagator import Domains, Propagator
from didpcp._lang.constraints.scheduling import Cumulative, Disjunctive, Precedence
from didpcp._lang.cp_variables import CpVar, CpVars
from didpcp._lang.errors import DidpcpError, EvaluationError, InstanceError, ModelError, ModelWarning
from didpcp._lang.expr import ArrayExpr, Expr, SetExpr
from didpcp._lang.functions import (
    ceil,
    floor,
    fractional_knapsack,
    log,
    maximum,
    minimum,
    minimum_spanning_tree,
    sqrt,
    where,
)
from didpcp._lang.spec import Transition
from didpcp._lang.tables import Table
from didpcp._meaning.result import HistoryPoint, Result, Stats, Status, Step, StopReason, WorkerStats
from didpcp._meaning.state import State
from didpcp._model import Model

if TYPE_CHECKING:
    from didpcp._solve.conflict import Conflict
    from didpcp._solve.search import Search
else:

    def __getattr__(name: str) -> type:
        """These two would bring the whole solve with them."""
        if name not in ("Conflict", "Search"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f"didpcp._solve.{name.lower()}"), name)


__version__ = "0.1.0"

_old_paths.install()

__all__ = [
    "AllDifferent",
    "ArrayExpr",
    "BinPacking",
    "CheckReport",
    "Circuit",
    "Conflict",
    "Constraint",
    "CpVar",
    "CpVars",
    "Cumulative",
    "DidpcpError",
    "Disjunctive",
    "Domains",
    "Element",
    "EvaluationError",
    "Expr",
    "Finding",
    "HistoryPoint",
    "InstanceError",
    "Maximum",
    "Minimum",
    "Model",
    "ModelError",
    "ModelWarning",
    "Precedence",
    "Propagation",
    "Propagator",
    "Result",
    "Search",
    "SetExpr",
    "State",
    "Stats",
    "Status",
    "Step",
    "StopReason",
    "Table",
    "Transition",
    "WorkerStats",
    "ceil",
    "floor",
    "fractional_knapsack",
    "from_didppy",
    "log",
    "maximum",
    "minimum",
    "minimum_spanning_tree",
    "read_dypdl",
    "sqrt",
    "where",
]
