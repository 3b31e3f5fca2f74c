"""Problems by their command-line names. The ready model "a-b" is the module ``didpcp.models.a_b``."""

from __future__ import annotations

import difflib
import hashlib
import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from didpcp import read_dypdl
from didpcp.models._own import OwnProblem, users_code
from didpcp.models._read_options import READ_OPTIONS, applicable

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

PROBLEMS = {
    "single-machine": "weighted tardiness on one machine, with release times and deadlines",
    "rcpsp": "resource-constrained project scheduling",
    "tsptw": "the travelling salesperson problem with time windows",
    "knapsack": "the most value that fits a capacity",
    "bin-packing": "the fewest bins that hold all the items",
    "salbp1": "assembly line balancing: the fewest stations for a cycle time",
    "sop": "sequential ordering: the cheapest path under precedences",
    "talent": "the order of a film's scenes with the least pay for waiting",
    "open-stacks": "the order of products with the fewest customers waiting at once",
    "job-shop": "the shortest schedule of jobs that move from machine to machine",
}
DYPDL = "dypdl"
BUILT_IN = PROBLEMS | {DYPDL: "a problem file in YAML-DyPDL, with --domain"}
ENTRY_POINTS = "didpcp.problems"


def load(name: str) -> ModuleType:
    """A ready model."""
    if name not in PROBLEMS:
        raise ValueError(f"unknown problem {name!r}; choose from {', '.join(PROBLEMS)}")
    return importlib.import_module(f"didpcp.models.{name.replace('-', '_')}")


def find(name: str, code: bytes | None = None, domain: str | None = None) -> ModuleType | OwnProblem:
    """A ready model, a Python file, an entry point or a module, in that order.

    ``code`` stands in for the content of the Python file, and ``domain`` is the file that goes with "dypdl".
    """
    if (name == DYPDL) != (domain is not None):
        raise ValueError("dypdl needs --domain FILE" if name == DYPDL else f"--domain does not apply to {name} files")
    if name in PROBLEMS:
        return load(name)
    if domain is not None:
        return OwnProblem(_with_domain(Path(domain)), name)
    if is_file(name):
        path = Path(name)
        return OwnProblem(_run_file(path.absolute(), path.read_bytes() if code is None else code), path.name)
    if (entry := _entry_points().get(name)) is not None:
        with users_code(f"loading {name} from {entry.value}", None):
            module = entry.load()
        return OwnProblem(module, name)
    return OwnProblem(_import(name), name)


def read_options(name: str, module: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The keywords given for a problem's ``read``, once it is known to take them all."""
    if unknown := given.keys() - applicable(module, given).keys():
        raise ValueError(f"{READ_OPTIONS[min(unknown)].flag} does not apply to {name} files")
    return given


def is_file(name: str) -> bool:
    return name.endswith(".py")


def summaries() -> dict[str, str]:
    """The ready models and the installed problems. None is imported."""
    installed = {name: f"the installed problem {entry.value}" for name, entry in _entry_points().items()}
    return BUILT_IN | {name: installed[name] for name in sorted(installed.keys() - BUILT_IN.keys())}


def _entry_points() -> dict[str, EntryPoint]:
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}


def _with_domain(domain: Path) -> ModuleType:
    module = ModuleType(DYPDL)
    module.__dict__.update(read=lambda path: read_dypdl(domain, Path(path)), build=lambda model: model)
    return module


def _run_file(path: Path, code: bytes) -> ModuleType:
    # Under its own name, a file such as queue.py would take the place of a module that is in use.
    module = ModuleType(f"_didpcp_problem_{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    _look_also_in(path.parent)
    with users_code(f"loading {path.name}", module.__file__):
        exec(compile(code, path, "exec", dont_inherit=True), module.__dict__)
    return module


def _import(name: str) -> ModuleType:
    if all(part.isidentifier() for part in name.split(".")):
        _look_also_in(Path.cwd())
        with users_code(f"importing {name}", None):
            try:
                module = importlib.import_module(name)
                # Any folder can be imported, such as one of instances.
                if getattr(module, "__file__", None) is not None:
                    return module
            except ModuleNotFoundError as error:
                if not f"{name}.".startswith(f"{error.name}."):
                    raise
    known = summaries()
    guess = "".join(f" (did you mean {close}?)" for close in difflib.get_close_matches(name, known, 1))
    raise ValueError(
        f"unknown problem {name!r}{guess}; choose from {', '.join(known)}, or give a module or a .py file of your own"
    )


def _look_also_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
