"""The commands that run setups side by side. Each takes the instances, the shared setup and the arguments."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace

from benchmarks.cases import Case
from benchmarks.runs import Setup
from benchmarks.table import SHORTEST_SEARCH, Row, Table


def compare(cases: list[Case], setup: Setup, args: Namespace) -> Table:
    """didpcp, didppy and CP-SAT side by side."""
    table = Table(cases, {name: replace(setup, engine=name) for name in args.engines}, quiet=args.quiet)
    table.print_summary()
    if "didpcp" in table.names:
        for peer in table.names:
            if peer != "didpcp":
                _print_ratios(table, peer)
    return table


def _print_ratios(table: Table, peer: str) -> None:
    def time(row: Row) -> float:
        return row[peer].seconds / row["didpcp"].seconds

    if peer == "didppy":
        table.print_rate_ratio("didpcp", peer)
    table.print_ratio(
        f"time to proof, {peer} / didpcp, where both prove and {peer} takes over 0.5 s",
        time,
        lambda row: row[peer].seconds > 0.5 and row[peer].proved and row["didpcp"].proved,
    )
    table.print_ratio(
        "the same where either proves, with the other counted at its limit",
        time,
        lambda row: row[peer].seconds > 0.5 and (row[peer].proved or row["didpcp"].proved),
    )
    table.print_ratio(
        f"peak memory, didpcp / {peer}", lambda row: row["didpcp"].peak_bytes / row[peer].peak_bytes, lambda row: True
    )


def speed(cases: list[Case], setup: Setup, args: Namespace) -> Table:
    """Expansions per second against didppy: paper variants, propagation off."""
    return compare(cases, setup, args)


def gallery(cases: list[Case], setup: Setup, args: Namespace) -> Table:
    """Time to proof against didppy on generated knapsack, SALBP-1 and open-stacks instances."""
    return compare(cases, setup, args)


def solve(cases: list[Case], setup: Setup, args: Namespace) -> Table:
    """didpcp alone and in this process, which suits large sets. Kernels are compiled once and reused."""
    table = Table(cases, {"didpcp": setup}, isolated=False, quiet=args.quiet)
    table.print_summary()
    if unproved := [case.name for case, row in zip(cases, table.rows, strict=True) if not row["didpcp"].proved]:
        print("not proved:", ", ".join(unproved))
    return table


def loops(cases: list[Case], setup: Setup, args: Namespace) -> Table:
    """A model written with plain loops against its symbolic form, for the same number of expansions."""
    table = Table(cases, {"symbolic": setup, "loop": replace(setup, variant="loop")}, quiet=args.quiet)
    table.print_rate_ratio("symbolic", "loop")
    table.print_ratio(
        "time with building and compiling, loop / symbolic",
        lambda row: row["loop"].seconds / row["symbolic"].seconds,
        lambda row: row["symbolic"].proved or row["symbolic"].expanded == setup.expansion_limit,
    )
    return table


def once(cases: list[Case], setup: Setup, args: Namespace) -> Table:
    """The cost of an expansion under "once" against one under "off"."""
    table = Table(cases, {mode: replace(setup, propagation=mode) for mode in ("off", "once")}, quiet=args.quiet)
    table.print_rate_ratio("off", "once")
    return table


def siblings(cases: list[Case], setup: Setup, args: Namespace) -> Table:
    """The mode "siblings" against propagating each successor from scratch."""
    setups = {"siblings": replace(setup, propagation="siblings"), "scratch": replace(setup, propagation="_scratch")}
    table = Table(cases, setups, quiet=args.quiet)
    table.print_rate_ratio("siblings", "scratch")
    return table


def auto(cases: list[Case], setup: Setup, args: Namespace) -> Table:
    """Time to proof under "auto" against the better of "off" and "siblings"."""
    modes = "off", "siblings", "auto"
    table = Table(cases, {mode: replace(setup, propagation=mode) for mode in modes}, quiet=args.quiet)

    def better(row: Row, clock: str) -> float:
        return min(getattr(row[mode], clock) for mode in modes[:2])

    def any_proves(row: Row) -> bool:
        return any(run.proved for run in row.values())

    table.print_summary()
    print("Over the instances that some mode proves, with the others counted at their limit:")
    table.print_ratio("time, auto / the better", lambda row: row["auto"].seconds / better(row, "seconds"), any_proves)
    table.print_ratio(
        f"search time alone, where the better takes {SHORTEST_SEARCH} s or more",
        lambda row: row["auto"].search_seconds / better(row, "search_seconds"),
        lambda row: any_proves(row) and better(row, "search_seconds") >= SHORTEST_SEARCH,
    )
    return table


def combined(cases: list[Case], setup: Setup, args: Namespace) -> Table:
    """Time to proof of the solver "auto" against "cabs"."""
    table = Table(cases, {name: replace(setup, solver=name) for name in ("cabs", "auto")}, quiet=args.quiet)
    table.print_summary()
    table.print_ratio(
        "time to proof, auto / cabs, where cabs proves",
        lambda row: row["auto"].seconds / row["cabs"].seconds,
        lambda row: row["cabs"].proved,
    )
    return table


def threads(cases: list[Case], setup: Setup, args: Namespace) -> Table:
    """Several threads against one, on proofs that take over a second."""
    table = Table(cases, {"one": replace(setup, threads=1), "several": setup}, quiet=args.quiet)
    table.print_ratio(
        f"time to proof, 1 thread / {setup.threads}",
        lambda row: row["one"].seconds / row["several"].seconds,
        lambda row: row["one"].proved and row["one"].seconds > 1,
    )
    return table
