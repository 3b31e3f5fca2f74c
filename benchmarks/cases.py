"""Which instances to run, and what is known about their optima."""

from __future__ import annotations

import csv
import math
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks import generators
from didpcp.models import _registry

FOLDERS = {
    "n25": ("single-machine", "single-machine/n25"),
    "n50": ("single-machine", "single-machine/n50"),
    "j30": ("rcpsp", "rcpsp/j30"),
    "j90": ("rcpsp", "rcpsp/j90"),
    "knapsack": ("knapsack", "other/knapsack"),
    "bin-packing": ("bin-packing", "other/binpacking"),
    "salbp1": ("salbp1", "other/salbp1"),
    "sop": ("sop", "other/sop"),
    "talent": ("talent", "other/talent"),
    "open-stacks": ("open-stacks", "other/mosp"),
    "job-shop": ("job-shop", "other/jobshop"),
}
SAMPLES = ("single-machine", "tsptw", "rcpsp")
LISTS = {name: (name, name) for name in SAMPLES} | {
    "j60": ("rcpsp", "j60"),
    "j120": ("rcpsp", "j120"),
    "job-shops": ("job-shop", "job-shop"),
    "ohlmann-thomas": ("tsptw", "ohlmann-thomas"),
    "rifki": ("tsptw", "rifki"),
}
"""The problem, and the list of files in ``samples``."""
OR_LIBRARY = ("wt40", "wt100")
NAMES = (*LISTS, *OR_LIBRARY, *FOLDERS, *generators.SETS)


@dataclass(frozen=True)
class Known:
    """The optimum lies between ``lower`` and ``upper``, give or take the rounding of a published figure."""

    lower: float = -math.inf
    upper: float = math.inf
    rounding: float = 0.0
    infeasible: bool = False


@dataclass(frozen=True)
class Case:
    """A file with the options of its reader, or, without a path, the arguments of a generator."""

    problem: str
    name: str
    path: str | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    known: Known = Known()

    def load(self) -> Any:
        if self.path is None:
            return generators.generate(self.problem, **self.arguments)
        return _registry.load(self.problem).read(self.path, **self.arguments)


def generated(problem: str, **arguments: Any) -> Case:
    return Case(problem, f"{problem}({', '.join(f'{k}={v}' for k, v in arguments.items())})", None, arguments)


def select(name: str, data: Path | None, problem: str | None = None, count: int = 0, match: str = "") -> list[Case]:
    """The instances of a named set, a folder or a file. ``count`` keeps that many, evenly spaced."""
    cases = [case for case in _all_cases(name, data, problem) if match in case.name]
    if 0 < count < len(cases):
        return [cases[(2 * i + 1) * len(cases) // (2 * count)] for i in range(count)]
    return cases


def _all_cases(name: str, data: Path | None, problem: str | None) -> list[Case]:
    if name in generators.SETS:
        return [generated(kind, **arguments) for kind, arguments in generators.SETS[name]]
    if name not in NAMES:
        path = Path(name) if data is None or Path(name).exists() else data / name
        if not path.exists():
            raise ValueError(f"{name} is no file, no folder and none of {', '.join(NAMES)}")
        return _files(problem or _problem_of(path), path, data)
    if data is None:
        raise ValueError(f"the set {name} needs the data folder: give --data, or set DIDPCP_DATA")
    if name in LISTS:
        listed = (data / "samples" / f"{LISTS[name][1]}.txt").read_text().split()
        return [case for file in listed for case in _files(LISTS[name][0], data / file, data)]
    if name in OR_LIBRARY:
        folder = data / "single-machine" / "orlib"
        optima = map(int, (folder / f"wtopt{name[2:]}.txt").read_text().split())
        return [
            Case("single-machine", f"{name} #{k}", str(folder / f"{name}.txt"), {"instance": k}, Known(best, best))
            for k, best in enumerate(optima, 1)
        ]
    return _files(FOLDERS[name][0], data / FOLDERS[name][1], data)


def _problem_of(path: Path) -> str:
    by_folder = {name: name for name in SAMPLES} | {Path(folder).name: kind for kind, folder in FOLDERS.values()}
    for part in reversed(path.resolve().parts):
        if part in by_folder:
            return by_folder[part]
    raise ValueError(f"say with --problem which problem {path} holds")


def _files(problem: str, path: Path, data: Path | None) -> list[Case]:
    files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
    return [Case(problem, file.name, str(file), known=_known(data).get(file.resolve(), Known())) for file in files]


@cache
def _known(data: Path | None) -> dict[Path, Known]:
    if data is None or not (data / "known.csv").exists():
        return {}
    with open(data / "known.csv", newline="") as file:
        return {(data / row["file"]).resolve(): _parse(row["lower"], row["upper"]) for row in csv.DictReader(file)}


def _parse(lower: str, upper: str) -> Known:
    if lower == "infeasible":
        return Known(infeasible=True)
    decimals = len(upper.partition(".")[2])
    return Known(float(lower or "-inf"), float(upper or "inf"), 0.501 * 10**-decimals if decimals else 0.0)
