"""The largest instances: how soon they have a solution, and how soon they return once they are told to stop."""

from __future__ import annotations

import math
import random
import signal
import threading
import time
from argparse import Namespace
from typing import Any

from benchmarks.largest import LARGEST
from benchmarks.runs import in_new_process
from didpcp.models._registry import load

_WAYS = ("time limit", "Ctrl-C", "search.stop()")


def stopping(args: Namespace) -> None:
    """The seconds from a time limit, Ctrl-C or search.stop() to the result, at each ready model's largest size."""
    print(f"{'':16}{'after':>7}" + "".join(f"{way:>22}" for way in _WAYS))
    worst = 0.0
    for problem in args.problems:
        for seconds in args.after:
            outcomes = [in_new_process(_delay, problem, args.variant, way, seconds) for way in _WAYS]
            worst = max(worst, *(delay for delay, _ in outcomes))
            cells = (f"{delay:+.3f} s, {status}" for delay, status in outcomes)
            print(f"{problem:16}{seconds:5g} s" + "".join(f"{cell:>22}" for cell in cells), flush=True)
    print(f"the longest delay: {worst:.3f} s")


def _delay(problem: str, variant: str, way: str, seconds: float) -> tuple[float, str]:
    module, instance = load(problem), LARGEST[problem]()
    options: dict[str, Any] = {"progress": False}
    if way == "search.stop()":
        search = module.build(instance, variant).search(**options)
        timer = threading.Timer(seconds, search.stop)
    else:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        timer = threading.Timer(seconds, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT))
    began = time.monotonic()
    if way == "time limit":
        result = module.solve(instance, variant, time_limit=seconds, **options)
    else:
        timer.start()
        result = search.run() if way == "search.stop()" else module.solve(instance, variant, **options)
    delay = time.monotonic() - began - seconds
    timer.cancel()
    return delay, str(result.status)


def many_jobs(args: Namespace) -> None:
    """One machine with many jobs and no deadlines: the time to a first solution, and the end against due dates."""
    for n in args.sizes:
        for slack in args.slacks:
            first, objective, by_due_date = in_new_process(_against_due_dates, n, slack, args.time_limit)
            ending = "no solution" if objective is None else f"{objective / by_due_date:.3f} of the cost by due date"
            print(f"{n:6} jobs due by {slack:.0%} of the work: a solution after {first:.2f} s, {ending}", flush=True)


def _against_due_dates(n: int, slack: float, seconds: float) -> tuple[float, float | None, int]:
    module, rng = load("single-machine"), random.Random(n)
    durations, weights = [rng.randint(1, 100) for _ in range(n)], [rng.randint(1, 10) for _ in range(n)]
    dues = [rng.randint(0, round(slack * total)) for total in [sum(durations)] * n]
    jobs, starts, now = module.Instance(durations, dues, weights=weights), [0] * n, 0
    for job in sorted(range(n), key=dues.__getitem__):
        starts[job], now = now, now + durations[job]
    result = module.solve(jobs, time_limit=seconds, progress=False)
    first = next((point.seconds for point in result.history if point.objective is not None), math.inf)
    return first, result.objective, module.verify(jobs, {"starts": starts})
