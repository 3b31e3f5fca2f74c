"""Models from YAML-DyPDL, the format of didp-rs, and from didppy. They are built with the public API alone.

document reads the YAML and syntax the expressions in it. names declares what translate then refers to, and build adds
the transitions and the rest. divisions restores what didppy's dump leaves out. They load PyYAML and NumPy, so they
are imported only when used.
"""

from __future__ import annotations

import os
from typing import Any

from didpcp._lang.collector import collector_paused
from didpcp._lang.errors import InstanceError, ModelError
from didpcp._model import Model

__all__ = ["from_didppy", "read_dypdl"]


def read_dypdl(domain: str | os.PathLike[str], problem: str | os.PathLike[str]) -> Model:
    """The model in a pair of YAML-DyPDL files. A string of several lines is taken as the YAML itself.

    A fault, or something that didpcp cannot express, raises :class:`InstanceError` with the file and line.
    """
    from didpcp._dypdl.build import Builder
    from didpcp._dypdl.document import read

    with collector_paused():
        return Builder(read(domain, "the domain"), read(problem, "the problem")).build()


def from_didppy(model: Any) -> Model:
    """A model with the same variables, transitions, bounds and dominance as a ``didppy.Model``, under the same names.

    How costs are joined is read from the transitions. What didpcp cannot express raises :class:`ModelError`.
    """
    from didpcp._dypdl.build import Builder
    from didpcp._dypdl.divisions import Divisions
    from didpcp._dypdl.document import load

    if not callable(getattr(model, "dump_to_str", None)):
        raise TypeError(f"from_didppy takes a didppy.Model, not a {type(model).__name__}")
    try:
        texts = model.dump_to_str()
    except RuntimeError as error:
        raise ModelError(f"didppy cannot write this model out: {error}") from None
    try:
        with collector_paused():
            builder = Builder(*(load(text, None) for text in texts))
            if any("(/ " in text for text in texts):
                Divisions(builder, model).settle()
            return builder.build()
    except InstanceError as error:
        raise ModelError(error.cause) from None
