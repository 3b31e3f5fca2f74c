"""The tables of a report, as Markdown that also reads well on a terminal, and as CSV."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, fields
from pathlib import Path

from didpcp._bench._comparison import TIGHTNESS, Comparison
from didpcp._bench._log import Record
from didpcp._bench._plan import Config
from didpcp._lang.text import printable

Escape = Callable[[str], str]

_MOST_NOTES = 10
_COLUMNS = ("outcome", "status", "stop_reason", "objective", "bound", "expanded", "seconds", "peak_memory", "error")


def as_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$#!{}~]", r"\\\g<0>", printable(text))


def summary(comparison: Comparison, escape: Escape = printable) -> str:
    count, common = len(comparison.by_instance), len(comparison.solved_by_all)
    with_gap = count - len(comparison.infeasible)
    parts = [
        f"## {escape(comparison.group)}",
        _table(_overview(comparison), escape),
        f"Instances: {count}. The gap is the mean over the {with_gap} not proved infeasible.\n"
        f"States and seconds are geometric means over the {common} that every configuration solved.",
    ]
    if comparison.tightness is not None:
        parts += [f"Optimal + infeasible by {TIGHTNESS[comparison.tightness]}:", _table(_split(comparison), escape)]
    if any(len(runs) < count for runs in comparison.runs.values()):
        parts.append("Not every configuration has run on every instance, so the rows do not compare like with like.")
    failures = [
        f"{record.instance}, {label}: {record.outcome}, {_first_line(record.error)}"
        for label, runs in comparison.runs.items()
        for record in runs.values()
        if record.failed
    ]
    for heading, notes in (("Failed runs", failures), ("CONTRADICTIONS", list(comparison.contradictions()))):
        if notes:
            more = [f"and {len(notes) - _MOST_NOTES} more"] if len(notes) > _MOST_NOTES else []
            parts += [f"{heading}:", "\n".join(f"- {escape(note)}" for note in notes[:_MOST_NOTES] + more)]
    return "\n\n".join(parts) + "\n"


def _first_line(text: str | None) -> str:
    return (text or "").partition("\n")[0]


def _overview(comparison: Comparison) -> list[list[str]]:
    rows = [["Configuration", "Runs", "Solved", "Optimal", "Infeasible", "Failed", "Gap", "States", "Seconds"]]
    for label, runs in comparison.runs.items():
        optimal, infeasible = _proofs(list(runs.values()))
        counts = (len(runs), optimal + infeasible, optimal, infeasible, sum(r.failed for r in runs.values()))
        common = [runs[identity] for identity in comparison.solved_by_all]
        gap, states, seconds = comparison.mean_gap(label), "-", "-"
        if common:
            seconds = f"{_geometric_mean([max(1e-3, record.seconds) for record in common]):.3f}"
        if common and comparison.config(label).solver != "cpsat":
            states = f"{_geometric_mean([max(1, record.expanded) for record in common]):,.0f}"
        rows.append([label, *map(str, counts), "-" if gap is None else f"{gap:.1%}", states, seconds])
    return rows


def _split(comparison: Comparison) -> list[list[str]]:
    splits = {label: comparison.by_tightness(label) for label in comparison.runs}
    values = list(next(iter(splits.values())))
    sizes = [len({record.instance_id for split in splits.values() for record in split[value]}) for value in values]
    return [
        ["Configuration", *(f"{value:g}" for value in values)],
        *([label, *("{} + {}".format(*_proofs(split[v])) for v in values)] for label, split in splits.items()),
        ["Instances", *map(str, sizes)],
    ]


def _proofs(records: Sequence[Record]) -> tuple[int, int]:
    statuses = [record.status for record in records]
    return statuses.count("optimal"), statuses.count("infeasible")


def _geometric_mean(values: Sequence[float]) -> float:
    return math.exp(sum(map(math.log, values)) / len(values))


def _table(rows: list[list[str]], escape: Escape) -> str:
    rows = [[escape(cell) for cell in row] for row in rows]
    first, *widths = (max(3, *map(len, column)) for column in zip(*rows, strict=True))
    rows.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in widths)])
    return "\n".join(f"| {' | '.join([row[0].ljust(first), *map(str.rjust, row[1:], widths)])} |" for row in rows)


def write_runs(groups: Sequence[Comparison], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        settings = [entry.name for entry in fields(Config)]
        writer.writerow(["group", "instance", "configuration", *settings, *_COLUMNS, "compile_seconds"])
        for comparison in groups:
            for runs in comparison.by_instance.values():
                for label, record in runs.items():
                    cells = [record.group, record.instance, label, *asdict(record.config).values()]
                    cells += [*(getattr(record, name) for name in _COLUMNS), record.stats.get("compile_seconds")]
                    writer.writerow(map(_inert, cells))


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(cell, str):
        return cell
    text = printable(_first_line(cell))
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
