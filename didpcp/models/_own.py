"""A user's own problem: a module with ``read`` and ``build``, dressed as a ready model. See docs/cli.md."""

from __future__ import annotations

import inspect
import json
import math
import numbers
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import wraps
from pathlib import Path
from types import ModuleType
from typing import Any

from didpcp import DidpcpError, InstanceError, Model, Result, Stats, Status, StopReason
from didpcp.models._checks import shorten
from didpcp.models._problem import ProblemResult, Solution, aligned

_NEEDED = {"read": "read(path), which returns an instance", "build": "build(instance), which returns a didpcp.Model"}
_LIBRARY = Path(__file__).parents[1]


class OwnProblem:
    """Offers what the command line and a study use of a ready model's module."""

    def __init__(self, module: ModuleType, name: str) -> None:
        for function, wanted in _NEEDED.items():
            if not callable(getattr(module, function, None)):
                raise DidpcpError(f"{name} is no problem for didpcp: it needs a function {wanted}")
        self.module, self.name = module, name
        self.sense = "min"
        """That of the model built last."""
        self.read = wraps(module.read)(lambda path, **options: self._call("read", str(path), **options))

    @property
    def has_variants(self) -> bool:
        return "variant" in inspect.signature(self.module.build).parameters

    def solve(self, instance: Any, variant: str, solver: Any, **options: Any) -> ProblemResult:
        """As for a ready model, the time of building counts."""
        began = time.perf_counter()
        try:
            model = self._build(instance, variant)
        except KeyboardInterrupt:
            stats = Stats(seconds=time.perf_counter() - began)
            return ProblemResult(Status.UNKNOWN, StopReason.INTERRUPTED, None, None, stats=stats)
        building = time.perf_counter() - began
        if (options.get("time_limit") or 0) > 0:
            options["time_limit"] = max(0, options["time_limit"] - building)
        announce: Callable[[ProblemResult], object] | None = options.get("on_solution")
        if announce is not None:
            options["on_solution"] = lambda result: announce(self._translated(instance, result, building))
        return self._translated(instance, model.solve(solver, **options), building)

    def _describe(self, instance: Any, solution: Solution) -> list[str]:
        if hasattr(self.module, "describe"):
            return str(self._call("describe", instance, solution)).splitlines()
        if hasattr(self.module, "decode"):
            return [f"{key:<10} {value}" for key, value in solution.items()]
        steps = solution["steps"]
        labels = [" ".join([step["name"], *(f"{k}={v}" for k, v in step["args"].items())]) for step in steps]
        return aligned([("step", "cost"), *zip(labels, (step["cost"] for step in steps), strict=True)])

    def _build(self, instance: Any, variant: str) -> Model:
        if variant != "strong" and not self.has_variants:
            raise ValueError(f"--variant does not apply to {self.name}, whose build() has no parameter 'variant'")
        model = self._call("build", instance, **({"variant": variant} if self.has_variants else {}))
        if not isinstance(model, Model):
            raise DidpcpError(f"{self.name}: build() must return a didpcp.Model, but returned {shorten(model)}")
        self.sense = model.sense
        return model

    def _translated(self, instance: Any, result: Result, building: float) -> ProblemResult:
        parts = {field.name: getattr(result, field.name) for field in fields(Result)}
        parts["stats"] = replace(result.stats, seconds=result.stats.seconds + building)
        parts["history"] = [point._replace(seconds=point.seconds + building) for point in result.history]
        if result.objective is None:
            return ProblemResult(**parts)
        solution = self._decode(instance, result)
        if hasattr(self.module, "verify"):
            self._compare(self._call("verify", instance, solution), result.objective)
        return ProblemResult(**parts, solution=solution)

    def _decode(self, instance: Any, result: Result) -> Solution:
        if not hasattr(self.module, "decode"):
            return {"steps": [{"name": step.name, "args": step.args, "cost": step.cost} for step in result.steps]}
        solution = self._call("decode", instance, result.steps)
        try:
            if isinstance(solution, Mapping):
                json.dumps(solution := dict(solution), allow_nan=False)
                return solution
        except (TypeError, ValueError):
            pass
        raise DidpcpError(f"{self.name}: decode() must return a dict that JSON can hold, not {shorten(solution)}")

    def _compare(self, verified: Any, objective: float) -> None:
        if isinstance(verified, bool) or not isinstance(verified, numbers.Real):
            raise DidpcpError(f"{self.name}: verify() must return the solution's objective, not {shorten(verified)}")
        rounded = isinstance(verified - objective, float) and math.isclose(verified, objective, abs_tol=1e-9)
        if verified != objective and not rounded:
            raise DidpcpError(f"{self.name}: the model gives a solution the cost {objective}, but verify() {verified}")

    def _call(self, function: str, *arguments: Any, **keywords: Any) -> Any:
        with users_code(f"{self.name}: {function}()", getattr(self.module, "__file__", None)):
            return getattr(self.module, function)(*arguments, **keywords)


@contextmanager
def users_code(doing: str, file: str | None) -> Iterator[None]:
    """Turn an exception into one line that gives its last place in ``file``, or else outside didpcp."""
    try:
        yield
    except InstanceError:
        raise
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if _is_users(f.filename)]
        frames = [frame for frame in frames if frame.filename == file] or frames
        place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
        raise DidpcpError(f"{doing} raised {type(error).__name__}{place}: {error}") from error


def _is_users(file: str) -> bool:
    path = Path(file)
    return not (file.startswith("<") or path.is_relative_to(_LIBRARY) or path.match("contextlib.py"))
