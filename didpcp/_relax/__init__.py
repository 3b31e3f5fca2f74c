"""The Lagrangian bound of ``add_relaxation``, which takes turns with the search."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from didpcp._relax.qualify import require_relaxable

if TYPE_CHECKING:
    from didpcp._compile import Compiled
    from didpcp._ext.guide import Guide
    from didpcp._ext.memory import Budget
    from didpcp._relax.tightening import Tightening
    from didpcp._solve.engine import Engine
    from didpcp._spec import Spec

PATIENCE = 5_000_000
"""The work, in about nanoseconds, that the search does before the relaxation starts."""


class Relaxation:
    def __init__(self, spec: Spec, compiled: Compiled, budget: Budget, checkpoint: Callable[[], None]) -> None:
        assert spec.relaxation is not None
        require_relaxable(spec, spec.relaxation.drop)
        self._checkpoint = checkpoint
        self._tightening: Tightening | None = None
        self.guide: Guide | None = None

    @property
    def status(self) -> str:
        return "not started: the search was too short" if self._tightening is None else self._tightening.status

    def catch_up(self, engine: Engine) -> bool:
        """Work until the relaxation has had its share. True if the search has just got its first guide."""
        if engine.work < PATIENCE:
            return False
        if self._tightening is None:
            from didpcp._relax.tightening import Tightening

            self._tightening = Tightening(engine.spec, self._checkpoint)
        before, self.guide = self.guide, self._tightening.catch_up(engine)
        return before is None and self.guide is not None
