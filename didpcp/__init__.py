"""Domain-independent dynamic programming with constraint propagation."""

from didpcp._errors import DidpcpError, EvaluationError, InstanceError, ModelError
from didpcp._result import Result, Stats, Status, Step, StopReason

__version__ = "0.1.0"
