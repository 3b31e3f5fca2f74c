"""What the scheduler asks of a worker."""

from __future__ import annotations

from collections.abc import Generator

from didpcp._solve.workshop import Workshop


class Worker:
    """One way of working on a model. It talks to the ledger, knows no other worker, and keeps its state between turns.

    Work is a count that grows by about one a nanosecond, and is the same in every run. A subclass overrides ``run``,
    or else ``steps``.
    """

    finished = False
    """It has nothing more to give, and gets no more turns."""
    promise: float = 0
    """From 0 to 1: how near to a proof it thinks it is, where its bounds do not show that."""
    note: str | None = None
    """For ``stats.workers``: what it left out, or why it gave up."""

    def __init__(self, shop: Workshop) -> None:
        self.shop, self.ledger = shop, shop.ledger
        self.turn_end = 0
        """The value of ``work`` at which this turn is over."""
        self._steps: Generator[None, None, None] | None = None

    @property
    def work(self) -> int:
        """All that it has done so far."""
        raise NotImplementedError

    @property
    def appetite(self) -> float:
        """A factor on its share of the work, from what only it can know. At 0 it sits out for now."""
        return 1

    @property
    def opening(self) -> bool:
        """Of a solver's first worker: whether it is still on its first try for a solution, which others wait for."""
        return False

    def claim_threads(self, spare: int) -> int:
        """How many threads its next turn takes, given how many it is welcome to."""
        return 1

    def run(self, work: int) -> None:
        """Go on for about that much work. A long step calls ``ledger.checkpoint`` now and then."""
        self.turn_end = self.work + work
        self._steps = self._steps or self.steps()
        while self.work < self.turn_end and not self.finished and self.appetite:
            self.finished = next(self._steps, True) is True

    def steps(self) -> Generator[None, None, None]:
        """All of its work, yielding wherever a turn may end."""
        raise NotImplementedError

    def close(self) -> None:
        """Break any cycle of references, so that its memory is freed at once."""
        if self._steps is not None:
            self._steps.close()
