"""Solves random models with every solver, mode and thread count, against a plain Python search.

Run it as ``python -m tests.differential.run START COUNT``, or with ``make differential``.
"""

from __future__ import annotations

import argparse
import itertools
import sys
import threading
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from unittest import mock

from didpcp import ModelWarning
from didpcp._compile import jit
from didpcp._ext import beam
from didpcp._solve import lnbs, workshop
from didpcp._solve.options import MODES
from didpcp._solve.solvers import SOLVERS
from tests.differential import modelling, optima, plain, problems

SEARCHES = [*((solver, 1) for solver in SOLVERS), ("auto", 2), ("cabs", 2), ("lnbs", 3)]
ENDLESS_SECONDS = 60


def configurations(seed: int, has_cp: bool, thorough: bool) -> list[dict]:
    """Every search and every mode. Unless thorough, each search gets one mode, and another for the next seed."""
    found = []
    for place, (solver, threads) in enumerate(SEARCHES):
        modes = MODES if thorough and has_cp else [MODES[(seed + place) % len(MODES)]]
        found += [{"solver": solver, "threads": threads, "propagation": mode, "seed": seed} for mode in modes]
    return found


@contextmanager
def one_model(optimised: bool) -> Iterator[None]:
    """Starts threads and neighbourhoods however small the model is.

    Unless ``optimised``, LLVM treats the kernels as it does those of a huge model, which is much quicker.
    """
    with (
        mock.patch.object(workshop, "search_budget", lambda limit: 2**28),
        mock.patch.object(beam, "narrowest_share", 1),
        mock.patch.object(lnbs, "_SHORTEST", 2),
        mock.patch.object(jit, "_LARGE_IR", jit._LARGE_IR if optimised else 0),
    ):
        yield


def disagreements(seed: int, counts: Counter, thorough: bool = False, optimised: bool = True) -> list[str]:
    shape, data = problems.draw(seed)
    values = plain.best_completions(shape, data)
    optimum = plain.optimum(shape, data, values)
    m = modelling.Builder(shape, data, values).m
    counts["infeasible" if optimum is None else "feasible"] += 1
    found, turns, audit = [], itertools.count(seed), optima.audit_of(m)
    counts["audited models"] += audit is not None

    def solve(**options):
        counts["solves"] += 1
        # Most workers wait for longer searches than these. They compile too, so they are not woken for every solve.
        eager = thorough or next(turns) % 3 == 0
        try:
            result = solved(m, _eager=eager, _audit=audit, **options)
        except Exception as error:
            found.append(f"seed {seed}, {options}: {error!r}")
            return None
        if text := fault(result, optimum, shape.sign, "expansion_limit" in options):
            found.append(f"seed {seed}, {options}: {text}")
        count_pruning(result, counts)
        return result

    with one_model(optimised), warnings.catch_warnings():
        # Every claim is true, so no solution may be said to contradict one.
        warnings.simplefilter("error", ModelWarning)
        options = configurations(seed, bool(m._spec.constraints), thorough)
        results = [solve(**each) for each in options]
        # Stop one search halfway, and let another go on from its solution.
        if (whole := results[seed % len(options)]) is not None and (thorough or seed % 3 == 0):
            half = solve(**options[seed % len(options)], expansion_limit=whole.stats.expanded // 2)
            solve(**options[(seed + 1) % len(options)], initial_solution=half)
    return found


def solved(m, **options):
    """Only ``Model.search`` takes the private options. Given a time limit, "local" would use it up, so none is."""
    with m.search(progress=False, **options) as search:
        watchdog = threading.Timer(ENDLESS_SECONDS, search.stop)
        watchdog.start()
        try:
            return search.run()
        finally:
            watchdog.cancel()


def count_pruning(result, counts: Counter) -> None:
    counts.update(f"solves with {name}" for name, worker in result.stats.workers.items() if worker.work)
    counts["propagated"] += result.stats.propagated
    for name in ("bound", "constraint", "dominance", "transition_dominance", "propagation"):
        counts[f"pruned by {name}"] += getattr(result.stats, f"pruned_by_{name}")


def fault(result, optimum, sign: int, may_stop: bool) -> str | None:
    def beats(cost, other):
        return sign * cost < sign * other and not plain.is_same(cost, other)

    if result.stop_reason == "completed":
        expected = "infeasible" if optimum is None else "optimal"
        if result.status != expected or not plain.is_same(result.objective, optimum):
            return f"{result.status} {result.objective}, but the optimum is {optimum}"
    elif not may_stop or result.status not in ("feasible", "unknown"):
        return f"{result.status}, stopped by {result.stop_reason}"
    for point in result.history:
        if point.objective is not None and (optimum is None or beats(point.objective, optimum)):
            return f"the objective {point.objective} beats the optimum {optimum}"
        if point.bound is not None and optimum is not None and beats(optimum, point.bound):
            return f"the bound {point.bound} passes the optimum {optimum}"
    return None


def _run_block(seeds: range, thorough: bool) -> tuple[list[str], Counter]:
    counts = Counter()
    # LLVM optimises the kernels of each shape's first data set, which most of the others then reuse.
    runs = [disagreements(seed, counts, thorough, thorough or seed == seeds[0]) for seed in seeds]
    return [line for lines in runs for line in lines], counts


def blocks_of_seeds(seed: int, count: int, data_sets: int, per_shape: int) -> list[range]:
    """Each block is of one shape."""
    blocks = []
    while count > 0:
        following = seed - seed % data_sets + data_sets
        blocks.append(range(seed, min(following, seed + min(max(per_shape, 1), count))))
        seed, count = following, count - len(blocks[-1])
    return blocks


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("start", type=int, help="the first seed")
    parser.add_argument("count", type=int, help="how many models")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--per-shape", type=int, default=problems.DATA_SETS, help="fewer gives more structures")
    parser.add_argument("--thorough", action="store_true", help="solve each model with each search in each mode")
    args = parser.parse_args()
    blocks = blocks_of_seeds(args.start, args.count, problems.DATA_SETS, args.per_shape)
    started, total, faults = time.monotonic(), Counter(), 0
    with ProcessPoolExecutor(args.jobs) as pool:
        for lines, counts in pool.map(partial(_run_block, thorough=args.thorough), blocks):
            total, faults = total + counts, faults + len(lines)
            print("".join(f"{line}\n" for line in lines), end="", flush=True)
    print(f"{args.count} models of {len(blocks)} shapes, {faults} disagreements, {time.monotonic() - started:.0f} s")
    print(", ".join(f"{name}: {count}" for name, count in sorted(total.items())))
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
