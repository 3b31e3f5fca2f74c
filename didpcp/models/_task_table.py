"""Tables with a row per task, whose cells name the task's predecessors or successors."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

from didpcp import InstanceError
from didpcp.models._checks import shorten
from didpcp.models._csv import Row, Table
from didpcp.models._headings import DURATION, Columns

TASK_COLUMNS = Columns(
    usual={
        "duration": f"{DURATION}|t[ij]?",
        "predecessors": r"(immediate|direct)?(predecessors?|preds?)(tasks?|activities|ids?)?|precededby|dependson"
        r"|dependenc(y|ies)|prerequisites?|preceding(tasks?|activit(y|ies))|precedences?|after",
        "successors": r"(immediate|direct)?(successors?|succs?|suc)(tasks?|activities|ids?)?|followedby|followers",
        "id": "(task|activity|job|operation|element)?(id|no|nr|num|number|code|index)",
        "name": "(task|activity|job|operation|element|workelement)(name)?",
    },
    required=("duration",),
)


def precedences_of(table: Table, rows: Sequence[Row], also_read: Sequence[str] = ()) -> list[tuple[int, int]]:
    """Pairs of positions. Tasks go by their ids, their names or, in a table with neither, their numbers from 1."""
    others = [heading for heading in table.other_headings() if heading and heading not in also_read]
    if others and "predecessors" not in table and "successors" not in table:
        table.source.warn(
            f"no column gives precedences; if {' or '.join(map(shorten, others[:5]))} does, map it "
            "(--column predecessors=HEADING, or columns={'predecessors': HEADING})"
        )
    has_id = "id" in table
    try:
        return _pairs(rows, "id" if has_id else "name")
    except InstanceError:
        if has_id and "name" in table:
            with suppress(InstanceError):
                return _pairs(rows, "name")
        raise


def _pairs(rows: Sequence[Row], key: str) -> list[tuple[int, int]]:
    positions: dict[str, int] = {}
    for position, row in enumerate(rows):
        name = _normal(row.cells.get(key, str(position + 1)))
        if name and positions.setdefault(name, position) != position:
            raise InstanceError(f"task {shorten(name)} is listed twice", row.path, row.line)
    pairs = []
    for position, row in enumerate(rows):
        pairs += [(other, position) for other in _named(row, "predecessors", positions)]
        pairs += [(position, other) for other in _named(row, "successors", positions)]
    return pairs


def _normal(name: str) -> str:
    """A column with empty cells turns its whole numbers into floats."""
    return re.sub(r"^(\d+)\.0+$", r"\1", name.strip(" '\""))


def _named(row: Row, column: str, positions: dict[str, int]) -> list[int]:
    cell = _normal(row.cells.get(column, ""))
    if cell in positions:
        return [positions[cell]]
    if row.is_blank(column) or cell == "0":
        return []
    names = []
    for part in map(_normal, re.split(r"[,;|]", cell.strip("[]{}()"))):
        names += [part] if part in positions else part.split()
    if unknown := [name for name in names if name not in positions]:
        raise InstanceError(f"the {column} name {shorten(unknown[0])}, which is no task", row.path, row.line)
    return [positions[name] for name in names]
