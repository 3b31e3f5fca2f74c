"""One engine on one instance, in a process of its own, which reports each better solution with its time."""

from __future__ import annotations

import _thread
import importlib
import multiprocessing
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from benchmarks.cases import Case
from didpcp.models import _registry

ENGINES = ("auto", "local", "cabs", "lnbs", "didppy-cabs", "didppy-lnbs", "pyvrp")
USERS_MODELS = ("wtsds", "tsp", "cvrp", "mdkp")

Report = Callable[[float, float], None]
"""Takes the seconds so far and a solution's objective."""


@dataclass(frozen=True)
class Trial:
    case: Case
    engine: str
    models: Path | None
    seconds: float
    seed: int
    cpu_time: bool

    @property
    def applies(self) -> bool:
        return self.engine != "pyvrp" or self.case.problem in ("tsp", "cvrp")

    def now(self) -> float:
        return time.process_time() if self.cpu_time else time.perf_counter()

    def users_module(self) -> ModuleType:
        sys.dont_write_bytecode = True
        sys.path.insert(0, str(self.models))
        return importlib.import_module(self.case.problem)


def progress(trial: Trial) -> list[tuple[float, float]]:
    """The seconds and objective of each better solution."""
    context = multiprocessing.get_context("spawn")
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=_run, args=(trial, writer))
    process.start()
    writer.close()
    points = []
    try:
        while True:
            points.append(reader.recv())
    except EOFError:
        process.join()
    if process.exitcode not in (0, -signal.SIGPROF):
        raise RuntimeError(f"{trial.engine} failed on {trial.case.name}")
    return points


def _run(trial: Trial, writer: Connection) -> None:
    engine = _pyvrp if trial.engine == "pyvrp" else _didppy if trial.engine.startswith("didppy") else _didpcp
    engine(trial, lambda seconds, objective: writer.send((seconds, objective)))


def _didpcp(trial: Trial, report: Report) -> None:
    from didpcp._solve import limits
    from didpcp.models import _problem

    if trial.cpu_time:
        limits.now = time.process_time
        _problem.time = SimpleNamespace(perf_counter=time.process_time)
    options = {"solver": trial.engine, "time_limit": trial.seconds, "seed": trial.seed, "progress": False}
    if trial.case.known.lower == trial.case.known.upper:
        options["log"] = _interrupter_at(trial.case.known.upper)
    if trial.case.problem in USERS_MODELS:
        module = trial.users_module()
        result = module.didpcp_model(module.read(trial.case.path), set()).solve(**options)
    else:
        result = _registry.load(trial.case.problem).solve(trial.case.load(), **options)
    for point in result.history:
        if point.objective is not None:
            report(point.seconds, point.objective)


def _interrupter_at(optimum: float) -> Callable[[Any, str], None]:
    """There is nothing to wait for once a run has the optimum. A callback would slow it with replays."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    awaited = [optimum]

    def note(point: Any, source: str) -> None:
        if point.objective in awaited and point.bound != optimum:
            awaited.clear()
            _thread.interrupt_main()

    return note


def _didppy(trial: Trial, report: Report) -> None:
    from benchmarks import didppy_models

    if trial.case.problem in USERS_MODELS:
        module = trial.users_module()
        model = module.didppy_model(module.read(trial.case.path), set())
    else:
        model = (_sop if trial.case.problem == "sop" else didppy_models.single_machine)(trial.case.load()).model
    name, began = trial.engine.removeprefix("didppy-"), trial.now()
    options: dict[str, Any] = {"seed": trial.seed} if name == "lnbs" else {}
    # Its own limit is in wall time, and LNBS shares out the time by it.
    limit = trial.seconds * (_LOAD_ALLOWED if trial.cpu_time else 1)
    if trial.cpu_time:
        signal.setitimer(signal.ITIMER_PROF, trial.seconds)
    solver, ended = didppy_models.SEARCHES[name](model, time_limit=limit, quiet=True, **options), False
    while not ended:
        found, ended = solver.search_next()
        if found.cost is not None:
            report(trial.now() - began, found.cost)


_LOAD_ALLOWED = 10
"""A run in CPU time may take so many times as long by the wall."""


def _sop(instance: Any) -> Any:
    """The ready model's states, transitions and bounds."""
    import didppy as dp
    import numpy as np

    from didpcp.models.sop import _usable_arcs

    n, usable, m = instance.n, _usable_arcs(instance), dp.Model()
    costs, node = np.where(usable, np.array(instance.costs), 0).astype(np.int64), m.add_object_type(n)
    U, here = m.add_set_var(node, list(range(1, n))), m.add_element_var(node, 0)
    c, ok = m.add_int_table(costs.tolist()), m.add_bool_table(usable.tolist())
    before = m.add_set_table([sorted(each) for each in instance._before], object_type=node)
    for j in range(1, n):
        conditions = [U.contains(j), ok[here, j], U.isdisjoint(before[j])]
        cost = c[here, j] + dp.IntExpr.state_cost()
        m.add_transition(dp.Transition(str(j), cost, conditions, [(U, U.remove(j)), (here, j)]))
    m.add_base_case([U.is_empty()])
    least = (costs.min(axis, where=usable, initial=costs.max()) * usable.any(axis) for axis in (0, 1))
    cheapest_in, cheapest_out = (m.add_int_table(each.tolist()) for each in least)
    m.add_dual_bound(cheapest_in[U])
    m.add_dual_bound(cheapest_out[U] + cheapest_out[here])
    return SimpleNamespace(model=m)


def _pyvrp(trial: Trial, report: Report) -> None:
    import numpy as np
    import pyvrp

    distances, *rest = trial.users_module().read(trial.case.path)
    n, matrix = len(distances), np.array(distances)
    demands, capacity, vehicles = rest[:3] if trial.case.problem == "cvrp" else ([0] * n, 0, 1)
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in range(n)],
        [pyvrp.Client(place, delivery=[demands[place]]) for place in range(1, n)],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(vehicles, capacity=[capacity])],
        [matrix],
        [np.zeros_like(matrix)],
    )
    began, best = trial.now(), 2**62

    def stop(cost: int) -> bool:
        nonlocal best
        if cost < best:
            report(trial.now() - began, best := cost)
        return trial.now() - began >= trial.seconds

    pyvrp.solve(data, stop, seed=trial.seed, collect_stats=False)
