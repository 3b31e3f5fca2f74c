"""How good a solution is after a short time, on instances that are too large to prove."""

from __future__ import annotations

import argparse
import importlib.util
import math
import os
import statistics
from pathlib import Path

from benchmarks.cases import Case, _known, select
from benchmarks.quality_runs import ENGINES, USERS_MODELS, Trial, progress
from didpcp.models._problem import aligned

FILES = {
    "wtsds": [f"wt_sds_{number}.instance" for number in (1, 41, 61, 81)],
    "sop": ["kro124p.1.sop", "ft70.2.sop", "rbg378a.sop", "prob.100.sop"],
    "tsp": ["kroA100.tsp", "kroA200.tsp", "a280.tsp", "rbg323.atsp", "pr1002.tsp"],
    "cvrp": ["A-n80-k10.vrp", "X-n1001-k43.vrp"],
    "mdkp": [f"mknapcb{number}_1.txt" for number in (1, 3, 9)],
}
SETS = ("wt100", *FILES)
_SHARES = (0.1, 0.3, 1)
"""Of the time limit, at which the distance is shown."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument
    option("sets", nargs="*", default=SETS, metavar="SET", help=f"some of {', '.join(SETS)}")
    data, models = (os.environ.get(name) for name in ("DIDPCP_DATA", "DIDPCP_MODELS"))
    option("--data", type=Path, default=data, help="the folder of known.csv and the instances, or $DIDPCP_DATA")
    option("--models", type=Path, default=models, help="the folder of users' models, or $DIDPCP_MODELS")
    option("--engines", default="auto,didppy-cabs,didppy-lnbs,pyvrp", help=f"some of {','.join(ENGINES)}")
    option("-n", "--count", type=int, default=5, help="instances per set, evenly spaced; 0 for all")
    option("--match", default="", help="only instances whose name contains this")
    option("-t", "--time-limit", type=float, default=5, help="seconds per run")
    option("--seed", type=int, default=0, help="of the engines that draw at random")
    option("--cpu", dest="cpu_time", action="store_true", help="count CPU time, for one thread on a busy machine")
    parser.set_defaults(run=quality)


def quality(args: argparse.Namespace) -> int:
    """The distance from the best known value over time, beside didppy and, on tours, PyVRP."""
    engines, faults = _engines(args.engines), []
    groups = {name: _select(name, args) for name in args.sets}
    if not any(groups.values()):
        raise ValueError("no instance is selected")
    moments = [share * args.time_limit for share in _SHARES]
    for name, cases in filter(lambda group: group[1], groups.items()):
        print(f"\n== {name}: percent from the best known value after {', '.join(f'{at:g}' for at in moments)} s")
        distances: dict[str, list[list[float]]] = {}
        for case in cases:
            trials = (Trial(case, each, args.models, args.time_limit, args.seed, args.cpu_time) for each in engines)
            for trial in (trial for trial in trials if trial.applies):
                points = progress(trial)
                distances.setdefault(trial.engine, []).append([distance(case, points, at) for at in moments])
                if any(_is_impossible(case, objective) for _, objective in points):
                    faults.append(f"{case.name}: {trial.engine} beats the known bound")
            cells = (f"{engine} {' '.join(map(_percent, rows[-1]))}" for engine, rows in distances.items())
            print(case.name.ljust(max(len(each.name) for each in cases)), *cells, sep=" | ", flush=True)
        summary = [("", *(f"mean at {at:g} s" for at in moments), "worst at the end")]
        for engine, rows in distances.items():
            columns = list(zip(*rows, strict=True))
            summary.append((engine, *map(_percent, [*map(statistics.fmean, columns), max(columns[-1])])))
        print("", *aligned(summary), sep="\n")
    print(f"\n{len(faults)} wrong answers", *faults, sep="\n")
    return int(bool(faults))


def distance(case: Case, points: list[tuple[float, float]], seconds: float) -> float:
    """Of the best solution found by then, as a share of the best known value. Infinite without a solution."""
    sign, best = (-1, case.known.lower) if case.problem == "mdkp" else (1, case.known.upper)
    found = min((sign * objective for at, objective in points if at <= seconds), default=math.inf)
    return (found - sign * best) / max(abs(best), 1)


def _is_impossible(case: Case, objective: float) -> bool:
    return objective > case.known.upper if case.problem == "mdkp" else objective < case.known.lower


def _percent(share: float) -> str:
    return f"{100 * share:7.2f}" if math.isfinite(share) else "   none"


def _engines(text: str) -> list[str]:
    for engine in text.split(","):
        package = engine.partition("-")[0]
        if engine not in ENGINES:
            raise ValueError(f"unknown engine {engine!r}; choose from {', '.join(ENGINES)}")
        if package in ("didppy", "pyvrp") and importlib.util.find_spec(package) is None:
            raise ValueError(f"{package} is missing: pip install -r benchmarks/requirements.txt")
    return text.split(",")


def _select(name: str, args: argparse.Namespace) -> list[Case]:
    if name not in SETS:
        raise ValueError(f"{name} is none of {', '.join(SETS)}")
    if args.data is None:
        raise ValueError(f"the set {name} needs the data folder: give --data, or set DIDPCP_DATA")
    if name in USERS_MODELS and (args.models is None or not (args.models / f"{name}.py").exists()):
        raise ValueError(f"the set {name} needs {name}.py in the folder of models: give --models, or set DIDPCP_MODELS")
    if name == "wt100":
        cases = select(name, args.data)
    else:
        paths, known = [(args.data / "other" / name / file).resolve() for file in FILES[name]], _known(args.data)
        cases = [Case(name, path.name, str(path), known=known[path]) for path in paths if path in known]
    cases, count = [case for case in cases if args.match in case.name], args.count
    return [cases[(2 * i + 1) * len(cases) // (2 * count)] for i in range(count)] if 0 < count < len(cases) else cases
