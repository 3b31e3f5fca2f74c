"""A solve: workers that take turns round one ledger, and the ``Search`` that the caller holds."""

from didpcp._solve.options import Options
from didpcp._solve.search import solve

__all__ = ["Options", "solve"]
