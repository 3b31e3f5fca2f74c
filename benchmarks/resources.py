"""The commands that measure one cost of the engine on generated instances, each in a new process."""

from __future__ import annotations

import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from dataclasses import replace
from typing import Any

import psutil

from benchmarks.cases import Case, generated
from benchmarks.runs import Setup, in_new_process, run
from benchmarks.table import mean_ratio

_IMPORT = """
import sys, time
start = time.perf_counter()
import didpcp
print(time.perf_counter() - start, *sorted({"ortools", "networkx", "matplotlib"} & sys.modules.keys()))
"""


def import_time(args: Namespace) -> None:
    """The time of ``import didpcp``."""
    command = [sys.executable, "-c", _IMPORT]
    with tempfile.TemporaryDirectory() as cache:
        # A first run writes the bytecode that an installed package has.
        environment = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        _, *runs = (
            subprocess.check_output(command, text=True, env=environment).split() for _ in range(args.repeats + 1)
        )
    print(f"import didpcp: {statistics.median(float(words[0]) for words in runs):.3f} s (median of {len(runs)})")
    print("of ortools, networkx and matplotlib it loads:", ", ".join(runs[0][1:]) or "none")


def compile_time(args: Namespace) -> None:
    """The time to compile each main model, with its CP view."""
    for problem in ("single-machine", "tsptw", "rcpsp"):
        for variant in args.variants:
            case, setup = generated(problem, n=args.size), Setup(variant=variant, time_limit=60, expansion_limit=1)
            runs = [in_new_process(run, case, replace(setup, cpu_time=args.cpu)) for _ in range(args.repeats)]
            seconds = statistics.median(outcome.compile_seconds for outcome in runs)
            print(f"{case.name}, {variant}: {seconds:.3f} s (median of {len(runs)})", flush=True)


def memory(args: Namespace) -> None:
    """A*'s bytes per stored state on one machine: the growth of peak memory over the states stored."""
    ratios = []
    for seed in range(args.repeats):
        case = generated("single-machine", n=args.size, tau=0.2, rho=0.25, phi=1.5, seed=seed)
        # Memory grows in steps, so the runs stop at different sizes.
        expansions = round(args.expansion_limit * 2 ** (seed / args.repeats))
        grown, stored = in_new_process(_astar_growth, case, expansions)
        ratios.append(grown / stored)
        print(f"{case.name}: {stored:,} states in {grown / 1e6:.0f} MB, {ratios[-1]:.1f} bytes each", flush=True)
    print("bytes per stored state:", mean_ratio(ratios))


def _astar_growth(case: Case, expansions: int) -> tuple[int, int]:
    setup = Setup(solver="astar", propagation="off", time_limit=60, expansion_limit=1)
    run(case, setup)
    before = psutil.Process().memory_info().rss
    outcome = run(case, replace(setup, expansion_limit=expansions))
    return outcome.peak_bytes - before, outcome.stored


def scaling(args: Namespace) -> None:
    """Time and memory of one beam pass of a fixed width, as the number of jobs grows."""
    print(f"Width {args.width}. A pass has n layers; a state has up to n successors, and a bound up to n terms.")
    points = []
    for n in args.sizes:
        seconds, held, expanded, successors = in_new_process(_beam_pass, n, args.width, args.propagation)
        points.append((math.log(n), math.log(seconds), math.log(held)))
        print(
            f"{n:4} jobs: {seconds:7.3f} s, {held / 1e6:6.2f} MB of search memory, {expanded:9,} expanded, "
            f"{successors:12,} generated, {1e9 * seconds / successors / n:.2f} ns per successor and job",
            flush=True,
        )
    if len(points) > 1:
        sizes, *costs = zip(*points, strict=True)
        time_slope, memory_slope = (statistics.linear_regression(sizes, cost).slope for cost in costs)
        print(f"time grows as n^{time_slope:.2f} (the work as n^3), and memory as n^{memory_slope:.2f}")


def _beam_pass(n: int, width: int, propagation: Any) -> tuple[float, int, int, int]:
    from didpcp._compile import Compiled
    from didpcp._solve.beam import BeamDriver
    from didpcp._solve.ledger import Ledger
    from didpcp._solve.options import Options
    from didpcp._solve.workshop import Workshop
    from didpcp.models import single_machine

    # Deadlines this loose never bind, so every layer is full.
    spec = single_machine.build(single_machine.generate(n, tau=0.2, phi=3), "paper")._spec.frozen()
    shop = Workshop(spec, Ledger(spec, Options(propagation=propagation)), Compiled(spec))
    start = time.process_time()
    driver = BeamDriver(shop, threads=1)
    driver.turn_end = 2**62
    driver.beam.start(shop.root, shop.root_g, shop.ledger.bound, shop.ledger.cap, width)
    held = max(shop.budget.used for _ in driver.drive(driver.beam))
    return time.process_time() - start, held, driver.expanded, driver.account.counts["generated"]


def small_solves(args: Namespace) -> None:
    """The time of one solve of a tiny model whose kernels are cached, as in column generation."""
    _pricing_model(0).solve()
    fresh = [_pricing_model(seed) for seed in range(args.repeats)]
    for title, models in ("the same model again", fresh[:1] * args.repeats), ("a new model with other prices", fresh):
        times = []
        for m in models:
            start = time.perf_counter()
            m.solve(progress=False)
            times.append(time.perf_counter() - start)
        print(f"{title}: {1000 * statistics.median(times):.3f} ms (median of {len(times)})")


def _pricing_model(seed: int) -> Any:
    from didpcp import Model

    generator, m = random.Random(seed), Model(sense="max")
    width, price = m.table([7, 11, 5, 13, 9, 4]), m.table([generator.random() for _ in range(6)])
    i, room = m.element_var(7, 0), m.int_var(25, "more")
    m.add_transition("cut", preconditions=width[i] <= room, effects={i: i + 1, room: room - width[i]}, cost=price[i])
    m.add_transition("skip", effects={i: i + 1})
    m.add_base_case(i == 6)
    return m
