"""Domain-independent dynamic programming with constraint propagation."""

from didpcp._check.report import CheckReport, Finding
from didpcp._cp.constraints import (
    AllDifferent,
    BinPacking,
    Circuit,
    Constraint,
    Cumulative,
    Disjunctive,
    Domains,
    Element,
    Maximum,
    Minimum,
    Precedence,
    Propagator,
)
from didpcp._cp_variables import CpVar, CpVars
from didpcp._errors import DidpcpError, EvaluationError, InstanceError, ModelError
from didpcp._expr import ArrayExpr, Expr, SetExpr
from didpcp._functions import (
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
from didpcp._model import Model
from didpcp._result import HistoryPoint, Result, Stats, Status, Step, StopReason
from didpcp._spec import Transition
from didpcp._state import State
from didpcp._tables import Table
from didpcp._teach.propagation import Propagation

__version__ = "0.1.0"

__all__ = [
    "AllDifferent",
    "ArrayExpr",
    "BinPacking",
    "CheckReport",
    "Circuit",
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
    "Precedence",
    "Propagation",
    "Propagator",
    "Result",
    "SetExpr",
    "State",
    "Stats",
    "Status",
    "Step",
    "StopReason",
    "Table",
    "Transition",
    "ceil",
    "floor",
    "fractional_knapsack",
    "log",
    "maximum",
    "minimum",
    "minimum_spanning_tree",
    "sqrt",
    "where",
]
