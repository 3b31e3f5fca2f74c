"""Tests the theorem that if ``check()`` is ok and complete, every solver ends with the true optimum.

Run it as ``python -m tests.differential.run_claims START COUNT``. The claims are random, true and false alike.
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from didpcp import ModelWarning
from didpcp._solve.options import MODES
from didpcp._solve.solvers import SOLVERS
from tests.differential import optima, run
from tests.differential.random_claims import Claimed
from tests.differential.small_graphs import DATA_SETS

ENDLESS = 50_000
"""A search of two dozen states with this many expansions does not end."""


def counterexamples(seed: int, counts: Counter, solves: int = 1) -> list[str]:
    """Solvers and modes take turns by the seed. Every fourth model is audited too."""
    case = Claimed(seed)
    m, problem = case.m, case.problem
    try:
        report = m.check(time_limit=None)
    except Exception as error:
        return [f"seed {seed}: the check raises {error!r:.200}"]
    counts.update(["models", *(f"found: {finding.kind}" for finding in report.findings)])
    if not (report.ok and report.complete):
        return []
    counts.update(["passed", "passed and infeasible" if problem.optimum is None else "passed and feasible"])
    if not problem.has_optimum:
        return [f"seed {seed}: the check passes, but a cycle improves without end"]
    audit, found, solvers = optima.audit_of(m) if seed % 4 == 0 else None, [], list(SOLVERS)
    with run.one_model(optimised=seed // DATA_SETS % 5 == 0), warnings.catch_warnings():
        warnings.simplefilter("error" if case.cp_is_true else "ignore", ModelWarning)
        for turn in range(seed * solves, (seed + 1) * solves):
            rounds, place = divmod(turn, len(solvers))
            options = {"solver": solvers[place], "propagation": MODES[rounds % len(MODES)], "seed": seed}
            options |= {"threads": 2 if rounds % 11 == 0 else 1, "_eager": rounds % 3 != 0}
            try:
                result = run.solved(m, _audit=audit, expansion_limit=ENDLESS, **options)
            except Exception as error:
                found.append(f"seed {seed}, {options}: {error!r}")
                continue
            if fault := run.fault(result, problem.optimum, case.shape.sign, may_stop=False):
                found.append(f"seed {seed}, {options}: {fault}")
            counts.update(["solves", *["audited solves"] * (audit is not None)])
            run.count_pruning(result, counts)
    return found


def _run_block(seeds: range, solves: int) -> tuple[list[str], Counter]:
    counts = Counter()
    return [line for seed in seeds for line in counterexamples(seed, counts, solves)], counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("start", type=int, help="the first seed")
    parser.add_argument("count", type=int, help="how many models")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--per-shape", type=int, default=DATA_SETS, help="fewer gives more structures")
    parser.add_argument("--every-solver", action="store_true", help="solve each model with each solver, not with one")
    args = parser.parse_args()
    blocks = run.blocks_of_seeds(args.start, args.count, DATA_SETS, args.per_shape)
    started, total, faults = time.monotonic(), Counter(), 0
    with ProcessPoolExecutor(args.jobs) as pool:
        for lines, counts in pool.map(partial(_run_block, solves=len(SOLVERS) if args.every_solver else 1), blocks):
            total, faults = total + counts, faults + len(lines)
            print("".join(f"{line}\n" for line in lines), end="", flush=True)
            print(f"{total['models']} models so far", end="\r", file=sys.stderr)
    print(f"{args.count} models of {len(blocks)} shapes, {faults} counterexamples, {time.monotonic() - started:.0f} s")
    print(", ".join(f"{name}: {count}" for name, count in sorted(total.items())))
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
