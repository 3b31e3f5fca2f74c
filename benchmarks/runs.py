"""One solver on one instance. Imports and reading the file are not timed; building and compiling the model are."""

from __future__ import annotations

import importlib
import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.cases import Case
from didpcp._meaning.result import relative_gap
from didpcp._solve.solvers import SOLVERS
from didpcp.models import _registry
from didpcp.models._problem import Clock

T = TypeVar("T")

WITH_DIDPPY = ("single-machine", "tsptw", "knapsack", "salbp1", "open-stacks")


@dataclass(frozen=True)
class Setup:
    engine: str = "didpcp"
    """didpcp, didppy, cpsat or hybrid."""
    variant: str = "paper"
    """Also "loop", for the models of ``loop_models``."""
    solver: str = "cabs"
    propagation: str = "auto"
    time_limit: float = 2.0
    expansion_limit: int | None = None
    threads: int = 1
    cpu_time: bool = False

    def applies_to(self, case: Case) -> bool:
        if self.engine == "didppy":
            return case.problem in WITH_DIDPPY
        return self.engine == "didpcp" or _registry.load(case.problem)._PROBLEM.reference is not None


@dataclass(frozen=True)
class Outcome:
    status: str
    objective: float | None = None
    bound: float | None = None
    expanded: int = 0
    stored: int = 0
    seconds: float = 0.0
    search_seconds: float = 0.0
    compile_seconds: float = 0.0
    peak_bytes: int = 0
    error: str | None = None

    @property
    def proved(self) -> bool:
        return self.status in ("optimal", "infeasible")

    @property
    def gap(self) -> float:
        """A run that lacks a solution or a bound counts as 100%."""
        gap = 0.0 if self.proved else relative_gap(self.objective, self.bound)
        return 1.0 if gap is None else gap

    @property
    def rate(self) -> float:
        return self.expanded / self.search_seconds if self.search_seconds > 0 else 0.0


def in_new_process(function: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def attempt(case: Case, setup: Setup, isolated: bool = True) -> Outcome:
    """A crash, or a solution that fails ``verify``, is an outcome too."""
    try:
        return in_new_process(run, case, setup) if isolated else run(case, setup)
    except Exception as error:
        return Outcome("error", error=f"{type(error).__name__}: {error}")


def run(case: Case, setup: Setup) -> Outcome:
    module, instance = _registry.load(case.problem), case.load()
    for name in IMPORTS[setup.engine]:
        importlib.import_module(name)
    wall, cpu = time.perf_counter(), time.process_time()
    outcome, solution = (_didppy if setup.engine == "didppy" else _ours)(case.problem, instance, setup)
    if setup.cpu_time:
        share = (time.process_time() - cpu) / (time.perf_counter() - wall)
        times = ("seconds", "search_seconds", "compile_seconds")
        outcome = replace(outcome, **{name: share * getattr(outcome, name) for name in times})
    if solution is not None:
        verified = module.verify(instance, solution)
        # An open-stacks order can be better than the path that it came from.
        if verified != outcome.objective and (outcome.proved or case.problem != "open-stacks"):
            raise ValueError(f"the solution costs {verified}, not {outcome.objective}")
    return replace(outcome, peak_bytes=peak_bytes())


_WORKERS = tuple(f"didpcp._solve.{role.worker.partition(':')[0]}" for role in SOLVERS["auto"])
_ENGINE = (*_WORKERS, "didpcp._solve.scheduler", "didpcp._compile.cp.posting", "benchmarks.loop_models")
_CPSAT = ("ortools.sat.python.cp_model",)
IMPORTS = {"didpcp": _ENGINE, "cpsat": _CPSAT, "hybrid": _ENGINE + _CPSAT, "didppy": ("benchmarks.didppy_models",)}


def _ours(problem: str, instance: Any, setup: Setup) -> tuple[Outcome, Any]:
    module, clock = _registry.load(problem), Clock(setup.time_limit)
    options = {name: getattr(setup, name) for name in ("propagation", "expansion_limit", "threads")}
    options["progress"] = False
    if setup.engine == "didpcp" and setup.variant != "strong":
        # The model alone, so that the search can be timed apart from building it.
        if setup.variant == "loop":
            from benchmarks.loop_models import MODELS

            formulation = MODELS[problem](instance)
        else:
            formulation = module._PROBLEM.formulate(instance, setup.variant, Clock())
        result = formulation.model.solve(setup.solver, time_limit=clock.remaining, **options)
        solution = None if result.objective is None else formulation.decode(result.steps)
        objective, bound = (_in_file_unit(problem, instance, cost) for cost in (result.objective, result.bound))
    else:
        solver = setup.solver if setup.engine == "didpcp" else setup.engine
        result = module.solve(instance, setup.variant, solver, time_limit=setup.time_limit, **options)
        solution, objective, bound = result.solution, result.objective, result.bound
    stats = result.stats
    times = clock.elapsed, stats.seconds - stats.compile_seconds, stats.compile_seconds
    return Outcome(str(result.status), objective, bound, stats.expanded, stats.stored, *times), solution


def _didppy(problem: str, instance: Any, setup: Setup) -> tuple[Outcome, Any]:
    from benchmarks.didppy_models import MODELS, SEARCHES

    clock = Clock(setup.time_limit)
    peer = MODELS[problem](instance)
    threads = {"threads": setup.threads} if setup.solver in ("cabs", "lnbs") else {}
    solver = SEARCHES.get(setup.solver, SEARCHES["cabs"])(
        peer.model, f_operator=peer.operator, time_limit=clock.remaining, quiet=True, **threads
    )
    built, found = clock.elapsed, solver.search()
    solution = None if found.cost is None else peer.decode([int(step.name) for step in found.transitions])
    status = "infeasible" if found.is_infeasible else "optimal" if found.is_optimal else "feasible"
    status = "unknown" if status == "feasible" and solution is None else status
    objective, bound = (_in_file_unit(problem, instance, cost) for cost in (found.cost, found.best_bound))
    return Outcome(status, objective, bound, found.expanded, 0, built + found.time, found.time), solution


def _in_file_unit(problem: str, instance: Any, cost: float | None) -> float | None:
    scale = _registry.load(problem)._PROBLEM.scale(instance)
    return cost if cost is None or scale == 1 else cost / scale


def peak_bytes() -> int:
    """The most resident memory that this process has had."""
    if sys.platform == "linux":
        # getrusage would also count what the parent held when it forked.
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def contradictions(case: Case, outcomes: dict[str, Outcome]) -> list[str]:
    """Errors, and every claim that a known value or a verified solution of another run refutes."""
    sign, known = 1 if _registry.load(case.problem)._PROBLEM.sense == "min" else -1, case.known
    floor, ceiling = sorted((sign * known.lower, sign * known.upper))
    found = [sign * outcome.objective for outcome in outcomes.values() if outcome.objective is not None]
    attained = min([ceiling + known.rounding, *found])
    faults = []
    for name, outcome in outcomes.items():
        if outcome.error:
            faults.append(f"{name}: {outcome.error}")
        if outcome.objective is not None and (known.infeasible or sign * outcome.objective < floor - known.rounding):
            faults.append(f"{name}: the solution of {outcome.objective} beats the known bound")
        bound = outcome.objective if outcome.proved else outcome.bound
        claim = math.inf if outcome.status == "infeasible" else -math.inf if bound is None else sign * bound
        if claim > attained:
            faults.append(f"{name}: {outcome.status} with the bound {bound}, but {sign * attained:g} is attained")
    return [f"{case.name}: {fault}" for fault in faults]
