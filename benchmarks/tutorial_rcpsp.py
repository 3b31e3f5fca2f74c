"""Solves projects with the plain model of tutorial 4, as a user would write it.

Run it as ``python -m benchmarks.tutorial_rcpsp --data FOLDER``. The exit status is 1 if an answer is known to be wrong.
"""

from __future__ import annotations

import argparse
import runpy
import statistics
import sys
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks.cases import select
from didpcp import Model
from didpcp.models import rcpsp

_TUTORIAL = Path(__file__).parent.parent / "docs" / "tutorials" / "4_rcpsp.py"


class _Built(Exception):
    """Carries the model out of the tutorial."""


def tutorial_model(project: rcpsp.Instance) -> Model:
    """Runs the tutorial on this project, up to its first solve."""

    def leave(m: Model, *args: Any, **options: Any) -> None:
        raise _Built(m)

    with mock.patch.object(rcpsp, "generate", return_value=project), mock.patch.object(Model, "solve", leave):
        try:
            runpy.run_path(str(_TUTORIAL))
        except _Built as built:
            return built.args[0]
    raise ValueError("the tutorial solves no model")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("set", nargs="?", default="rcpsp", help="a named set of projects, a folder or a file")
    parser.add_argument("--data", type=Path, required=True, help="the folder of known.csv and the instances")
    parser.add_argument("-t", "--time-limit", type=float, default=5, help="seconds per run")
    args = parser.parse_args()
    proved, wrong, gaps = 0, 0, []
    for case in select(args.set, args.data, "rcpsp"):
        result = tutorial_model(case.load()).solve(time_limit=args.time_limit, progress=False)
        is_too_good = result.objective is not None and result.objective < case.known.lower
        wrong += is_too_good or result.status == "infeasible" or (result.bound or 0) > case.known.upper
        proved += result.status == "optimal"
        gaps.append(1 if result.gap is None else result.gap)
        print(case.name, result.status, result.bound, result.objective, flush=True)
    print(f"proved {proved} of {len(gaps)}, mean gap {statistics.fmean(gaps):.2%}, {wrong} wrong answers")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
