"""``didpcp solve``."""

from __future__ import annotations

import argparse
import importlib
import json
import os
import sys
from collections.abc import Mapping
from contextlib import nullcontext, redirect_stdout, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from didpcp import Conflict, Result
from didpcp._cli import _streams
from didpcp._cli._logging import logging_to
from didpcp._cli._output import as_json, as_text
from didpcp._lang.text import printable
from didpcp._solve.options import MODES
from didpcp._solve.solvers import SOLVERS
from didpcp.models import _registry
from didpcp.models._problem import VARIANTS
from didpcp.models._read_options import add_read_options, given_read_options
from didpcp.models._solving import WITH_CPSAT

_SOLVE_OPTIONS = (
    "propagation",
    "time_limit",
    "memory_limit",
    "expansion_limit",
    "gap_limit",
    "stall_limit",
    "cutoff",
    "threads",
    "seed",
)


def add_command(commands: Any, problems: Mapping[str, str]) -> None:
    parser = commands.add_parser(
        "solve",
        help="solve an instance file",
        description="Solve an instance file. Ctrl-C stops the search and prints the best solution so far.",
        epilog="problems:\n" + "\n".join(f"  {name:<16}{about}" for name, about in problems.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=_run)
    parser.add_argument("problem", metavar="PROBLEM", help="one of those listed below, or your own module or .py file")
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--variant", choices=VARIANTS, default="strong", help="the model (default: strong)")
    parser.add_argument("--solver", choices=(*SOLVERS, *WITH_CPSAT), default="auto", help="(default: auto)")
    parser.add_argument("--propagation", choices=MODES, default="auto", help="(default: auto)")
    parser.add_argument("--time-limit", type=float, metavar="S", help="in seconds")
    parser.add_argument("--memory-limit", type=float, metavar="MB")
    parser.add_argument("--expansion-limit", type=int, metavar="N", help="the most states to expand")
    parser.add_argument("--gap-limit", type=float, metavar="G", help="stop at this relative gap, such as 0.01")
    parser.add_argument("--stall-limit", type=float, metavar="S", help="stop after S seconds without a better solution")
    parser.add_argument("--cutoff", type=_number, metavar="X", help="look only for solutions strictly better than X")
    parser.add_argument("--threads", type=int, default=1, metavar="N")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--conflict", action="store_true", help="if infeasible, name jobs or places that conflict")
    parser.add_argument("--plot", metavar="FILE", help="save a picture of the result (.png, .svg, .pdf)")
    parser.add_argument("--log", metavar="FILE", help="append a line for each better solution or bound")
    reading = parser.add_argument_group("reading the file")
    reading.add_argument("--domain", metavar="FILE", help="the domain file of a dypdl problem")
    add_read_options(reading)


def _number(text: str) -> float:
    """A large whole number stays exact."""
    try:
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number, but is {text!r}") from None


def _conflict(module: Any, instance: Any, result: Result, time_limit: float | None) -> Conflict | None:
    if result.status == "infeasible":
        with suppress(TimeoutError, KeyboardInterrupt):
            return module.conflict(instance, *[] if time_limit is None else [max(0, time_limit - result.stats.seconds)])
    return None


def _conflict_line(module: Any, conflict: Conflict | None) -> str:
    if conflict is None:
        return "conflict   none was found in time"
    names = printable(", ".join(map(str, conflict.members)), spell=True)
    return f"conflict   {module._CONFLICTING} {names}{'' if conflict.minimal else ' (fewer may conflict too)'}"


def _run(args: argparse.Namespace) -> int:
    _streams.check_output(needed=True)
    inputs = {os.path.realpath(path) for path in (args.file, args.problem, args.domain) if path is not None}
    for target in filter(None, (args.log, args.plot)):
        if os.path.realpath(target) in inputs:
            raise ValueError(f"{target}: this is an input, so it cannot take the log or the plot")
    plot = None if args.plot is None else importlib.import_module("didpcp.plot._overview")
    if plot is not None:
        plot.check_target(Path(args.plot))
    with nullcontext() if args.log is None else logging_to(args.log):
        # What a user's own code prints must not spoil the JSON.
        with redirect_stdout(sys.stderr if args.json else sys.stdout):
            module = _registry.find(args.problem, domain=args.domain)
            if args.conflict and not hasattr(module, "_CONFLICTING"):
                raise ValueError("--conflict works for single-machine and tsptw")
            instance = module.read(args.file, **_registry.read_options(args.problem, module, given_read_options(args)))
            options = {name: getattr(args, name) for name in _SOLVE_OPTIONS}
            result = module.solve(instance, args.variant, args.solver, **options)
            conflict = _conflict(module, instance, result, args.time_limit) if args.conflict else None
        args.signals.finish_first()
        if args.json:
            more = {"conflict": conflict and asdict(conflict)} if args.conflict else {}
            print(json.dumps(as_json(result, args.solver) | more), flush=True)
        else:
            print(as_text(module, instance, result, args.solver, args.signals.name), flush=True)
            if args.conflict and result.status == "infeasible":
                print(_conflict_line(module, conflict), flush=True)
        if plot is not None:
            plot._save(args.problem, instance, result, args.plot)
    return 0
