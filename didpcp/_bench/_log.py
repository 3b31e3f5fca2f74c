"""The log of a study: JSON Lines, one run a line, each line with its format's version."""

from __future__ import annotations

import json
import math
import os
import sys
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from didpcp._bench._plan import Config, Job
from didpcp._lang.errors import DidpcpError, InstanceError
from didpcp._lang.files import naming

FORMAT = "didpcp-bench"
VERSION = 1
FAILURES = ("error", "crashed", "killed")

_LINE_START = json.dumps({"format": FORMAT}, separators=(",", ":"))[:-1].encode()
_STATUSES = ("optimal", "feasible", "infeasible", "unknown")


@dataclass(frozen=True)
class Record:
    """One run. docs/experiments.md explains the fields."""

    key: str
    problem: str
    group: str
    instance: str
    instance_id: str
    parameters: dict[str, float]
    config: Config
    outcome: str
    status: str = "unknown"
    sense: str = "min"
    stop_reason: str | None = None
    error: str | None = None
    objective: float | None = None
    bound: float | None = None
    expanded: int = 0
    seconds: float = 0.0
    peak_memory: float = 0.0
    stats: dict[str, Any] = field(default_factory=dict)
    history: list[list[Any]] = field(default_factory=list)
    solution: dict[str, Any] | None = None
    machine: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, job: Job, outcome: dict[str, Any]) -> Self:
        source = job.source
        identity = (job.key, source.problem, source.group, source.name, source.identity, source.parameters, job.config)
        return cls(*identity, **_known(cls, outcome))

    @property
    def failed(self) -> bool:
        return self.outcome in FAILURES

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "infeasible")


def _known(kind: type, values: dict[str, Any]) -> dict[str, Any]:
    """Fields may be added within a version, so those of a later release are passed over."""
    return {entry.name: values[entry.name] for entry in fields(kind) if entry.name in values}


def read_log(path: Path) -> dict[str, Record]:
    """The last record of each run. A last line that was cut off in the writing is passed over."""
    return _parse(path.read_bytes(), path)[0]


def _parse(data: bytes, path: Path) -> tuple[dict[str, Record], int]:
    """The records, and how many bytes they take up."""
    records, sound = {}, 0
    lines = data.splitlines(keepends=True)
    for number, line in enumerate(lines, 1):
        if line.strip():
            try:
                values = json.loads(line)
            except (ValueError, RecursionError):
                # After a power cut a file may end in zero bytes.
                if number == len(lines) and _LINE_START.startswith(line.rstrip(b"\0\r\n")[: len(_LINE_START)]):
                    break
                raise InstanceError("this is not a line of a didpcp bench log", path, number) from None
            record = _record(values, path, number)
            records[record.key] = record
        sound += len(line)
    return records, sound


def _record(values: Any, path: Path, number: int) -> Record:
    if not isinstance(values, dict) or values.get("format") != FORMAT:
        raise InstanceError("this is not a line of a didpcp bench log", path, number)
    if values.get("version") != VERSION:
        cause = f"the log has version {values.get('version')!r}, but this didpcp reads version {VERSION}"
        raise InstanceError(cause, path, number)
    try:
        values["config"] = Config(**_known(Config, values["config"]))
        record = Record(**_known(Record, values))
        sound = _is_sound(record)
    except (TypeError, KeyError, ValueError, AttributeError, OverflowError):
        sound = False
    if not sound:
        raise InstanceError("a field of this record is missing or of the wrong kind", path, number)
    return record


def _is_sound(record: Record) -> bool:
    config = record.config
    texts = [record.key, record.problem, record.group, record.instance, record.instance_id, record.error or ""]
    texts += [config.variant, config.solver, config.propagation]
    numbers = [record.expanded, record.seconds, record.peak_memory, config.time_limit, config.threads, config.seed]
    numbers += [*record.parameters.values(), record.stats.get("compile_seconds", 0)]
    optional = [record.objective, record.bound, config.memory_limit, config.expansion_limit]
    for seconds, expansions, objective, bound in record.history:
        numbers += [seconds, expansions]
        optional += [objective, bound]
    return (
        all(isinstance(text, str) for text in texts)
        and all(math.isfinite(number) for number in numbers + [value for value in optional if value is not None])
        and record.status in _STATUSES
        and record.outcome in ("finished", *FAILURES)
    )


class Log:
    """A log open for appending, by one study at a time."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not path.is_file():
            raise ValueError(f"{path}: a study's log must be an ordinary file")
        # Without a buffer, closing has nothing left to fail on.
        self._path, self._file = path, path.open("a+b", buffering=0)
        try:
            self._lock(path)
            self._file.seek(0)
            data = self._file.read()
            self.records, sound = _parse(data, path)
            # A disk that is already full is found now, and not after the first run.
            self._write(b" ")
            self._file.truncate(sound)
            if sound and not data[:sound].endswith(b"\n"):
                self._write(b"\n")
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def append(self, record: Record) -> None:
        line = json.dumps({"format": FORMAT, "version": VERSION, **asdict(record)}, separators=(",", ":"))
        self._write(line.encode() + b"\n")
        self.records[record.key] = record

    def _write(self, data: bytes) -> None:
        with naming(self._path):
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())

    def _lock(self, path: Path) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise DidpcpError(f"another study is writing to {path}") from None
            except OSError:
                pass  # Some network file systems have no locks.
