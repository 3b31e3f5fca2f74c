"""MiniZinc data files: assignments of numbers, arrays and sets."""

from __future__ import annotations

import re

from didpcp.models._checks import MAX_VALUE
from didpcp.models._source import Source
from didpcp.models._text import Tokens

_NAME = re.compile(r"\b(\w{1,40})\s*=")
_ARRAY_CALL = re.compile(r"array[12]d\s*\([^\[\]()]{0,200}(?=\[)")
_MARK = re.compile(r"[{}]|\.\.")


class Dzn:
    """The values of a file by name, in lower case. Each is taken once, and :meth:`end` names those that are left."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._parts: dict[str, list[tuple[int, str]]] = {}
        self._repeated: tuple[str, int] | None = None
        current: list[tuple[int, str]] = []
        in_comment = False
        for number, line in enumerate(source.lines if any("=" in line for line in source.lines) else (), 1):
            line, in_comment = _without_comments(line, in_comment)
            before, *assigned = _NAME.split(line)
            current.append((number, before))
            for name, text in zip(map(str.lower, assigned[::2]), assigned[1::2], strict=True):
                if name in self._parts:
                    self._repeated = self._repeated or (name, number)
                current = self._parts[name] = [(number, text)]

    def has(self, *names: str) -> bool:
        return any(name.lower() in self._parts for name in names)

    def integer(self, name: str, high: int = MAX_VALUE) -> int:
        tokens = self._tokens(self._take(name))
        value = tokens.integer(name, high=high)
        tokens.end(f"the value of {name}")
        return value

    def integers(self, name: str, count: int) -> list[int]:
        return self.matrix(name, 1, count)[0]

    def matrix(self, name: str, rows: int, columns: int, high: int = MAX_VALUE) -> list[list[int]]:
        lines = self._take(name)
        tokens = self._tokens(lines)
        tokens.need(rows * columns, f"the {rows} by {columns} entries of {name}")
        matrix = [tokens.integers(columns, f"an entry of {name}", high=high) for _ in range(rows)]
        tokens.end(f"the value of {name}")
        written = [row for row in " ".join(text for _, text in lines).split("|") if re.search(r"\d", row)]
        if len(written) > 1 and any(len(row.replace(",", " ").split()) != columns for row in written):
            raise self._source.error(f"{name} must have {rows} rows of {columns} entries each", lines[0][0])
        return matrix

    def sets(self, name: str, count: int) -> list[list[int]]:
        """An array of ``count`` sets, each of members from 1 to ``count``."""
        tokens, what, sets = self._tokens(self._take(name)), f"a member of a set of {name}", []
        for _ in range(count):
            if tokens.peek() == "{":
                tokens.word("a set")
                members = []
                while tokens.peek() != "}":
                    members.append(tokens.integer(what, 1, count))
                tokens.word("the end of a set")
            else:
                first = tokens.integer(what, 1, count + 1)
                if tokens.word(f"a set of {name}") != "..":
                    raise tokens.error(f"{name} must hold sets, such as {{2, 3}} or 2..3")
                members = list(range(first, tokens.integer(what, 0, count) + 1))
            sets.append(members)
        tokens.end(f"the value of {name}")
        return sets

    def end(self) -> None:
        self._source.expect_one()
        numeric = [name for name, lines in self._parts.items() if any(re.match(r'[^"]*\d', text) for _, text in lines)]
        if numeric:
            self._source.warn(f"passed over {', '.join(numeric)}, which this problem does not use")

    def _take(self, name: str) -> list[tuple[int, str]]:
        if self._repeated:
            raise self._source.error(f"{self._repeated[0]} is given twice", self._repeated[1])
        if name.lower() not in self._parts:
            raise self._source.error(f"{name} = ... is missing", len(self._source.lines))
        lines = self._parts.pop(name.lower())
        text = _ARRAY_CALL.sub(lambda call: "\n" * call[0].count("\n"), "\n".join(text for _, text in lines))
        text = _MARK.sub(r" \g<0> ", text.replace("true", "1").replace("false", "0"))
        return list(enumerate(text.split("\n"), lines[0][0]))

    def _tokens(self, lines: list[tuple[int, str]]) -> Tokens:
        return Tokens(self._source.path, separators=",;[|])", lines=lines)


def _without_comments(line: str, in_comment: bool) -> tuple[str, bool]:
    kept = []
    for piece in re.split(r"(/\*|\*/|[%#])", line):
        if in_comment:
            in_comment = piece != "*/"
        elif piece in ("%", "#"):
            break
        elif not (in_comment := piece == "/*"):
            kept.append(piece)
    return " ".join(kept), in_comment
