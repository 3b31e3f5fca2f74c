"""A debug mode for tests: it knows a model's optima, and fails at the first deduction that would lose them all."""

from __future__ import annotations

from dataclasses import dataclass, field

from didpcp._meaning.reference import Move


class LostOptimum(AssertionError):
    """A deduction was false."""


@dataclass
class Audit:
    """Pass it as the option ``_audit``. Workers find it on the ledger.

    The ledger holds each bound against it, and ``audit_steps`` each deduction within an expansion. A worker with
    deductions of its own calls ``require``. States that the store drops as dominated show only in the next bound.
    """

    optimum: int
    """As a key; INFINITE if the model has no solution."""
    solutions: list[list[Move]] = field(default_factory=list)
    """Every optimal solution, or none if they are too many to list."""

    def require(self, keeps_an_optimum: bool, cap: int, deduction: str) -> None:
        """A deduction that was made under a cap may lose the optima only if they are not below that cap."""
        if not keeps_an_optimum and self.optimum < cap:
            raise LostOptimum(f"{deduction} loses every optimum")
