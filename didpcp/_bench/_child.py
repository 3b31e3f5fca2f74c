"""The process of one run: make the instance, solve it, and send back what happens."""

from __future__ import annotations

import base64
import faulthandler
import importlib
import math
import os
import re
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cache
from multiprocessing import parent_process
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from didpcp import DidpcpError, InstanceError, Model, ModelWarning
from didpcp._meaning.result import HistoryPoint
from didpcp._solve import progress
from didpcp.models import _registry
from didpcp.models._own import OwnProblem
from didpcp.models._problem import ProblemResult

_REPORT_EVERY = 0.2
_HISTORY_STEP = 1.05

Send = Callable[[tuple[str, dict[str, Any]]], None]


def run(request: dict[str, Any], connection: Connection, output: str) -> None:
    """Sends "solving" once the instance is made, "best" and "progress" any number of times, and one "outcome"."""
    with open(output, "ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    faulthandler.enable()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    folder = Path(output).parent / "instance"
    with warnings.catch_warnings(record=True) as caught:
        try:
            outcome = _solve(request, connection.send, folder)
        except (DidpcpError, ValueError, OSError) as error:
            outcome = {"outcome": "error", "error": str(error)}
        except Exception as error:
            outcome = {"outcome": "error", "error": f"{error!r}\n{traceback.format_exc(limit=-4)}"}
    texts = [str(entry.message) for entry in caught if issubclass(entry.category, ModelWarning)]
    copies = re.compile(re.escape(f"{folder.parent}{os.sep}") + r"\w+.")
    outcome["warnings"] = [copies.sub("", text) for text in dict.fromkeys(texts)]
    connection.send(("outcome", outcome))


def _end_with_parent() -> None:
    parent = parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


@cache
def preload(problem: str, solver: str) -> None:
    """Import what a run needs before its clock starts. A forked run finds it done. No code of a user's is run."""
    if problem in _registry.PROBLEMS:
        _registry.load(problem)
    importlib.import_module("networkx")
    if solver in ("cpsat", "hybrid"):
        importlib.import_module("ortools.sat.python.cp_model")
    if solver != "cpsat":
        _start_engine()


@cache
def _start_engine() -> None:
    """Solve a toy, which imports the compiler and the searches and sets up LLVM. No run can reuse its kernels."""
    model = Model()
    count = model.int_var(initial=0)
    model.add_transition("step", effects={count: count + 1}, cost=1)
    model.add_base_case(count == 1)
    model.solve(progress=False)
    for thread in set(threading.enumerate()) - {threading.current_thread()}:
        thread.join(1)  # A lock that it held at a fork would never be released.


def _solve(request: dict[str, Any], send: Send, folder: Path) -> dict[str, Any]:
    preload(request["problem"], request["config"]["solver"])
    code, domain = base64.b64decode(request.get("code") or ""), request.get("domain")
    module = _registry.find(request["problem"], code, domain and str(_copy(domain, code, folder.with_name("domain"))))
    instance = _instance(module, request, folder)
    problem = module if isinstance(module, OwnProblem) else module._PROBLEM
    scale, due = 1 if isinstance(problem, OwnProblem) else problem.scale(instance), 0.0

    def on_solution(result: ProblemResult) -> None:
        send(("best", _figures(result) | {"sense": problem.sense, "status": "feasible"}))

    def on_progress(figures: progress.Figures) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _REPORT_EVERY
            bound = figures["bound"]
            send(("progress", {"expanded": figures["expanded"], "bound": bound and bound / scale}))

    progress.listener = on_progress
    send(("solving", {}))
    result = module.solve(instance, **request["config"], on_solution=on_solution, progress=True)
    stats = {name: value for name, value in asdict(result.stats).items() if name not in ("expanded", "seconds")}
    return _figures(result) | {
        "outcome": "finished",
        "sense": problem.sense,
        "status": str(result.status),
        "stop_reason": str(result.stop_reason),
        "stats": stats | {"compile_seconds": round(result.stats.compile_seconds, 4)},
    }


def _instance(module: Any, request: dict[str, Any], folder: Path) -> Any:
    if request["content"] is None:
        return module.generate(**request["arguments"])
    path = _copy(request["file_name"], base64.b64decode(request["content"]), folder)
    try:
        return module.read(path, **request["arguments"])
    except InstanceError as error:
        raise InstanceError(error.cause, Path(error.file or path).name, error.line) from None


def _copy(name: str, content: bytes, folder: Path) -> Path:
    """Readers tell formats apart by the file's name, so the copy keeps it."""
    folder.mkdir()
    (path := folder / Path(name).name).write_bytes(content)
    return path


def _figures(result: ProblemResult) -> dict[str, Any]:
    return {
        "objective": _finite(result.objective),
        "bound": _finite(result.bound),
        "expanded": result.stats.expanded,
        "seconds": round(result.stats.seconds, 4),
        "history": [
            [round(point.seconds, 4), point.expansions, _finite(point.objective), _finite(point.bound)]
            for point in thinned(result.history)
        ],
        "solution": result.solution,
    }


def _finite(cost: float | None) -> float | None:
    return cost if cost is not None and math.isfinite(cost) else None


def thinned(history: Sequence[HistoryPoint]) -> list[HistoryPoint]:
    """Of points within 5% of each other in both time and expansions, only the last: a log must not grow with them."""
    kept: list[HistoryPoint] = []
    seconds = expansions = -1.0
    for point in history:
        if point.seconds <= seconds and point.expansions <= expansions:
            kept[-1] = point
        else:
            kept.append(point)
            seconds, expansions = point.seconds * _HISTORY_STEP, point.expansions * _HISTORY_STEP
    return kept
