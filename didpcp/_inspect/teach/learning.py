"""Shows what the learning worker learns, in the model's own names."""

from __future__ import annotations

import math
import numbers

from didpcp._ext.learn.solver import Outcome
from didpcp._ext.memory import Budget
from didpcp._inspect.view import View
from didpcp._lang.spec import Spec
from didpcp._lang.term import INT_MAX
from didpcp._lang.text import printable
from didpcp._meaning.keys import INFINITE, Keys
from didpcp._solve.learn.arithmetic import LIMIT
from didpcp._solve.learn.root import RootView, propagated_domains

_WORK = 100_000_000
"""Enough for some thousands of failures, and quick enough for a notebook."""


def learnt_clauses(spec: Spec, cap: float | None) -> list[str]:
    if cap is not None and (not isinstance(cap, numbers.Real) or not math.isfinite(cap)):
        raise ValueError(f"cap must be None or a finite number, not {cap!r}")
    view, keys = View(spec), Keys(spec)
    key = INFINITE if cap is None or spec.float_costs else keys.key(keys.sign * math.ceil(keys.sign * cap))
    if (domains := propagated_domains(spec, view.layout, key)) is None:
        return []
    root = RootView(view.layout, domains, keys.sign)
    solver = root.solver(Budget(INT_MAX))
    if solver.run(_WORK, LIMIT) == Outcome.STUCK:
        return []

    def describe(side: int, value: int) -> str | None:
        """None for a variable that the model has no name for."""
        variable, is_negated = divmod(side, 2)
        if variable >= len(root.bounds):
            first, second, forward, backward = root.orders[variable - len(root.bounds)]
            first, second, gap = (second, first, backward) if is_negated else (first, second, forward)
            is_named = max(first, second) // 2 < len(view.members)
            return f"{view.name(first // 2)} + {gap} <= {view.name(second // 2)}" if is_named else None
        if variable >= len(view.members):
            return None
        return f"{view.name(variable)} <= {-value}" if is_negated else f"{view.name(variable)} >= {value}"

    clauses = ([describe(*fact) for fact in sorted(clause)] for clause in sorted(solver.learnt(), key=len))
    return [printable(" or ".join(filter(None, clause))) for clause in clauses if None not in clause]
