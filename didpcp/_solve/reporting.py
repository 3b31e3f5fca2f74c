"""From the ledger to a ``Result``."""

from __future__ import annotations

from didpcp._lang.spec import Spec
from didpcp._meaning.result import HistoryPoint, Result, Stats, Status, StopReason, WorkerStats
from didpcp._meaning.solution_values import with_values
from didpcp._solve.ledger import Ledger, Standing
from didpcp._solve.replays import Replays


def final_result(spec: Spec, ledger: Ledger, replays: Replays) -> Result:
    standing, reason = ledger.standing, ledger.limits.stop_reason
    if standing.proved:
        reason = StopReason.CUTOFF if standing.solution is None and ledger.has_cutoff else StopReason.COMPLETED
    if standing.solution is not None and not replays.complete(standing.solution):
        standing = standing._replace(solution=replays.best)
    replays.warn_of_contradiction()
    return result(spec, ledger, standing, reason)


def result(spec: Spec, ledger: Ledger, standing: Standing, reason: StopReason | None) -> Result:
    """The standing's solution has been replayed."""
    (solution, bound, proved), objective = standing, standing.objective
    history, stats = list(ledger.history), _stats(spec, ledger)
    if solution is None:
        status = Status.INFEASIBLE if proved and not ledger.has_cutoff else Status.UNKNOWN
    else:
        status, bound = (Status.OPTIMAL, objective) if proved else (Status.FEASIBLE, bound)
    if solution is not ledger.standing.solution:
        while history and history[-1].objective != objective:
            history.pop()
    if reason is not None:
        history.append(HistoryPoint(stats.seconds, stats.expanded, objective, bound))
    found = Result(status, reason, objective, bound, list(solution.steps or ()) if solution else [], stats, history)
    return found if solution is None else with_values(found, spec, solution.moves or ())


def _stats(spec: Spec, ledger: Ledger) -> Stats:
    accounts, counts = list(ledger.accounts.values()), dict[str, int]()
    total, workers = sum(account.work for account in accounts), {}
    for account in accounts:
        counts |= {name: count + counts.get(name, 0) for name, count in account.counts.items()}
        share = account.work / total if total else 1 / len(accounts)
        workers[account.name] = WorkerStats(share, account.work, account.solutions, account.bounds, account.note)
    relaxation = workers["relaxation"].note if "relaxation" in workers else None
    if relaxation is None and spec.relaxation is not None:
        relaxation = "not started: the search was too short"
    seconds, compiling = ledger.limits.seconds, ledger.compile_seconds
    return Stats(**counts, relaxation=relaxation, seconds=seconds, compile_seconds=compiling, workers=workers)
