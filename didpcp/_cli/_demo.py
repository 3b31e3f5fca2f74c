"""``didpcp demo``."""

from __future__ import annotations

import argparse
from typing import Any

from didpcp import StopReason
from didpcp._cli import _streams
from didpcp._cli._output import as_text
from didpcp.models import _registry

_SIZES = {"single-machine": 10, "rcpsp": 20, "tsptw": 10}
"""The project is large enough that sampled schedules do not settle it, so it needs a search."""


def add_command(commands: Any) -> None:
    about = "solve a small built-in instance of each main problem"
    commands.add_parser("demo", help=about, description=about).set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    _streams.check_output(needed=True)
    for name, n in _SIZES.items():
        module = _registry.load(name)
        instance = module.generate(n, seed=1)
        result = module.solve(instance, solver="auto")
        text = as_text(module, instance, result, "auto", args.signals.name)
        print(f"== {name}: {_registry.PROBLEMS[name]}\n\n{text}\n")
        _streams.check_output()
        if result.stop_reason == StopReason.INTERRUPTED or args.signals.received:
            return 0
    print("Next: didpcp generate rcpsp -o project.rcp && didpcp solve rcpsp project.rcp")
    return 0
