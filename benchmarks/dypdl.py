"""didppy models through ``from_didppy``, against the same DP written natively: ``python -m benchmarks.dypdl``.

Each run has a process of its own, and its CPU time covers building, converting, compiling and CABS without
propagation. Building the didppy model is left out. A case that is too hard stops after a fixed number of expansions.
Where there is a proof, didppy's optimum must be the same. The exit status is 1 if optima differ.

``--problems`` names a folder of scripts that each offer ``read``, ``didpcp_model`` and ``didppy_model``.
"""

from __future__ import annotations

import argparse
import importlib
import math
import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import didppy as dp

import didpcp
from benchmarks.didppy_models import MODELS
from didpcp import from_didppy
from didpcp.models import _registry


class Case(NamedTuple):
    problem: str
    file: str
    """Within the data folder."""
    words: str = ""
    """Options of a script's model."""
    expansions: int | None = None


class Figures(NamedTuple):
    optimum: float | None
    expanded: int
    building: float
    seconds: float


CASES = [
    Case("single-machine", "single-machine/n25/n25_tau0.8_rho0.05_phi0.90.csv"),
    Case("single-machine", "single-machine/n50/n50_tau0.2_rho0.25_phi1.20.csv", expansions=200_000),
    Case("tsptw", "tsptw/GendreauDumasExtended/n20w140.003.txt"),
    Case("tsptw", "tsptw/AFG/rbg201a.tw", expansions=100_000),
    Case("knapsack", "other/knapsack/knapPI_3_200_1000_1"),
    Case("knapsack", "other/knapsack/knapPI_2_1000_1000_1"),
    Case("salbp1", "other/salbp1/P25_14_ROSZIEG.txt"),
    Case("open-stacks", "other/mosp/problem_20_20_1.dzn"),
    Case("open-stacks", "other/mosp/gp50by50_1.dzn"),
    Case("tsp", "other/tsp/kroA100.tsp", expansions=100_000),
    Case("tsp", "other/tsp/berlin52.tsp", "relax"),
    Case("tsp", "other/tsp/a280.tsp", "mst", 300),
    Case("cvrp", "other/cvrp/A-n32-k5.vrp", expansions=200_000),
    Case("mdkp", "other/mdkp/mknap1_6.txt"),
    Case("mdkp", "other/mdkp/mknapcb9_1.txt", expansions=20_000),
    Case("misp", "other/misp/keller4.clq", expansions=1_000_000),
    Case("mpdtsp", "other/mpdtsp/ry48p.4Q10max1.tsp", expansions=500_000),
    Case("optw", "other/optw/c101.txt"),
    Case("optw", "other/optw/c101.txt", "filter"),
    Case("psp", "other/psp/5items_300", expansions=1_000_000),
    Case("wtsds", "other/wtsds/wt_sds_41.instance", expansions=50_000),
]


def makers(case: Case, data: Path, problems: Path | None) -> tuple[Callable[[], didpcp.Model], Any, Any]:
    """What builds the native model, the didppy model, and didppy's way of joining costs."""
    if case.problem in MODELS:
        module = _registry.load(case.problem)
        instance = module.read(data / case.file)
        peer = MODELS[case.problem](instance)
        return lambda: module.build(instance, "paper"), peer.model, peer.operator
    sys.path.append(str(problems))
    script, words = importlib.import_module(case.problem), set(case.words.split())
    instance = script.read(str(data / case.file))
    return lambda: script.didpcp_model(instance, words), script.didppy_model(instance, words), dp.FOperator.Plus


def measure(form: str, case: Case, data: Path, problems: Path | None) -> Figures:
    native, peer, operator = makers(case, data, problems)
    # Imports and the start of LLVM are no part of either form.
    toy = dp.Model()
    count = toy.add_int_var(0)
    toy.add_transition(dp.Transition("step", 1 + dp.IntExpr.state_cost(), [], [(count, 1)]))
    toy.add_base_case([count == 1])
    from_didppy(toy).solve(progress=False)
    began = time.process_time()
    if form == "didppy":
        found = dp.CABS(peer, f_operator=operator, quiet=True).search()
        return Figures(found.cost, found.expanded, 0, time.process_time() - began)
    model = native() if form == "native" else from_didppy(peer)
    if "relax" in case.words and form == "converted":
        model.add_relaxation(drop=model.variables["__set_var_0"])
    built = time.process_time()
    result = model.solve("cabs", propagation="off", expansion_limit=case.expansions, progress=False)
    optimum = result.objective if result.status == "optimal" else None
    return Figures(optimum, result.stats.expanded, built - began, time.process_time() - began)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("match", nargs="*", help="only the cases whose problem, file or words hold one of these")
    parser.add_argument("--data", type=Path, default=os.environ.get("DIDPCP_DATA"), help="default: $DIDPCP_DATA")
    parser.add_argument("--problems", type=Path, help="the folder of scripts; without it their cases are left out")
    parser.add_argument("--repeat", type=int, default=1, help="take the least time of this many runs")
    args = parser.parse_args()
    if args.data is None:
        parser.error("give --data, or set DIDPCP_DATA")
    print(f"{'case':42}{'optimum':>10}{'expanded':>22}{'building, s':>14}{'in all, s':>14}  ratio")
    agree = True
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:

        def run(form: str, case: Case, times: int) -> Figures:
            runs = [pool.submit(measure, form, case, args.data, args.problems).result() for _ in range(times)]
            return min(runs, key=lambda figures: figures.seconds)

        for case in CASES:
            title = f"{case.problem} {Path(case.file).name} {case.words}"
            if (case.problem not in MODELS and not args.problems) or not any(w in title for w in args.match or [""]):
                continue
            a, b = (run(form, case, args.repeat) for form in ("native", "converted"))
            optima = [a.optimum, b.optimum]
            if case.expansions is None and "relax" not in case.words:
                optima.append(run("didppy", case, 1).optimum)
            proved = [optimum for optimum in optima if optimum is not None or case.expansions is None]
            same = all(None not in proved and math.isclose(optimum, proved[0]) for optimum in proved)  # type: ignore[arg-type]
            agree &= same
            print(
                f"{title:42}{b.optimum or '-':>10}{a.expanded:>11,}{b.expanded:>11,}{a.building:7.2f}{b.building:7.2f}"
                f"{a.seconds:7.2f}{b.seconds:7.2f}{b.seconds / a.seconds:7.2f}",
                "" if same else f"the optima differ: {optima}",
                flush=True,
            )
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
