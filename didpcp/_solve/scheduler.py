"""Shares out the work among a solver's workers."""

from __future__ import annotations

import importlib
from dataclasses import dataclass

from didpcp._solve.ledger import Account
from didpcp._solve.solvers import SOLVERS, Role
from didpcp._solve.worker import Worker
from didpcp._solve.workshop import Workshop

_SHORTEST_TURN, _LONGEST_TURN = 1_000_000, 16_000_000
"""A shorter turn would be mostly overhead and cold caches, and a longer one would keep the others waiting."""
_EAGER_TURN = 2_000
"""Short enough that the workers interleave even on the tiny models of tests."""


@dataclass(eq=False)
class _Seat:
    role: Role
    account: Account
    worker: Worker | None = None
    due: float = 0
    """The scheduler's clock at its next turn. Work puts that off, the less the larger its share."""
    retired: bool = False


class Scheduler:
    def __init__(self, shop: Workshop) -> None:
        self._shop, self._ledger, self._eager = shop, shop.ledger, shop.options._eager
        roles = [role for role in SOLVERS[shop.options.solver] if role.applies(shop.spec)]
        self._seats = [_Seat(role, Account(role.name)) for role in roles]
        self._clock, self._work = 0.0, 0

    def run(self) -> None:
        """It ends only by an exception, such as ``Stop``."""
        try:
            while True:
                self._ledger.checkpoint()
                self._take_turn(min(filter(self._is_ready, self._seats), key=lambda seat: seat.due))
        finally:
            for seat in self._seats:
                self._retire(seat)

    def _is_ready(self, seat: _Seat) -> bool:
        if seat.retired or (seat.role.improves and self._ledger.standing.solution is None):
            return False
        if seat.worker is not None:
            return seat.worker.appetite > 0
        first = self._seats[0]
        if seat is first or self._eager:
            return True
        return self._work >= seat.role.patience and first.worker is not None and not first.worker.opening

    def _take_turn(self, seat: _Seat) -> None:
        ledger, account = self._ledger, seat.account
        self._clock = seat.due = max(seat.due, self._clock)
        ledger.turn.account = ledger.accounts[account.name] = account
        before, account.bounded = account.work, False
        try:
            seat.worker = seat.worker or _build(seat.role, self._shop)
            shortest = _EAGER_TURN if self._eager else _SHORTEST_TURN
            seat.worker.run(max(shortest, min(self._work // 16, _LONGEST_TURN)))
        except MemoryError:
            if seat is self._seats[0]:
                raise
            self._retire(seat)
            account.note = "it ran out of memory"
            return
        finally:
            if seat.worker is not None:
                account.work, account.note = seat.worker.work, seat.worker.note
        spent = max(1, account.work - before)
        self._work += spent
        seat.due += spent / (seat.role.weight * (seat.worker.appetite or 1))
        if seat.worker.finished:
            self._retire(seat)

    @staticmethod
    def _retire(seat: _Seat) -> None:
        if seat.worker is not None:
            seat.worker.close()
        seat.worker, seat.retired = None, True


def _build(role: Role, shop: Workshop) -> Worker:
    module, _, name = role.worker.partition(":")
    return getattr(importlib.import_module(f"didpcp._solve.{module}"), name)(shop)
