"""Gives a solver's workers their turns, on one thread or side by side."""

from __future__ import annotations

import importlib
import threading
from dataclasses import dataclass, field
from functools import partial

from didpcp._lang.errors import EvaluationError
from didpcp._meaning.result import StopReason
from didpcp._solve import threads
from didpcp._solve.ledger import Account, Standing
from didpcp._solve.shares import Gains, least_share, weight
from didpcp._solve.solvers import SOLVERS, Role
from didpcp._solve.worker import Worker
from didpcp._solve.workshop import Workshop

_SHORTEST_TURN, _LONGEST_TURN = 1_000_000, 16_000_000
"""A shorter turn would be mostly overhead and cold caches, and a longer one would keep the others waiting."""
_TURNS_PER_DOUBLING = 16
"""Between those two, turns grow with the work so far."""
_EAGER_TURN = 2_000
"""Short enough that the workers interleave even on the tiny models of tests."""


@dataclass(eq=False)
class _Seat:
    role: Role
    account: Account
    worker: Worker | None = None
    gains: Gains = field(default_factory=Gains)
    weight: float = 1
    debt: float = 0
    """The work that it has had beyond its share. Whoever is soonest out of debt goes next."""
    threads: int = 1
    """How many its next turn takes."""
    running: bool = False
    fills_in: bool = False
    """It runs out of order, on a thread that would otherwise be idle."""
    retired: bool = False


class Scheduler:
    def __init__(self, shop: Workshop) -> None:
        self._shop, self._ledger, self._limits = shop, shop.ledger, shop.ledger.limits
        self._eager, self._threads = shop.options._eager, int(shop.options.threads)
        roles = [role for role in SOLVERS[shop.options.solver] if role.applies(shop.spec)]
        self._seats = [_Seat(role, Account(role.name)) for role in roles]
        self._ready: list[_Seat] = []
        self._helpers: list[threading.Thread] = []
        self._work = self._turns = 0

    def run(self) -> None:
        """Until the search ends."""
        try:
            self._ledger.guard(self._take_turns)
            with threads.at_rest():
                for helper in self._helpers:
                    helper.join()
        finally:
            self.close()

    def take_first_turn(self) -> None:
        """The first worker's, which ``run`` would begin with."""
        self._limits.checkpoint()
        if (seat := self._choose()) is not None:
            self._take_turn(seat)

    def close(self) -> None:
        for seat in self._seats:
            _retire(seat)
        self._ledger.guide = None  # It is large, and the ledger may live on.

    def _take_turns(self) -> None:
        limits = self._limits
        while True:
            limits.checkpoint()
            with limits.changed:
                seat, turns = self._choose(), self._turns
            if seat is None:
                limits.wait_until(partial(self._has_turned, turns))
            else:
                self._start_helpers()
                self._take_turn(seat)

    def _has_turned(self, turns: int) -> bool:
        return self._turns != turns

    def _start_helpers(self) -> None:
        limits = self._limits
        while limits.threads < min(self._threads, len(self._ready)) and threading.current_thread() not in self._helpers:
            work, end = partial(self._ledger.guard, self._take_turns), partial(limits.end, StopReason.INTERRUPTED)
            self._helpers.append(threads.start(work, end, deep=True))
            limits.threads += 1

    def _choose(self) -> _Seat | None:
        """None if this thread must wait for a turn to end."""
        self._weigh()
        running = [seat for seat in self._seats if seat.running]
        waiting = sorted((seat for seat in self._ready if not seat.running), key=lambda seat: seat.debt / seat.weight)
        free = self._threads - sum(seat.threads for seat in running)
        for place, seat in enumerate(waiting):
            if self._threads > 1 and seat.worker is not None:
                seat.threads = seat.worker.claim_threads(self._spare_threads(seat))
            # The first in line may be waiting for threads. Others pass it only while it has to wait anyway.
            if seat.threads <= free and (place == 0 or any(not other.fills_in for other in running)):
                seat.running, seat.fills_in = True, place > 0
                return seat
        return None

    def _weigh(self) -> None:
        standing, (first, *others) = self._ledger.standing, self._seats
        opening = first.worker is None or (first.worker.opening and standing.solution is None)
        self._ready = [seat for seat in others if self._is_ready(seat, opening, standing)]
        if first.role.when != "needed" or opening or not self._ready or not self._limits.is_timed:
            self._ready.insert(0, first)
        best_rate = max(seat.gains.cost_rate for seat in self._ready)
        for seat in self._ready:
            appetite = 1 if (worker := seat.worker) is None else worker.appetite or 1
            seat.weight = appetite * weight(seat.role, seat.gains, best_rate, standing)
        for seat in (seat for seat in self._ready if seat.role.least_share):
            share = least_share(seat.role, first.gains.promise, standing)
            rest = sum(other.weight for other in self._ready if other is not seat)
            seat.weight = max(seat.weight, rest * share / (1 - share))

    def _is_ready(self, seat: _Seat, opening: bool, standing: Standing) -> bool:
        when = seat.role.when
        if seat.retired or (when == "solved" and standing.solution is None) or (when == "opening" and not opening):
            return False
        if (worker := seat.worker) is not None:
            return worker.appetite > 0
        if self._eager:
            return True
        if self._work < seat.role.patience or (opening and when != "opening"):
            return False
        return not seat.role.waits_for_view or self._shop.cp.is_affordable(self._work)

    def _spare_threads(self, seat: _Seat) -> int:
        """Those that the other workers' shares leave."""
        per_weight = self._threads / sum(each.weight for each in self._ready)
        taken = sum(min(each.threads, per_weight * each.weight) for each in self._ready if each is not seat)
        return max(1, self._threads - round(taken))

    def _take_turn(self, seat: _Seat) -> None:
        ledger, account = self._ledger, seat.account
        ledger.turn.account = ledger.accounts[account.name] = account
        before, solutions, account.bounded = ledger.standing, account.solutions, False
        shortest = _EAGER_TURN if self._eager else _SHORTEST_TURN
        try:
            worker = seat.worker = seat.worker or _build(seat.role, self._shop)
            try:
                worker.run(seat.threads * max(shortest, min(self._work // _TURNS_PER_DOUBLING, _LONGEST_TURN)))
            finally:
                account.work, account.note = worker.work, worker.note
            finished, seat.gains.promise = worker.finished, worker.promise
        except (MemoryError, EvaluationError) as error:
            # The others may visit states that the first would prune, so their errors are not the model's.
            if seat is self._seats[0]:
                raise
            finished, account.note = True, f"it gave up: {str(error) or 'out of memory'}"
        if finished:
            _retire(seat)
        after = ledger.standing
        improved = _change(before.objective, after.objective) if account.solutions > solutions else 0
        self._settle(seat, improved, _change(before.bound, after.bound) if account.bounded else 0)

    def _settle(self, seat: _Seat, improved: float, raised: float) -> None:
        with self._limits.changed:
            spent = max(1, seat.account.work - seat.gains.work)
            seat.gains.note(seat.gains.work + spent, improved, raised)
            self._work, self._turns, seat.running = self._work + spent, self._turns + 1, False
            seat.debt += 0 if seat.fills_in else spent
            per_weight = 0 if seat.fills_in else spent / sum(each.weight for each in self._ready)
            for each in self._ready:
                # One that cannot use its share, for want of more threads, does not save it up.
                each.debt = max(each.debt - per_weight * each.weight, -max(self._work // 4, _LONGEST_TURN))
            if self._limits.waiting:
                self._limits.changed.notify_all()


def _build(role: Role, shop: Workshop) -> Worker:
    module, _, name = role.worker.partition(":")
    return getattr(importlib.import_module(f"didpcp._solve.{module}"), name)(shop)


def _retire(seat: _Seat) -> None:
    seat.retired = True
    if seat.worker is not None:
        seat.worker.close()
    seat.worker = None


def _change(before: float | None, after: float | None) -> float:
    return 0 if before is None or after is None else abs(after - before)
