"""The exceptions that the library raises."""

from __future__ import annotations

import os
import sys
import warnings


class DidpcpError(Exception):
    """The base of every error that didpcp raises."""


class ModelError(DidpcpError):
    """A mistake in a model, raised by the call that made it."""


class EvaluationError(DidpcpError):
    """An expression has no value in some state: overflow, a bad index, division by zero or NaN."""


class InstanceError(DidpcpError):
    """An instance that cannot be read or makes no sense. It names the file and line where there is one."""

    def __init__(self, cause: str, file: str | os.PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause = cause
        self.file = None if file is None else os.fspath(file)
        self.line = line

    def __str__(self) -> str:
        place = [part for part in (self.file, self.line and f"line {self.line}") if part]
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


class ModelWarning(UserWarning):
    """A model or its data is legal, but probably does not say what its author meant."""


def warn(message: str) -> None:
    """Give a ``ModelWarning`` that points at the user's call, however deep within the library this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "didpcp":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)
