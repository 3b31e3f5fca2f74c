"""The runs of a study: instances times configurations."""

from __future__ import annotations

import base64
import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import pairwise, product
from pathlib import Path
from typing import Any

from didpcp._lang.errors import InstanceError

_SOLVER_NAMES = {
    "auto": "Auto",
    "local": "Local",
    "learn": "Learn",
    "astar": "A*",
    "cpsat": "CP-SAT",
    "hybrid": "Hybrid",
}
_PARAMETER_IN_NAME = re.compile(r"(?<![a-z])(tau|rho|phi|alpha|beta)[=_-]?(\d{1,6}(?:\.\d+)?)")


@dataclass(frozen=True)
class Config:
    """How to solve: the arguments of a ready model's ``solve``."""

    variant: str
    solver: str
    propagation: str
    time_limit: float
    memory_limit: float | None = None
    expansion_limit: int | None = None
    threads: int = 1
    seed: int = 0

    @property
    def label(self) -> str:
        """The paper's name for the approach, where "+CP" alone is propagation once per state."""
        solver = _SOLVER_NAMES.get(self.solver, self.solver.upper())
        return solver + {"off": "", "once": "+CP"}.get(self.propagation, f"+CP ({self.propagation})")


@dataclass(frozen=True)
class Program:
    """A user's own problem: the name under which a run finds it, and the text of its module or domain file."""

    name: str
    code: bytes = field(repr=False)
    domain: str | None = None


@dataclass(frozen=True)
class Source:
    """An instance in a form that can travel: the bytes of its file, or the arguments of its generator."""

    problem: str
    group: str
    name: str
    arguments: dict[str, Any] = field(default_factory=dict)
    """For ``generate``, or for ``read`` if there is content."""
    file_name: str | None = None
    content: bytes | None = field(default=None, repr=False)
    program: Program | None = None

    @cached_property
    def identity(self) -> str:
        """The same wherever the file lies, and different once it or the user's model is edited."""
        content = None if self.content is None else hashlib.sha256(self.content).hexdigest()
        code = [] if self.program is None else [hashlib.sha256(self.program.code).hexdigest()]
        return _digest(self.problem, self.name, self.arguments, content, *code)

    @property
    def parameters(self) -> dict[str, float]:
        if self.content is None:
            return self.arguments
        return {name: float(value) for name, value in _PARAMETER_IN_NAME.findall(self.name)}


@dataclass(frozen=True)
class Job:
    source: Source
    config: Config

    @cached_property
    def key(self) -> str:
        return _digest(self.source.group, self.source.identity, asdict(self.config))

    @property
    def title(self) -> str:
        return f"{self.source.name} {self.config.label}"

    def request(self) -> dict[str, Any]:
        """All that another machine needs for the run, as JSON values."""
        source, program = self.source, self.source.program
        return {
            "problem": source.problem if program is None else program.name,
            "code": None if program is None else base64.b64encode(program.code).decode(),
            "domain": None if program is None else program.domain,
            "arguments": source.arguments,
            "file_name": source.file_name,
            "content": None if source.content is None else base64.b64encode(source.content).decode(),
            "config": asdict(self.config),
        }


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def configurations(
    variants: Sequence[str], solvers: Sequence[str], modes: Sequence[str], seeds: Sequence[int], **limits: Any
) -> list[Config]:
    """Every combination, except that CP-SAT has neither variants nor modes."""
    configs = (
        Config("paper", solver, "off", seed=seed, **limits)
        if solver == "cpsat"
        else Config(variant, solver, mode, seed=seed, **limits)
        for variant, solver, mode, seed in product(variants, solvers, modes, seeds)
    )
    return list(dict.fromkeys(configs))


def jobs_of(groups: Iterable[Sequence[Source]], configs: Sequence[Config]) -> list[Job]:
    """Instance by instance, with the groups interleaved, so that a study stopped early is still a fair sample."""
    placed = [(position / len(group), source) for group in groups for position, source in enumerate(group)]
    jobs = (Job(source, config) for _, source in sorted(placed, key=lambda pair: pair[0]) for config in configs)
    return list({job.key: job for job in jobs}.values())


def file_sources(
    problem: str, group: str, names: Sequence[str], sample: int | None = None, chosen: Sequence[int | str] | None = None
) -> list[Source]:
    """The instances in files, folders and ``@lists``. ``chosen`` picks from files that hold several."""
    paths = [path for name in names for path in _expand(name)]
    if sample is not None and sample < len(paths):
        paths = [paths[position] for position in _spread(len(paths), sample)]
    sources = []
    for path in paths:
        content = path.read_bytes()
        if chosen:
            sources += [Source(problem, group, f"{path.name}#{k}", {"instance": k}, path.name, content) for k in chosen]
        else:
            sources.append(Source(problem, group, path.name, {}, path.name, content))
    return sources


def _spread(total: int, count: int) -> list[int]:
    """One position in each of ``count`` equal stretches.

    Benchmark sets cycle through their parameters, so equal steps could meet only the hardest. The golden ratio varies
    the place within the stretch.
    """
    edges = [k * total // count for k in range(count + 1)]
    return [start + int(k * 0.6180339887 % 1 * (end - start)) for k, (start, end) in enumerate(pairwise(edges))]


def _expand(name: str) -> list[Path]:
    path = Path(name)
    if path.is_dir():
        found = sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
    elif name.startswith("@") and not path.exists():
        found = _listed(Path(name[1:]))
    else:
        return [path]
    if not found:
        raise InstanceError("there are no instance files in it", name)
    return found


def _listed(listing: Path) -> list[Path]:
    paths = []
    folder = listing.resolve().parent
    for number, line in enumerate(listing.read_text("utf-8-sig", "surrogateescape").splitlines(), 1):
        if (entry := line.strip()) and not entry.startswith("#"):
            candidates = [base / entry for base in (folder, folder.parent, Path())]
            path = next((candidate for candidate in candidates if candidate.is_file()), None)
            if path is None:
                raise InstanceError(f"no file {entry!r} in the list's folder, its parent or here", listing, number)
            paths.append(path)
    return paths
