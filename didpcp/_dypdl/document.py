"""YAML as nodes that know their line.

Only the parser's events are used. No tag can run code, and a scalar stays text until the format says what it is, so
a variable may be called ``no`` and ``1e3`` is a number.
"""

from __future__ import annotations

import difflib
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import yaml

from didpcp._lang.errors import DidpcpError, InstanceError, ModelWarning

_LOADER: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_DEEPEST = 40
"""The format needs eight levels, and the parser slows down quadratically with depth."""
_NOTHING = ("", "~", "null")

# didppy writes an entry of a table on three lines or more. To take those in bulk is ten times as fast as the parser.
_ROWS = "|".join(rf"(?: {{4}}\? - \d+\n(?: {{6}}- \d+\n){{{more}}} {{4}}: [-\w.]+\n){{16,}}+" for more in (1, 2))
_BULK = re.compile(rf":\n(?:({_ROWS})(?! {{4}}|\n)|((?: {{6}}- \d+\n){{16,}}+)(?! {{6}}|\n))", re.ASCII)
_BULK_TAG = "!bulk"


class Pairs(list[tuple["Node", "Node"]]):
    """The keys and values of a map."""


class Bulk(NamedTuple):
    """A long run of plain entries, as columns of words: a table's keys and then its values, or one list."""

    columns: list[list[str]]


class Node:
    __slots__ = ("content", "file", "line")

    def __init__(self, content: str | list[Node] | Pairs | Bulk, file: str | None, line: int) -> None:
        self.content, self.file, self.line = content, file, line

    def fail(self, cause: str) -> NoReturn:
        raise InstanceError(cause, self.file, self.line) from None

    def warn(self, cause: str) -> None:
        warnings.warn(
            cause if self.file is None else str(InstanceError(cause, self.file, self.line)), ModelWarning, stacklevel=2
        )

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this line to an error that has none."""
        try:
            yield
        except DidpcpError as error:
            if isinstance(error, InstanceError) and error.file is not None:
                raise
            self.fail(error.cause if isinstance(error, InstanceError) else str(error))
        except RecursionError:
            self.fail("an expression is nested too deeply")

    def text(self, what: str) -> str:
        if not isinstance(self.content, str):
            self.fail(f"{what} must be one value, not a list or a map; an expression with braces needs quotes")
        return self.content

    def choice(self, what: str, *allowed: str) -> str:
        if (text := self.text(what)) not in allowed:
            self.fail(f"{what} must be {' or '.join(allowed)}, not {quoted(text)}")
        return text

    @property
    def is_map(self) -> bool:
        return isinstance(self.content, Pairs) or (isinstance(self.content, Bulk) and len(self.content.columns) > 1)

    def items(self, what: str) -> list[Node]:
        content = self.content
        if self.is_map or (isinstance(content, str) and content not in _NOTHING):
            self.fail(f"{what} must be a list")
        if isinstance(content, Bulk):
            return [Node(word, self.file, self.line + k) for k, word in enumerate(content.columns[0])]
        return [] if isinstance(content, str) else content  # type: ignore[return-value]

    def pairs(self, what: str) -> Iterator[tuple[Node, Node]]:
        content = self.content
        if isinstance(content, Pairs):
            yield from content
        elif isinstance(content, Bulk) and self.is_map:
            for k, row in enumerate(zip(*content.columns, strict=True)):
                *key, value = (Node(word, self.file, self.line + k * len(row) + at) for at, word in enumerate(row))
                yield Node(key, self.file, key[0].line), value
        elif content not in _NOTHING:
            self.fail(f"{what} must be a map of keys and values")

    def named(self, what: str) -> dict[str, Node]:
        found: dict[str, Node] = {}
        for key, value in self.pairs(what):
            if (name := key.text(f"a key of {what}")) in found:
                key.fail(f"{what} has {quoted(name)} twice")
            found[name] = value
        return found

    def fields(self, what: str, required: str, optional: str = "") -> dict[str, Node]:
        """A map's values by key. The format ignores other keys, but one that is misspelt would change the model."""
        found, known = self.named(what), f"{required} {optional}".split()
        for name in required.split():
            if name not in found:
                self.fail(f"{what} needs the key {name!r}")
        for key, _ in self.pairs(what):
            if (name := key.text("a key")) not in known:
                key.warn(f"the key {quoted(name)} of {what} was passed over{suggestion(name, known)}")
                del found[name]
        return found


def listed(fields: dict[str, Node], key: str) -> list[Node]:
    """The items under a key that may be left out."""
    return fields[key].items(key) if key in fields else []


def quoted(text: str) -> str:
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def suggestion(name: str, known: list[str]) -> str:
    return "".join(f"; did you mean {close!r}?" for close in difflib.get_close_matches(name[:80], known, 1))


def read(source: str | os.PathLike[str], role: str) -> Node:
    """A file, or a string of several lines, which errors then call by its role."""
    if isinstance(source, str) and "\n" in source:
        return load(source, role)
    try:
        data = Path(source).read_bytes()
    except OSError as error:
        raise InstanceError(f"cannot be read: {error.strerror}", source) from None
    return load(data, os.fspath(source))


def load(data: str | bytes, file: str | None) -> Node:
    """The one document in the data."""
    if isinstance(data, bytes):
        try:
            data = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except UnicodeDecodeError as error:
            raise InstanceError("this is not UTF-8 text", file, error.object.count(b"\n", 0, error.start) + 1) from None
    runs: list[Bulk] = []

    def take(match: re.Match[str]) -> str:
        rows = match[match.lastindex or 0]
        words = rows.split()
        # "? - i - j : value", or "- member".
        stride = words.index(":") + 2 if match[1] else 2
        runs.append(Bulk([words[at::stride] for at in range(2 if match[1] else 1, stride, 2)]))
        return f":\n{rows[: rows.index(words[0])]}{_BULK_TAG} {len(runs) - 1}" + "\n" * rows.count("\n")

    if _BULK_TAG not in data:
        shortened = _BULK.sub(take, data if data.endswith("\n") else data + "\n")
        try:
            root, met = _compose(shortened, file, runs)
            # A run that is not met again was part of something else, such as a long text.
            if met == len(runs):
                return root
        except InstanceError:
            if not runs:
                raise
    return _compose(data, file, [])[0]


def _compose(text: str, file: str | None, runs: list[Bulk]) -> tuple[Node, int]:
    """The document, and how many of the runs it holds."""
    documents: list[Node] = []
    anchors: dict[str, Node] = {}
    open_nodes: list[tuple[Node, list[Node], str | None]] = []
    siblings, met = documents, 0
    for event in _events(text, file):
        kind, line = type(event), event.start_mark.line + 1
        if kind is yaml.ScalarEvent:
            in_bulk = event.tag == _BULK_TAG and bool(runs) and event.value.isdigit()
            met += in_bulk
            node, anchor = Node(runs[int(event.value)] if in_bulk else event.value, file, line), event.anchor
        elif kind in (yaml.SequenceStartEvent, yaml.MappingStartEvent):
            if len(open_nodes) == _DEEPEST:
                raise InstanceError("lists and maps are nested too deeply", file, line)
            open_nodes.append((Node("", file, line), siblings, event.anchor))
            siblings = []
            continue
        elif kind in (yaml.SequenceEndEvent, yaml.MappingEndEvent):
            parts, (node, siblings, anchor) = siblings, open_nodes.pop()
            node.content = parts if kind is yaml.SequenceEndEvent else Pairs(zip(parts[::2], parts[1::2], strict=True))
        elif kind is yaml.AliasEvent:
            if event.anchor not in anchors:
                raise InstanceError(f"the alias {quoted(event.anchor)} names nothing before it", file, line)
            node, anchor = anchors[event.anchor], None
        else:
            continue
        siblings.append(node)
        if anchor is not None:
            anchors[anchor] = node
    if len(documents) != 1:
        raise InstanceError(f"there must be one YAML document, but there are {len(documents)}", file)
    return documents[0], met


def _events(text: str, file: str | None) -> Iterator[Any]:
    try:
        yield from iter(_LOADER(text).get_event, None)
    except yaml.MarkedYAMLError as error:
        line = None if error.problem_mark is None else error.problem_mark.line + 1
        raise InstanceError(f"this is not YAML: {error.problem}", file, line) from None
    except (yaml.YAMLError, ValueError) as error:
        raise InstanceError(f"this is not YAML: {str(error).splitlines()[0]}", file) from None
