"""``didpcp solve``."""

from __future__ import annotations

import argparse
import importlib
import inspect
import json
from pathlib import Path
from typing import Any

from didpcp._cli._output import as_json, as_text
from didpcp.models import _registry
from didpcp.models._problem import VARIANTS
from didpcp.models._run import PROPAGATION_MODES
from didpcp.models._solving import SOLVERS

_READ_OPTIONS = {
    "instance": ("K", "which instance of an OR-Library file, from 1"),
    "jobs": ("N", "jobs per instance of an OR-Library file, if its name does not say"),
    "decimals": ("N", "round the times of a TSPTW file to N decimals"),
}
_SOLVE_OPTIONS = ("propagation", "time_limit", "memory_limit", "expansion_limit", "gap_limit", "threads", "seed")


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "solve",
        help="solve an instance file",
        description="Solve an instance file. Ctrl-C stops the search and prints the best solution so far.",
        epilog="problems:\n" + "\n".join(f"  {name:<16}{about}" for name, about in _registry.PROBLEMS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=_run)
    parser.add_argument("problem", choices=_registry.PROBLEMS, metavar="PROBLEM", help="one of those listed below")
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--variant", choices=VARIANTS, default="strong", help="the model (default: strong)")
    parser.add_argument("--solver", choices=SOLVERS, default="cabs", help="the search (default: cabs)")
    parser.add_argument("--propagation", choices=PROPAGATION_MODES, default="auto", help="(default: auto)")
    parser.add_argument("--time-limit", type=float, metavar="S", help="in seconds")
    parser.add_argument("--memory-limit", type=float, metavar="MB")
    parser.add_argument("--expansion-limit", type=int, metavar="N", help="the most states to expand")
    parser.add_argument("--gap-limit", type=float, metavar="G", help="stop at this relative gap, such as 0.01")
    parser.add_argument("--threads", type=int, default=1, metavar="N")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--plot", metavar="FILE", help="save a picture of the result (.png, .svg, .pdf)")
    reading = parser.add_argument_group("reading the file")
    for name, (metavar, about) in _READ_OPTIONS.items():
        reading.add_argument(f"--{name}", type=int, metavar=metavar, help=about)


def _run(args: argparse.Namespace) -> int:
    module = _registry.load(args.problem)
    given = {name: getattr(args, name) for name in _READ_OPTIONS if getattr(args, name) is not None}
    if unknown := given.keys() - inspect.signature(module.read).parameters.keys():
        raise ValueError(f"--{min(unknown)} does not apply to {args.problem} files")
    instance = module.read(args.file, **given)
    if args.plot is not None:
        _check_plot(Path(args.plot))
    options = {name: getattr(args, name) for name in _SOLVE_OPTIONS}
    result = module.solve(instance, args.variant, args.solver, **options)
    print(json.dumps(as_json(result, args.solver)) if args.json else as_text(module, instance, result, args.solver))
    if args.plot is not None:
        importlib.import_module("didpcp.plot")._save(args.problem, instance, result, args.plot)
    return 0


def _check_plot(path: Path) -> None:
    """Fail now, rather than after a long search."""
    importlib.import_module("didpcp.plot")
    from matplotlib.backend_bases import FigureCanvasBase

    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path}: the name of a plot must end in a picture format, such as .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise ValueError(f"{path}: the folder {path.parent} does not exist")
