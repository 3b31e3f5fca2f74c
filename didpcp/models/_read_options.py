"""The keywords of the ready models' ``read``, as flags. A problem takes those that its ``read`` names."""

from __future__ import annotations

import argparse
import inspect
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, NamedTuple


class ReadOption(NamedTuple):
    flag: str
    metavar: str
    parse: Callable[[str], Any]
    """Makes a JSON value, so that it can travel to a worker and into a log."""
    help: str
    is_mapping: bool = False
    """Whether the flag is repeated, with one NAME=VALUE each time."""


def number_or_name(text: str) -> int | str:
    return int(text) if text.isascii() and text.isdigit() else text


def number(text: str) -> float:
    return int(text) if text.isdigit() else float(text)


def _assignment(text: str) -> tuple[str, int | str | None]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
    return name.strip(), number_or_name(value.strip()) if value.strip() else None


READ_OPTIONS = {
    "instance": ReadOption("--instance", "K", number_or_name, "which instance or sheet: its number, from 1, or name"),
    "columns": ReadOption(
        "--column",
        "NAME=HEADING",
        _assignment,
        "where a table has a column, by heading or by position from 1; HEADING= passes over one (repeatable)",
        is_mapping=True,
    ),
    "layout": ReadOption("--layout", "NAME", str, "how to read a file that can be read in two ways"),
    "jobs": ReadOption("--jobs", "N", int, "jobs per instance of an OR-Library file, if its name does not say"),
    "capacity": ReadOption("--capacity", "C", number, "the capacity of the knapsack or of a bin"),
    "cycle_time": ReadOption("--cycle-time", "C", int, "the cycle time of an assembly line"),
    "resources": ReadOption(
        "--resource",
        "HEADING=CAPACITY",
        _assignment,
        "a column of demands in a project's table, with its capacity (repeatable)",
        is_mapping=True,
    ),
    "rounding": ReadOption("--rounding", "HOW", str, "of distances between coordinates: exact, nearest, down or up"),
    "decimals": ReadOption("--decimals", "N", int, "round the times of a TSPTW file to N decimals"),
}


def add_read_options(group: Any, *, without: tuple[str, ...] = ()) -> None:
    """Add the flags to an argparse parser or group. Each is stored under its keyword."""
    for keyword, option in READ_OPTIONS.items():
        if keyword not in without:
            action = "append" if option.is_mapping else "store"
            group.add_argument(
                option.flag, dest=keyword, action=action, type=option.parse, metavar=option.metavar, help=option.help
            )


def given_read_options(args: argparse.Namespace, *, without: tuple[str, ...] = ()) -> dict[str, Any]:
    """The keywords for ``read`` that the command line gave."""
    given = {keyword: getattr(args, keyword, None) for keyword in READ_OPTIONS if keyword not in without}
    return {
        keyword: dict(value) if READ_OPTIONS[keyword].is_mapping else value
        for keyword, value in given.items()
        if value is not None
    }


def applicable(module: ModuleType, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that a problem's ``read`` takes."""
    keywords = inspect.signature(module.read).parameters
    return {keyword: value for keyword, value in options.items() if keyword in keywords}
