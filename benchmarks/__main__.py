"""The command line. The exit status is 1 if a run fails, or gives an answer that is known to be wrong."""

from __future__ import annotations

import argparse
import importlib.util
import os
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import comparisons, quality, requirements_runs, resources, stopping, users
from benchmarks.cases import NAMES, SAMPLES, select
from benchmarks.runs import Setup
from benchmarks.table import Table
from didpcp._solve.options import MODES
from didpcp._solve.solvers import SOLVERS
from didpcp.models._problem import VARIANTS
from didpcp.models._registry import PROBLEMS


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    add, both = partial(_add_comparison, commands), ["didpcp", "didppy"]
    hard = ["hard-knapsack", "hard-salbp1", "hard-open-stacks"]
    add(comparisons.compare, SAMPLES, count=4, variant="strong", solver="auto", engines=[*both, "cpsat"])
    add(comparisons.solve, ["j30"], count=24, variant="strong", solver="auto")
    add(comparisons.speed, SAMPLES[:2], count=8, propagation="off", engines=both)
    add(comparisons.gallery, hard, count=4, time_limit=10, engines=both)
    add(comparisons.loops, SAMPLES[:2], count=6, propagation="off", time_limit=10, expansion_limit=500_000)
    add(comparisons.once, SAMPLES[:1], count=12, time_limit=5, expansion_limit=300_000)
    add(comparisons.siblings, SAMPLES, count=5, time_limit=3, expansion_limit=50_000)
    add(comparisons.auto, ["n25", "tsptw", "j30"], count=8)
    add(comparisons.combined, SAMPLES, count=12, variant="strong", time_limit=5)
    add(comparisons.threads, ["long-proofs"], count=0, time_limit=15, threads=2)

    add = partial(_add_measurement, commands)
    add("compile", resources.compile_time, size=100, repeats=3, variants=list(VARIANTS), cpu=False)
    add("memory", resources.memory, size=50, repeats=3, expansion_limit=300_000)
    add("import", resources.import_time, repeats=7)
    add("small", resources.small_solves, repeats=1000)
    add("stopping", stopping.stopping, problems=list(PROBLEMS), after=[0.5, 2.0, 5.0], variant="strong")
    add("many-jobs", stopping.many_jobs, sizes=[1_000, 10_000], slacks=[0.5, 0.95], time_limit=5.0)
    add("scaling", resources.scaling, sizes=[50, 100, 200, 350, 500], width=256, propagation="off")
    users.add_arguments(_subparser(commands, "users", users.users))
    requirements_runs.add_arguments(_subparser(commands, "requirements", requirements_runs.requirements))
    quality.add_arguments(_subparser(commands, "quality", quality.quality))

    args = parser.parse_args(arguments)
    try:
        return args.run(args) or 0
    except (ValueError, OSError) as error:
        parser.error(str(error))


def _add_comparison(commands: Any, command: Callable[..., Table], sets: Any, **defaults: Any) -> None:
    parser = _subparser(commands, command.__name__, command)
    option = parser.add_argument
    option("sets", nargs="*", default=sets, metavar="SET", help=f"a file, a folder, or one of {', '.join(NAMES)}")
    data = os.environ.get("DIDPCP_DATA")
    option("--data", type=Path, default=data, help="the folder of known.csv and the instances, or $DIDPCP_DATA")
    option("--problem", choices=PROBLEMS, help="what the files hold, unless their folder says so")
    option("-n", "--count", type=int, help="instances per set, evenly spaced; 0 for all")
    option("--match", default="", help="only instances whose name contains this")
    option("-t", "--time-limit", type=float, default=2, help="seconds per run")
    option("--expansion-limit", type=int, help="per run of didpcp")
    option("--variant", choices=VARIANTS, default="paper", help="of didpcp's model")
    option("--solver", choices=SOLVERS, default="cabs", help="of didpcp, and of didppy where it has one of that name")
    option("--propagation", choices=MODES, default="auto", help="of didpcp")
    option("--threads", type=int, default=1, help="per run")
    option("--cpu", dest="cpu_time", action="store_true", help="report CPU time, for one thread on a busy machine")
    option("-q", "--quiet", action="store_true", help="no line per instance")
    if "engines" in defaults:
        about = "some of didpcp,didppy,cpsat,hybrid; each runs where it has a model"
        option("--engines", type=_engines, help=about)
    parser.set_defaults(run=partial(_run_comparison, command), **defaults)


def _engines(text: str) -> list[str]:
    if unknown := set(text.split(",")) - {"didpcp", "didppy", "cpsat", "hybrid"}:
        raise argparse.ArgumentTypeError(f"unknown engine {min(unknown)!r}")
    return text.split(",")


def _run_comparison(command: Callable[..., Table], args: argparse.Namespace) -> int:
    if "didppy" in getattr(args, "engines", ()) and importlib.util.find_spec("didppy") is None:
        raise ValueError("didppy is missing: pip install -r benchmarks/requirements.txt")
    setup = Setup(**{field.name: getattr(args, field.name) for field in fields(Setup) if field.name != "engine"})
    groups: dict[str, list[Any]] = {}
    for name in args.sets:
        for case in select(name, args.data, args.problem, args.count, args.match):
            groups.setdefault(name if name in NAMES else f"{case.problem} files", []).append(case)
    if not groups:
        raise ValueError("no instance is selected")
    faults = []
    for name, cases in groups.items():
        print(f"\n== {name}: {len(cases)} instances, {setup.variant}, {setup.solver}, {setup.time_limit:g} s each")
        faults += command(cases, setup, args).faults
    print(f"\n{len(faults)} wrong answers or failed runs", *faults, sep="\n")
    return int(bool(faults))


def _add_measurement(commands: Any, name: str, command: Callable[..., None], **defaults: Any) -> None:
    parser = _subparser(commands, name, command)
    for key, default in defaults.items():
        flag, many = f"--{key.replace('_', '-')}", isinstance(default, list)
        if default is False:
            parser.add_argument(flag, action="store_true")
        else:
            kind = type(default[0] if many else default)
            parser.add_argument(
                flag, type=kind, nargs="+" if many else None, default=default, help="default: %(default)s"
            )
    parser.set_defaults(run=command)


def _subparser(commands: Any, name: str, command: Callable[..., object]) -> Any:
    formatter = argparse.ArgumentDefaultsHelpFormatter
    return commands.add_parser(name, help=command.__doc__, description=command.__doc__, formatter_class=formatter)


if __name__ == "__main__":
    raise SystemExit(main())
