"""``didpcp report``: tables on the terminal, and in a folder the same with the figures."""

from __future__ import annotations

import importlib
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from didpcp._bench._comparison import Comparison, comparisons
from didpcp._bench._log import read_log
from didpcp._bench._tables import as_markdown, summary, write_runs
from didpcp._lang.errors import InstanceError
from didpcp._lang.files import naming
from didpcp._lang.text import printable


def report(
    logs: Sequence[Path], folder: Path | None, kind: str, chosen: Sequence[str] | None, pairs: Sequence[Sequence[str]]
) -> int:
    """Returns the exit status, which is 1 if runs contradict each other."""
    records = {key: record for log in logs for key, record in read_log(log).items()}
    if not records:
        raise InstanceError("the log has no runs yet", logs[0])
    groups = comparisons(records.values())
    _check_known("group", chosen or [], [comparison.group for comparison in groups])
    groups = [comparison for comparison in groups if not chosen or comparison.group in chosen]
    _check_known("configuration", [a for pair in pairs for a in pair], [a for group in groups for a in group.runs])
    print("\n".join(summary(comparison) for comparison in groups), end="")
    if folder is not None:
        _write(groups, folder, kind, pairs)
        print(f"Wrote the report to {printable(folder)}", file=sys.stderr)
    return 1 if any(any(comparison.contradictions()) for comparison in groups) else 0


def _check_known(what: str, names: Sequence[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"the log has no {what} {name!r}; it has {', '.join(map(repr, dict.fromkeys(known)))}")


def _write(groups: Sequence[Comparison], folder: Path, kind: str, pairs: Sequence[Sequence[str]]) -> None:
    if kind != "none":
        importlib.import_module("didpcp.plot")  # Without matplotlib, its error says what to install.
    folder.mkdir(parents=True, exist_ok=True)
    with naming(folder / "runs.csv"):
        write_runs(groups, folder / "runs.csv")
    sections, stems = [], set()
    for comparison in groups:
        sections.append(summary(comparison, as_markdown))
        if kind != "none":
            from didpcp._bench._figures import save_figures

            stem = re.sub(r"[^a-z0-9]+", "-", comparison.group.lower())[:60].strip("-") or "group"
            while stem in stems:
                stem += "_"
            stems.add(stem)
            wanted = [(a, b) for a, b in pairs if a in comparison.runs and b in comparison.runs]
            figures = save_figures(comparison, wanted or comparison.default_pairs(), folder / stem, kind)
            mark = "" if kind == "pdf" else "!"
            sections += [f"{mark}[{caption}]({path.name})\n" for path, caption in figures.items()]
    with naming(folder / "summary.md"):
        (folder / "summary.md").write_text("\n".join(sections), encoding="utf-8")
