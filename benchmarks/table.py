"""Runs several setups over a set of instances, checks the answers, and summarises them."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Iterable

from benchmarks.cases import Case
from benchmarks.runs import Outcome, Setup, attempt, contradictions
from didpcp.models import _registry
from didpcp.models._problem import aligned

Row = dict[str, Outcome]

SHORTEST_SEARCH = 0.05
"""A briefer search is too noisy to give a rate."""


class Table:
    """The outcomes by instance and setup. Each instance's line is printed as it finishes."""

    def __init__(
        self, cases: list[Case], setups: dict[str, Setup], *, isolated: bool = True, quiet: bool = False
    ) -> None:
        self.cases, self.isolated = cases, isolated
        self.names = [name for name, setup in setups.items() if all(map(setup.applies_to, cases))]
        self.rows: list[Row] = []
        self.faults: list[str] = []
        width = max(len(case.name) for case in cases)
        for case in cases:
            row = {name: attempt(case, setups[name], isolated) for name in self.names}
            self.rows.append(row)
            if not quiet:
                cells = (f"{name} {_cell(outcome)}" for name, outcome in row.items())
                print(case.name.ljust(width), *cells, sep=" | ", flush=True)
            for fault in contradictions(case, row):
                self.faults.append(fault)
                print("WRONG", fault, flush=True)

    def print_summary(self) -> None:
        header = "", "proved", "mean gap", "from best known", "expansions/s", "total s", "longest s", "peak MB"
        print("", *aligned([header, *map(self._summary, self.names)]), sep="\n")

    def _summary(self, name: str) -> tuple[str, ...]:
        runs = [row[name] for row in self.rows]
        rates = [run.rate for run in runs if run.search_seconds >= SHORTEST_SEARCH and run.expanded]
        distances = [d for case, run in zip(self.cases, runs, strict=True) if (d := _distance(case, run)) is not None]
        return (
            name,
            f"{sum(run.proved for run in runs)}/{len(runs)}",
            f"{statistics.fmean(run.gap for run in runs):.2%}",
            f"{statistics.fmean(distances):.2%} (of {len(distances)})" if distances else "-",
            f"{statistics.geometric_mean(rates):,.0f}" if rates else "-",
            f"{sum(run.seconds for run in runs):.1f}",
            f"{max(run.seconds for run in runs):.2f}",
            f"{max(run.peak_bytes for run in runs) / 1e6:.0f}" if self.isolated else "-",
        )

    def print_ratio(self, title: str, ratio: Callable[[Row], float], where: Callable[[Row], object]) -> None:
        sound = (row for row in self.rows if not any(run.error for run in row.values()))
        print(f"{title}: {mean_ratio(ratio(row) for row in sound if where(row))}", flush=True)

    def print_rate_ratio(self, faster: str, slower: str) -> None:
        self.print_ratio(
            f"expansions per second, {faster} / {slower}",
            lambda row: row[faster].rate / row[slower].rate,
            lambda row: all(row[k].search_seconds >= SHORTEST_SEARCH and row[k].expanded for k in (faster, slower)),
        )


def mean_ratio(ratios: Iterable[float]) -> str:
    values = list(ratios)
    if not values:
        return "no instance qualifies"
    spread = f"{min(values):.2f} to {max(values):.2f}"
    return f"{statistics.geometric_mean(values):.2f} (geometric mean of {len(values)}; {spread})"


def _cell(run: Outcome) -> str:
    value = "-" if run.objective is None else f"{run.objective:.10g}"
    status = f"gap {run.gap:.1%}" if run.status == "feasible" else run.status
    rate = f"{run.rate / 1000:6.0f}k/s" if run.expanded else " " * 9
    return f"{status:>10} {value:>8} {run.seconds:6.2f}s {rate}"


def _distance(case: Case, run: Outcome) -> float | None:
    minimises = _registry.load(case.problem)._PROBLEM.sense == "min"
    best = case.known.upper if minimises else case.known.lower
    if run.objective is None or not math.isfinite(best):
        return None
    return (run.objective - best) / max(abs(best), 1) * (1 if minimises else -1)
