"""The options of a solve, checked."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args

from didpcp._meaning.result import HistoryPoint, Result
from didpcp._solve.audit import Audit
from didpcp._solve.solvers import SOLVERS, SolverName

Mode = Literal["auto", "off", "once", "fixpoint", "siblings"]
MODES = get_args(Mode)
FROM_SCRATCH = "_scratch"
"""For benchmarks: the results of "siblings", with the parent propagated anew for each successor."""
MAX_THREADS = 256
EAGER = False
"""For tests: every mechanism starts at once, rather than when the solve has proved not to be trivial."""


@dataclass(frozen=True)
class Options:
    solver: SolverName = "auto"
    propagation: Mode = "auto"
    time_limit: float | None = None
    memory_limit: float | None = None
    expansion_limit: int | None = None
    gap_limit: float | None = None
    stall_limit: float | None = None
    cutoff: float | None = None
    threads: int = 1
    seed: int = 0
    initial_solution: Result | Iterable[Any] | None = None
    on_solution: Callable[[Result], object] | None = None
    progress: bool | None = None
    log: Callable[[HistoryPoint, str], object] | None = None
    _audit: Audit | None = None
    _eager: bool = field(default_factory=lambda: EAGER)

    def __post_init__(self) -> None:
        if not isinstance(self.solver, str) or self.solver not in SOLVERS:
            raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {self.solver!r}")
        if self.propagation not in (*MODES, FROM_SCRATCH):
            raise ValueError(f"propagation must be one of {', '.join(MODES)}, not {self.propagation!r}")
        for name in ("time_limit", "memory_limit", "expansion_limit", "gap_limit", "stall_limit"):
            if (limit := getattr(self, name)) is not None:
                check_limit(name, limit)
        if self.cutoff is not None:
            check_cost("cutoff", self.cutoff)
        if not isinstance(self.threads, (int, numbers.Integral)) or not 1 <= self.threads <= MAX_THREADS:
            raise ValueError(f"threads must be an integer from 1 to {MAX_THREADS}, not {self.threads!r}")
        if not isinstance(self.seed, (int, numbers.Integral)):
            raise ValueError(f"seed must be an integer, not {self.seed!r}")
        for name in ("on_solution", "log"):
            if (function := getattr(self, name)) is not None and not callable(function):
                raise ValueError(f"{name} must be a function, not {function!r}")

    @classmethod
    def read(cls, solver: SolverName, keywords: dict[str, Any]) -> Options:
        names = [each.name for each in fields(cls)]
        for name in keywords.keys() - set(names):
            public = ", ".join(known for known in names[1:] if not known.startswith("_"))
            raise TypeError(f"there is no option {name!r}; a solve takes {public}")
        return cls(solver, **keywords)


def check_limit(name: str, limit: object) -> None:
    if limit is not None and not (isinstance(limit, numbers.Real) and not limit < 0 and limit == limit):
        raise ValueError(f"{name} must be a number that is not negative, or None, not {limit!r}")


def check_cost(name: str, cost: object) -> None:
    if not isinstance(cost, numbers.Integral) and (not isinstance(cost, numbers.Real) or math.isnan(cost)):
        raise ValueError(f"{name} must be a number, not {cost!r}")
