"""What ``read`` was given, be it a text file, a workbook or a DataFrame, and the choice among its instances."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from didpcp import InstanceError
from didpcp.models._checks import shorten, whole
from didpcp.models._frames import is_frame, is_missing, plain
from didpcp.models._text import FilePath, is_number, located, read_bytes, split_lines, warn
from didpcp.models._workbook import read_sheets, tab_lines


class Frame(Protocol):
    """A pandas DataFrame."""

    columns: Any
    index: Any


Readable = FilePath | Frame

_NAMES_SHOWN = 4


@dataclass(frozen=True)
class Source:
    path: FilePath
    lines: list[str]
    instance: int | str | None = None
    """The user's choice, unless it has already picked a sheet."""

    def error(self, cause: str, line: int | None = None) -> InstanceError:
        return InstanceError(cause, self.path, line)

    def warn(self, message: str) -> None:
        warn(self.path, message)

    def pick(self, names: Sequence[str], noun: str = "instances") -> int:
        """The position of the chosen instance. One without a name has the name ""."""
        choice = self.instance
        if choice is None and len(names) == 1:
            return 0
        shown = [shorten(name) for name in names[:_NAMES_SHOWN]] + ["..."] * (len(names) > _NAMES_SHOWN)
        is_named = all(names) and len(set(names)) == len(names)
        listing = f"{len(names)} {noun if len(names) > 1 else noun[:-1]}" + f" ({', '.join(shown)})" * is_named
        if choice is None:
            by_name = ", or its name" * is_named
            raise self.error(f"the file holds {listing}; pick one (--instance K, or instance=K, from 1{by_name})")
        named = [k for k, name in enumerate(names) if name and name.casefold() == str(choice).casefold()]
        if len(named) == 1 and not (isinstance(choice, int) and 1 <= choice <= len(names)):
            return named[0]
        if len(names) == 1 and str(choice) != "1":
            raise self.error(f"the file holds only {listing}, so --instance does not apply")
        if isinstance(choice, str) and not (choice.isascii() and choice.isdigit()):
            fault = "more than one" if named else "none"
            raise self.error(f"the file holds {listing}, and {fault} is named {shorten(choice)}")
        with located(self.path):
            return whole(int(choice) if isinstance(choice, str) else choice, "instance", 1, len(names)) - 1

    def expect_one(self) -> None:
        self.pick([""])

    def refuse(self, kind: str, **options: object) -> None:
        """An option that would have no effect is a mistake."""
        for keyword, value in options.items():
            if value is not None:
                raise self.error(f"the option {keyword!r} does not apply to {kind}")

    def check_choice(self, keyword: str, value: str | None, choices: Sequence[str]) -> None:
        if value is not None and value not in choices:
            raise self.error(f"unknown {keyword} {shorten(value)}; choose from {', '.join(choices)}")

    def two_readings(self, readings: Mapping[str, str], line: int | None = None) -> InstanceError:
        """``readings`` describes each layout that the file fits."""
        ways = ", or ".join(f"as {about} (--layout {name}, or layout={name!r})" for name, about in readings.items())
        return self.error(f"the file can be read in more than one way: {ways}", line)


def load(path: Readable, instance: int | str | None = None) -> Source:
    if is_frame(path):
        with located("DataFrame"):
            return Source("DataFrame", _frame_lines(path), instance)
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"read() takes a path or a DataFrame, not {type(path).__name__}")
    path = os.fsdecode(path)
    data = read_bytes(path)
    if not data.startswith(b"PK\x03\x04"):
        return Source(path, split_lines(data, path), instance)
    with located(path):
        sheets = read_sheets(data)
    # A sheet without a number is a cover or a note.
    filled = [name for name, lines in sheets.items() if any(map(_has_number, lines))]
    names = filled or [name for name, lines in sheets.items() if "".join(lines).strip()]
    if not names:
        raise InstanceError("the workbook is empty", path, 1)
    if len(names) == 1 and str(instance).casefold() != names[0].casefold():
        return Source(path, sheets[names[0]], instance)
    return Source(path, sheets[names[Source(path, [], instance).pick(names, "sheets")]])


def _has_number(line: str) -> bool:
    return any(map(is_number, line.split("\t")))


def _frame_lines(frame: Any) -> list[str]:
    """The headings and the rows. An index that has a name, or holds text, is a column too."""
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif all(isinstance(label, str) for label in frame.index) and "name" not in frame.columns:
        frame = frame.rename_axis("name").reset_index()

    def cell(value: object) -> object:
        if isinstance(value, list | tuple | set | frozenset):
            return ";".join(map(str, value))
        return None if is_missing(value) else value

    rows = ([*map(cell, row)] for row in plain(frame, "a column", flat=False))
    has_headings = not all(isinstance(label, int) for label in frame.columns)
    return tab_lines([frame.columns, *rows] if has_headings else rows)
