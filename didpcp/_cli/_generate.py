"""``didpcp generate``. Each problem's options are the parameters of its ``generate`` function."""

from __future__ import annotations

import argparse
import inspect
import re
import sys
from typing import Any

from didpcp._lang.files import naming
from didpcp.models import _registry


def add_command(commands: Any, with_generators: bool) -> None:
    parser = commands.add_parser("generate", help="write a random instance", description="Write a random instance.")
    parser.set_defaults(run=_run)
    problems = parser.add_subparsers(title="problems", dest="problem", metavar="PROBLEM", required=True)
    for name, about in _registry.PROBLEMS.items() if with_generators else ():
        module = _registry.load(name)
        if hasattr(module, "generate") and hasattr(module, "write"):
            _add_options(problems.add_parser(name, help=about, description=about), module.generate)


def _add_options(parser: argparse.ArgumentParser, generate: Any) -> None:
    meanings = dict(re.findall(r"^(\w+)\n    (.+)", inspect.getdoc(generate) or "", re.MULTILINE))
    for name, parameter in inspect.signature(generate).parameters.items():
        about = f"{meanings.get(name, '').rstrip('.')} (default: {parameter.default})"
        flags = ("-n", "--n") if name == "n" else (f"--{name.replace('_', '-')}",)
        parser.add_argument(*flags, type=type(parameter.default), default=parameter.default, help=about)
    parser.add_argument("-o", "--output", metavar="FILE", help="Where to write it (default: standard output)")


def _run(args: argparse.Namespace) -> int:
    module = _registry.load(args.problem)
    instance = module.generate(**{name: getattr(args, name) for name in inspect.signature(module.generate).parameters})
    with naming(args.output or "standard output"):
        module.write(instance, sys.stdout if args.output is None else args.output)
    return 0
