"""How long a solve of each ready model's largest instance takes to return, once it is told to stop."""

from __future__ import annotations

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
