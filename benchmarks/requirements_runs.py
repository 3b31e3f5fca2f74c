"""``require`` against the same rules written into the state by hand, and against CP-SAT."""

from __future__ import annotations

import argparse
import time

from benchmarks import requirements_models as models

_ENGINES = ("require", "by-hand", "cpsat", "cpsat-waiting")
_KINDS = {"rides": models.rides, "lags": models.lags}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(run=requirements)
    parser.add_argument("--kinds", nargs="+", choices=_KINDS, default=list(_KINDS))
    parser.add_argument("--engines", nargs="+", choices=_ENGINES, default=list(_ENGINES))
    parser.add_argument("-n", "--count", type=int, default=6, help="instances of each kind")
    parser.add_argument("--size", type=int, default=30, help="places or jobs")
    parser.add_argument("-t", "--time-limit", type=float, default=10, help="seconds per run")
    parser.add_argument("--cpu", action="store_true", help="report CPU time, for a busy machine")


def requirements(args: argparse.Namespace) -> int:
    """Five ride-time limits or time lags: require, a hand-written state, and CP-SAT, each on one thread.

    cpsat-waiting may delay a start to meet a rule, which the DP never does, so its optimum can be lower.
    """
    clock, is_wrong = time.process_time if args.cpu else time.perf_counter, False
    for kind in args.kinds:
        proved, seconds = dict.fromkeys(args.engines, 0), dict.fromkeys(args.engines, 0.0)
        print(f"{kind:<8}" + "".join(f"{engine:>24}" for engine in args.engines))
        for seed in range(args.count):
            case, cells, optima, found = _KINDS[kind](args.size, seed), [], set(), []
            for engine in args.engines:
                began = clock()
                objective, is_proved = _solve(case, engine, args.time_limit)
                took = clock() - began
                proved[engine] += is_proved
                seconds[engine] += took
                cells.append(f"{objective}{'*' if is_proved else ' '} {took:6.2f} s")
                if engine != "cpsat-waiting":
                    optima |= {objective} if is_proved else set()
                    found += [objective] * (objective is not None)
            disagree = len(optima) > 1 or bool(optima and found and optima != {min(found)})
            is_wrong |= disagree
            print(f"{seed:<8}" + "".join(f"{cell:>24}" for cell in cells) + "  WRONG" * disagree, flush=True)
        print(f"{'proved':<8}" + "".join(f"{f'{proved[e]} in {seconds[e]:.2f} s':>24}" for e in args.engines))
    return int(is_wrong)


def _solve(case: models.Case, engine: str, seconds: float) -> tuple[float | None, bool]:
    if engine in ("require", "by-hand"):
        model = models.required(case) if engine == "require" else models.by_hand(case)
        result = model.solve(time_limit=seconds, progress=False)
        return result.objective, result.stop_reason == "completed"
    from ortools.sat.python import cp_model

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
    status = solver.solve(models.in_cpsat(case, may_wait=engine == "cpsat-waiting"))
    objective = round(solver.objective_value) if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
    return objective, status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
