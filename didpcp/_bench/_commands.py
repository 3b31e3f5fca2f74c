"""The arguments of ``didpcp bench`` and ``didpcp report``. What they run is imported only when it is."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from didpcp._solve.options import MODES
from didpcp._solve.solvers import SOLVERS
from didpcp.models import _registry
from didpcp.models._own import OwnProblem
from didpcp.models._problem import VARIANTS
from didpcp.models._read_options import add_read_options, given_read_options, number_or_name
from didpcp.models._solving import WITH_CPSAT

if TYPE_CHECKING:
    from didpcp._bench._plan import Source

_FILES_HELP = "instance files, folders of them, or @LIST for a file that names one a line"


def add_commands(subparsers: Any, problems: Mapping[str, str]) -> None:
    summary = "run instances against configurations, into a log that can be resumed"
    bench = subparsers.add_parser("bench", help=summary, description=summary)
    studies = bench.add_subparsers(dest="study", metavar="STUDY", required=True)
    _add_paper(studies)
    for name, text in problems.items():
        if name == "paper":
            continue
        parser = studies.add_parser(name, help=f"files of {text}")
        parser.add_argument("files", nargs="+", metavar="FILE", help=_FILES_HELP)
        parser.add_argument(
            "--group", metavar="NAME", help="the heading of these files in a report (default: the problem)"
        )
        reading = parser.add_argument_group("reading the files")
        about = "which instances of each file, by number from 1 or by name"
        reading.add_argument("--instance", nargs="+", type=number_or_name, metavar="K", help=about)
        reading.add_argument("--domain", metavar="FILE", help="the domain file of dypdl problems")
        add_read_options(reading, without=("instance",))
        # The solver is part of a run's key, so another default would repeat every run of a log that is resumed.
        _add_shared(parser, ["strong"], ["cabs"], ["auto"])
        parser.set_defaults(run=_bench_files)
    _add_report(subparsers)


def _add_paper(studies: Any) -> None:
    summary = "the paper's comparison: A* and CABS, with and without propagation, and CP-SAT"
    parser = studies.add_parser("paper", help=summary, description=summary)
    add = parser.add_argument
    add("--size", type=_whole(0), default=90, metavar="N", help="single-machine instances, up to 900 (default: 90)")
    add("--sweep-size", type=_whole(0), metavar="N", help="tours in the TSPTW sweep, up to 810 (default: 0.9 x size)")
    add("--machine-jobs", type=_whole(1), default=50, metavar="N", help="jobs per instance (default: 50)")
    add("--tour-places", type=_whole(2), default=31, metavar="N", help="places per tour (default: 31)")
    add("--rcpsp", nargs="+", default=[], metavar="FILE", help=_FILES_HELP)
    add("--tsptw", nargs="+", default=[], metavar="FILE", help="likewise")
    _add_shared(parser, ["paper"], ["astar", "cabs", "cpsat"], ["off", "once"])
    parser.set_defaults(run=_bench_paper)


def _add_shared(parser: argparse.ArgumentParser, variants: list[str], solvers: list[str], modes: list[str]) -> None:
    add = parser.add_argument
    add("--log", type=Path, default=Path("bench.jsonl"), metavar="FILE", help="appended to (default: bench.jsonl)")
    add("--sample", type=_whole(1), metavar="N", help="take N files, spread over those of each problem")
    add = parser.add_argument_group("configurations: every combination is run").add_argument
    for option, choices, default in (
        ("--variant", VARIANTS, variants),
        ("--solver", (*SOLVERS, *WITH_CPSAT), solvers),
        ("--propagation", MODES, modes),
    ):
        text = f"of {', '.join(choices)} (default: {' '.join(default)})"
        add(option, nargs="+", choices=choices, default=default, metavar="NAME", help=text)
    add("--seed", nargs="+", type=_whole(0), default=[0], metavar="N", help="the solvers' seeds (default: 0)")
    add = parser.add_argument_group("limits of each run").add_argument
    add("--time-limit", type=_amount, default=10.0, metavar="S", help="seconds (default: 10)")
    add("--memory-limit", type=_amount, default=4096.0, metavar="MB", help="(default: 4096)")
    add("--expansion-limit", type=_whole(0), metavar="N", help="(default: none)")
    add("--threads", type=_whole(1), default=1, metavar="N", help="(default: 1)")
    group = parser.add_argument_group("running")
    where = group.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_whole(1), default=1, metavar="N", help="local runs at a time (default: 1)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    group.add_argument("--retry", action="store_true", help="repeat the runs that the log has as failed")
    group.add_argument("--dry-run", action="store_true", help="list the runs, and start none")
    group.add_argument("--quiet", action="store_true", help="show only failures and the last line")


def _add_report(subparsers: Any) -> None:
    summary = "sum up the log of didpcp bench in a table and figures"
    parser = subparsers.add_parser("report", help=summary, description=summary)
    add = parser.add_argument
    add("logs", nargs="+", type=Path, metavar="LOG", help="one log, or several to merge")
    add("--out", type=Path, metavar="FOLDER", help="write summary.md, runs.csv and the figures there")
    add("--format", choices=("svg", "png", "pdf", "none"), default="svg", help="of the figures (default: svg)")
    add("--group", nargs="+", metavar="NAME", help="only these groups of instances")
    add("--pair", nargs=2, action="append", metavar="LABEL", help="two configurations to set against each other")
    parser.set_defaults(run=_report)


def _whole(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not least <= int(text) < 2**63:
            raise argparse.ArgumentTypeError(f"must be at least {least} and fit in 64 bits, but is {text}")
        return int(text)

    return whole_number


def _amount(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e15:
        raise argparse.ArgumentTypeError(f"must be a finite number that is not negative, but is {text!r}")
    return value


def _bench_files(args: argparse.Namespace) -> int:
    from didpcp._bench._plan import Program, file_sources

    module, name, program = _registry.find(args.study, domain=args.domain), args.study, None
    if isinstance(module, OwnProblem):
        if set(args.variant) != {"strong"} and not module.has_variants:
            raise ValueError(f"--variant does not apply to {name}, whose build() has no parameter 'variant'")
        file = Path(args.domain or getattr(module.module, "__file__", None) or "")
        code = file.read_bytes() if args.domain or file.is_file() else b""
        program = Program(str(file) if _registry.is_file(name) else name, code, args.domain and file.name)
        name = file.stem if _registry.is_file(name) else name
    if set(WITH_CPSAT) & set(args.solver) and (isinstance(module, OwnProblem) or module._PROBLEM.reference is None):
        raise ValueError(f"{args.study} has no CP-SAT model, which the solvers cpsat and hybrid need")
    options = _registry.read_options(name, module, given_read_options(args))
    chosen = options.pop("instance", None)
    if chosen is not None and 0 in chosen:
        raise ValueError("--instance counts from 1")
    sources = file_sources(name, args.group or name, args.files, args.sample, chosen)
    return _bench(
        args, [[replace(source, arguments=source.arguments | options, program=program) for source in sources]]
    )


def _bench_paper(args: argparse.Namespace) -> int:
    from didpcp._bench._paper import MOST_MACHINES, MOST_TOURS, single_machine_sources, tour_sources
    from didpcp._bench._plan import file_sources

    tours = args.size * MOST_TOURS // MOST_MACHINES if args.sweep_size is None else args.sweep_size
    for option, count, most in (("--size", args.size, MOST_MACHINES), ("--sweep-size", tours, MOST_TOURS)):
        if count > most:
            raise ValueError(f"{option} can be at most {most}, but is {count}")
    groups = [
        single_machine_sources(args.size, args.machine_jobs),
        file_sources("rcpsp", "rcpsp", args.rcpsp, args.sample),
        file_sources("tsptw", "tsptw", args.tsptw, args.sample),
        tour_sources(tours, args.tour_places),
    ]
    return _bench(args, groups)


def _bench(args: argparse.Namespace, groups: list[list[Source]]) -> int:
    from didpcp._bench._plan import configurations, jobs_of
    from didpcp._bench._study import describe_plan, run_study
    from didpcp._lang.text import printable

    limits = {name: getattr(args, name) for name in ("time_limit", "memory_limit", "expansion_limit", "threads")}
    jobs = jobs_of(groups, configurations(args.variant, args.solver, args.propagation, args.seed, **limits))
    if not jobs:
        raise ValueError("the study has no instances")
    if args.dry_run:
        print(*(printable(f"{job.source.group} {job.title}") for job in jobs), describe_plan(jobs), sep="\n")
        return 0
    return run_study(jobs, args.log, workers=args.workers, scheduler=args.scheduler, retry=args.retry, quiet=args.quiet)


def _report(args: argparse.Namespace) -> int:
    from didpcp._bench._report import report

    return report(args.logs, args.out, args.format, args.group, args.pair or [])
