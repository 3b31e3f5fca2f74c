"""Keeps released pickles loading: they name each class by the private module that held it at the time."""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "didpcp._check": None,
    "didpcp._check.report": "didpcp._inspect.check.report",
    "didpcp._cp": None,
    "didpcp._cp.base": "didpcp._lang.constraints.base",
    "didpcp._cp.catalogue": "didpcp._lang.constraints.catalogue",
    "didpcp._cp.comparison": "didpcp._lang.constraints.comparison",
    "didpcp._cp.expansion": "didpcp._lang.constraints.expansion",
    "didpcp._cp.operands": "didpcp._lang.constraints.operands",
    "didpcp._cp.propagator": "didpcp._lang.constraints.propagator",
    "didpcp._cp.scheduling": "didpcp._lang.constraints.scheduling",
    "didpcp._cp_variables": "didpcp._lang.cp_variables",
    "didpcp._declare": "didpcp._lang.declare",
    "didpcp._errors": "didpcp._lang.errors",
    "didpcp._expr": "didpcp._lang.expr",
    "didpcp._functions": "didpcp._lang.functions",
    "didpcp._result": "didpcp._meaning.result",
    "didpcp._spec": "didpcp._lang.spec",
    "didpcp._state": "didpcp._meaning.state",
    "didpcp._tables": "didpcp._lang.tables",
    "didpcp._teach": None,
    "didpcp._teach.propagation": "didpcp._inspect.teach.propagation",
    "didpcp._term": "didpcp._lang.term",
}
"""Each old module and its heir, from which all its classes must stay importable. A package has None."""


class _Forwarder:
    """The last of the import system's finders, and the loader of what it finds."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=_MOVED[name] is None) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if (heir := _MOVED[module.__name__]) is not None:
            names = vars(importlib.import_module(heir))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})


def install() -> None:
    sys.meta_path.append(_Forwarder())
