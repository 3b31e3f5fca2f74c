"""CP variables as they are declared."""

from __future__ import annotations

from dataclasses import dataclass

from didpcp._lang.expr import Expr, SetExpr


@dataclass(eq=False)
class CpBlock:
    """CP variables declared together. ``lb`` and ``ub`` are expressions of the state and of ``index``."""

    name: str
    size: int
    index: Expr
    lb: Expr
    ub: Expr
    active: SetExpr | None = None
    scalar: bool = False
    source: str = ""
