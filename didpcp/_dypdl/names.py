"""What a model declares: object types, variables, tables, dictionaries and state functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from didpcp._dypdl.document import Bulk, Node, listed, quoted, suggestion
from didpcp._dypdl.syntax import is_name, number
from didpcp._lang.errors import InstanceError
from didpcp._lang.functions import minimum
from didpcp._model import Model

KINDS = ("element", "integer", "continuous", "set", "bool")

_MOST_OBJECTS = 2**18
_MOST_ENTRIES = 2**24
"""Of all tables together. Tables are dense, so without a limit three short lines could ask for all the memory."""
_MOST_DIMENSIONS = 16
_PREFERENCES: dict[str, Any] = {"less": "less", "greater": "more", "more": "more"}
_DTYPES: dict[str, Any] = {"element": np.int64, "integer": np.int64, "continuous": float, "bool": bool, "set": object}
_ZEROS: dict[str, Any] = {"element": 0, "integer": 0, "continuous": 0.0, "bool": False, "set": frozenset()}


class Value(NamedTuple):
    kind: str
    expr: Any
    size: int = 0
    """How many objects a set or an element is drawn from."""


class Lookup(NamedTuple):
    """A table or a dictionary."""

    kind: str
    size: int
    entry: Callable[[Sequence[Any]], Any]
    arity: int | None = None
    """None for a dictionary, which takes keys of any length."""
    values: np.ndarray | None = None


class Function(NamedTuple):
    kind: str
    parameters: list[str]
    body: Node


@dataclass
class Names:
    model: Model
    objects: dict[str, int] = field(default_factory=dict)
    variables: dict[str, Value] = field(default_factory=dict)
    constants: dict[str, Value] = field(default_factory=dict)
    lookups: dict[str, Lookup] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    _entries: int = 0

    @property
    def all(self) -> list[str]:
        return [*self.objects, *self.variables, *self.constants, *self.lookups, *self.functions]

    def declare(self, domain: dict[str, Node], problem: dict[str, Node], root: Node) -> None:
        """``root`` is that of the problem, which is blamed for what it lacks."""
        counts = _Given(problem, "object_numbers", root)
        for node in listed(domain, "objects"):
            name = node.text("an object type")
            self.objects[name] = _count(counts.take(name), f"the number of {name}")
        target = _Given(problem, "target", root)
        for node in listed(domain, "state_variables"):
            self._variable(node, target)
        for key, values_key in ("tables", "table_values"), ("dictionaries", "dictionary_values"):
            given = _Given(problem, values_key, root)
            for node in listed(domain, key):
                self._table(node, given, is_dictionary=key == "dictionaries")
            given.finish()
        for node in listed(domain, "state_functions") + listed(problem, "state_functions"):
            fields = node.fields("a state function", "name type expression", "parameters object")
            parameters = [name for name, _ in parameters_of(fields, "parameters")]
            function = Function(fields["type"].choice("the type", *KINDS), parameters, fields["expression"])
            self.functions[self._new_name(fields["name"])] = function
        counts.finish()
        target.finish()

    def size_of(self, node: Node) -> int:
        """An object type, or the number that didppy writes in its place."""
        name = node.text("an object type")
        if name not in self.objects and number(name) is None:
            node.fail(f"there is no object type {quoted(name)}{suggestion(name, list(self.objects))}")
        return self.objects[name] if name in self.objects else _count(node, "the number of objects")

    def _new_name(self, node: Node, *, stands_alone: bool = True) -> str:
        name = node.text("a name")
        if any(name in group for group in (self.variables, self.constants, self.lookups, self.functions)):
            node.fail(f"the name {quoted(name)} is given twice")
        reserved = ("cost", "true", "false") if stands_alone else ()
        if name in reserved or not is_name(name):
            node.fail(f"{quoted(name)} cannot be a name, since it has another meaning in an expression")
        return name

    def _size(self, kind: str, fields: dict[str, Node], node: Node) -> int:
        if kind == "set" and "object" not in fields:
            node.fail("a set needs the key 'object'")
        return self.size_of(fields["object"]) if "object" in fields else 0

    def _variable(self, node: Node, target: _Given) -> None:
        fields, model = node.fields("a state variable", "name type", "object preference"), self.model
        name, kind = self._new_name(fields["name"]), fields["type"].choice("the type", *KINDS[:-1])
        size = self._size(kind, fields, node)
        prefer = (
            _PREFERENCES[fields["preference"].choice("the preference", *_PREFERENCES)]
            if "preference" in fields
            else None
        )
        initial = _constant(target.take(name), kind, size)
        declare: Any = {
            "set": partial(model.set_var, size),
            # Nothing keeps an element below the number of objects, and many models let it reach that.
            "element": partial(model.int_var, lb=0),
            "integer": model.int_var,
            "continuous": model.float_var,
        }[kind]
        with node.blamed():
            expr = declare(initial, prefer, name=name)
        self.variables[name] = Value(kind, expr, size)

    def _table(self, node: Node, given: _Given, *, is_dictionary: bool) -> None:
        fields = node.fields("a table", "name type", "args default object")
        shape = [self.size_of(item) for item in listed(fields, "args")]
        name = self._new_name(fields["name"], stands_alone=not (shape or is_dictionary))
        kind = fields["type"].choice("the type", *KINDS)
        size = self._size(kind, fields, node)
        default = _constant(fields["default"], kind, size) if "default" in fields else _ZEROS[kind]
        values = given.take(name) if name in given.nodes or not (is_dictionary or "default" in fields) else None
        if is_dictionary:
            pairs = () if values is None else values.pairs(f"the values of {name}")
            entries = {_key(key): _constant(value, kind, size) for key, value in pairs}
            self.lookups[name] = Lookup(kind, size, self._dictionary(name, entries, default, kind, node))
        elif shape:
            array = self._array(shape, default, kind, node)
            if values is not None and not _fill_in_bulk(array, values, kind):
                _fill(array, values, name, kind, size)
            table = self.model.table(array, name)
            self.lookups[name] = Lookup(kind, size, lambda keys: table[tuple(keys)], len(shape), array)
        else:
            value = default if values is None else _constant(values, kind, size)
            self.constants[name] = Value(kind, self.model.constant_set(value) if kind == "set" else value, size)

    def _array(self, shape: Sequence[int], default: Any, kind: str, node: Node) -> np.ndarray:
        # A set takes some ten times the work of a number.
        self._entries += math.prod(max(1, length) for length in shape) * (10 if kind == "set" else 1)
        if self._entries > _MOST_ENTRIES or len(shape) > _MOST_DIMENSIONS:
            node.fail(f"the tables are too large, with this one of {' x '.join(map(str, shape[:20]))} entries")
        array = np.empty(shape, _DTYPES[kind])
        array.fill(default)
        return array

    def _dictionary(
        self, name: str, entries: dict[tuple[int, ...], Any], default: Any, kind: str, node: Node
    ) -> Callable[[Sequence[Any]], Any]:
        """A trie of tables, one a level, so that a few far-flung keys take little room.

        Row 0 of each level stands for the prefixes that no key has, and the last column for indices beyond all keys.
        """
        levels: dict[int, list[Any]] = {}
        for arity in {len(key) for key in entries} - {0}:
            keys = [key for key in entries if len(key) == arity]
            rows: dict[tuple[int, ...], Any] = {(): 1}
            for depth in range(1, arity + 1):
                is_last, prefixes = depth == arity, dict.fromkeys(key[:depth] for key in keys)
                below = {prefix: entries[prefix] if is_last else row for row, prefix in enumerate(prefixes, 1)}
                shape = len(rows) + 1, max(prefix[-1] for prefix in below) + 2
                array = self._array(shape, default if is_last else 0, kind if is_last else "integer", node)
                for prefix, value in below.items():
                    array[rows[prefix[:-1]], prefix[-1]] = value
                levels.setdefault(arity, []).append(self.model.table(array, name if is_last else f"{name}.{depth}"))
                rows = below

        def entry(keys: Sequence[Any]) -> Any:
            if len(keys) not in levels:
                return self.model.constant_set(default) if kind == "set" else default
            found = 1
            for table, key in zip(levels[len(keys)], keys, strict=True):
                found = table[found, minimum(key, table.shape[1] - 1)]
            return found

        return entry


class _Given:
    """A map in the problem with a value for each name in the domain."""

    def __init__(self, problem: dict[str, Node], key: str, root: Node) -> None:
        self._key, self._node = key, problem.get(key, root)
        self.nodes = problem[key].named(key) if key in problem else {}

    def take(self, name: str) -> Node:
        if name not in self.nodes:
            self._node.fail(f"{self._key} has no value for {quoted(name)}")
        return self.nodes.pop(name)

    def finish(self) -> None:
        for name, node in self.nodes.items():
            node.warn(f"{quoted(name)} in {self._key} was passed over, since the domain does not declare it")


def parameters_of(fields: dict[str, Node], key: str) -> list[tuple[str, Node]]:
    """Each name, and what it ranges over."""
    found: dict[str, Node] = {}
    for node in listed(fields, key):
        parameter = node.fields("a parameter", "name object")
        if (name := parameter["name"].text("a name")) in found:
            node.fail(f"there are two parameters named {quoted(name)}")
        found[name] = parameter["object"]
    return list(found.items())


def _count(node: Node, what: str, most: int = _MOST_OBJECTS) -> int:
    value = number(text := node.text(what))
    if not isinstance(value, int) or not 0 <= value <= most:
        node.fail(f"{what} must be a whole number from 0 to {most}, not {quoted(text)}")
    return value


def _constant(node: Node, kind: str, size: int) -> Any:
    if kind == "set":
        if isinstance(node.content, Bulk) and not node.is_map:
            with suppress(ValueError):
                if max(members := frozenset(map(int, node.content.columns[0]))) < size:
                    return members
        return frozenset(_count(item, "a member", size - 1) for item in node.items("a set"))
    if kind == "element":
        return _count(node, "an element", 10**18)
    text = node.text("a value")
    if kind == "bool":
        if text.lower() not in ("true", "false"):
            node.fail(f"expected true or false, not {quoted(text)}")
        return text.lower() == "true"
    value = number(text)
    if value is None or (kind == "integer" and isinstance(value, float)):
        node.fail(f"expected {'an integer' if kind == 'integer' else 'a number'}, not {quoted(text)}")
    return float(value) if kind == "continuous" else value


def _key(node: Node) -> tuple[int, ...]:
    parts = [node] if isinstance(node.content, str) else node.items("a key")
    return tuple(_count(part, "an index", 10**18) for part in parts)


def _fill(array: np.ndarray, values: Node, name: str, kind: str, size: int) -> None:
    for node, value in values.pairs(f"the values of {name}"):
        key = _key(node)
        if len(key) != array.ndim or any(map(int.__ge__, key, array.shape)):
            node.fail(f"the key {list(key[:20])} is outside {name}, which is {' x '.join(map(str, array.shape))}")
        array[key] = _constant(value, kind, size)


def _fill_in_bulk(array: np.ndarray, values: Node, kind: str) -> bool:
    """False if anything is amiss, which the slow way then finds."""
    if not isinstance(values.content, Bulk) or len(values.content.columns) != array.ndim + 1:
        return False
    *keys, words = values.content.columns
    try:
        meanings = {word: _constant(Node(word, values.file, values.line), kind, 0) for word in set(words)}
        array[tuple(np.array(column, dtype=np.int64) for column in keys)] = [meanings[word] for word in words]
    except (InstanceError, IndexError, OverflowError, ValueError):
        return False
    return True
