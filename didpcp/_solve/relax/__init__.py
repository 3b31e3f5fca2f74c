"""The Lagrangian bound of ``add_relaxation``, which takes turns with the search."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from didpcp._solve.relax.qualify import require_relaxable

if TYPE_CHECKING:
    from didpcp._compile import Compiled
    from didpcp._ext.guide import Guide
    from didpcp._ext.memory import Budget
    from didpcp._lang.spec import Spec
    from didpcp._solve.engine import Engine
    from didpcp._solve.relax.turns import Turns

PATIENCE = 5_000_000
"""The work, in about nanoseconds, that the search does before the relaxation starts."""


class Relaxation:
    """Does nothing, and imports little, until the search has proved not to be trivial."""

    def __init__(self, spec: Spec, compiled: Compiled, budget: Budget, checkpoint: Callable[[], None]) -> None:
        assert spec.relaxation is not None
        require_relaxable(spec, spec.relaxation.drop)
        self._checkpoint = checkpoint
        self._turns: Turns | None = None
        self._steps: Iterator[None] = iter(())

    @property
    def guide(self) -> Guide | None:
        return None if self._turns is None else self._turns.guide

    @property
    def status(self) -> str:
        return "not started: the search was too short" if self._turns is None else self._turns.status

    def catch_up(self, engine: Engine) -> bool:
        """Work until the relaxation has had its share. True if the search has just got its first guide."""
        if engine.work < PATIENCE:
            return False
        if self._turns is None:
            from didpcp._solve.relax.turns import Turns

            # Without cycles of references, the graphs are freed as soon as the solve ends.
            self._turns = Turns(weakref.proxy(engine), self._checkpoint)
            self._steps = self._turns.run()
        before = self.guide
        next(self._steps, None)
        return before is None and self.guide is not None
