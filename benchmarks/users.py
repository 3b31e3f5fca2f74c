"""What each addition costs on models as users write them, where the plain search has a proof."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
import time
from pathlib import Path

from benchmarks.runs import IMPORTS, in_new_process
from benchmarks.table import mean_ratio
from didpcp import ModelError

FILES = {
    "misp": ["brock200_2.clq", "keller4.clq"],
    "mpdtsp": ["ry48p.4Q10max1.tsp", "ft70.4Q20max1.tsp"],
    "mdkp": ["mknap1_6.txt", "mknap1_7.txt"],
    "optw": ["c101.txt", "pr01.txt"],
    "psp": ["5items_300", "5items_700"],
}
WAYS = {"cabs": ("cabs", ""), "auto": ("auto", "")} | {word: ("auto", word) for word in ("cp", "set", "relax")}
"""A solver, and the word that the model's script is given. A script that restates its DP for the relaxation offers
``set``, which is that DP without it."""
_RATIOS = [("auto", "cabs"), ("cp", "auto"), ("relax", "without")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument
    option("names", nargs="*", default=list(FILES), metavar="MODEL", help=f"some of {', '.join(FILES)}")
    for name, about in ("data", "instances"), ("models", "users' models"):
        folder = os.environ.get(f"DIDPCP_{name.upper()}")
        option(f"--{name}", type=Path, default=folder, required=folder is None, help=f"the folder of the {about}")
    option("-t", "--time-limit", type=float, default=20, help="seconds per run")
    parser.set_defaults(run=users)


def users(args: argparse.Namespace) -> int:
    """Time to proof on users' models: auto over cabs, and with a CP view or the relaxation over without."""
    rows, faults = [], 0
    for name in args.names:
        about = (args.models / f"{name}.py").read_text().split('"""')[1].replace(",", " ").split()
        ways = {title: way for title, way in WAYS.items() if not way[1] or way[1] in about}
        for file in FILES[name]:
            path, row, optima = args.data / "other" / name / file, {}, set()
            for title, way in ways.items():
                try:
                    row[title], optimum = in_new_process(_prove, args.models, name, path, *way, args.time_limit)
                except ModelError:
                    print(f"{name} does not qualify for {title}")
                    continue
                if optimum is None and title == "cabs":
                    break
                optima |= {optimum} - {None}
            faults += len(optima) > 1
            cells = (f"{title} {seconds:5.2f} s" for title, seconds in row.items())
            print(f"{name:7}{file:20}", *cells, *optima or ["open"], sep=" | ", flush=True)
            rows.append(row | {"without": row.get("set", row.get("auto"))})
    for upper, lower in _RATIOS:
        print(f"{upper} / {lower}:", mean_ratio(row[upper] / row[lower] for row in rows if upper in row))
    print(f"\n{faults} instances with different optima")
    return int(faults > 0)


def _prove(models: Path, name: str, path: Path, solver: str, word: str, limit: float) -> tuple[float, float | None]:
    """The seconds, building included, and the optimum if it was proved."""
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(models))
    for engine in IMPORTS["didpcp"]:
        importlib.import_module(engine)
    module = importlib.import_module(name)
    data, began = module.read(str(path)), time.perf_counter()
    result = module.didpcp_model(data, {word}).solve(solver, time_limit=limit, progress=False)
    return time.perf_counter() - began, result.objective if result.status == "optimal" else None
