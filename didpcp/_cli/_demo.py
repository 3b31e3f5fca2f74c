"""``didpcp demo``."""

from __future__ import annotations

import argparse
from typing import Any

from didpcp import StopReason
from didpcp._cli._output import as_text
from didpcp.models import _registry

_SIZES = {"single-machine": 10, "rcpsp": 10, "tsptw": 10}


def add_command(commands: Any) -> None:
    about = "solve a small built-in instance of each main problem"
    commands.add_parser("demo", help=about, description=about).set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    for name, n in _SIZES.items():
        module = _registry.load(name)
        instance = module.generate(n, seed=1)
        result = module.solve(instance)
        print(f"== {name}: {_registry.PROBLEMS[name]}\n\n{as_text(module, instance, result, 'cabs')}\n", flush=True)
        if result.stop_reason == StopReason.INTERRUPTED:
            return 0
    print("Next: didpcp generate rcpsp -o project.rcp && didpcp solve rcpsp project.rcp")
    return 0
