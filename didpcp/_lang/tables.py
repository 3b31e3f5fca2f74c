"""Tables: constants of any dimension, indexed by expressions."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from didpcp._lang.errors import ModelError, warn
from didpcp._lang.expr import Expr, Operand, SetExpr, as_members, as_number, as_position, is_set
from didpcp._lang.lazy_numpy import np
from didpcp._lang.term import INT_MAX, Kind, Owner, Term

MAX_ENTRIES = 2**28
_SETS = (set, frozenset)


@dataclass(eq=False)
class TableData:
    """A dense array of int64, float64, bool or frozenset. ``present`` marks the entries of a dict with gaps."""

    name: str
    kind: Kind
    values: np.ndarray
    present: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @cached_property
    def nested(self) -> Any:
        return self.values.tolist()

    @cached_property
    def set_size(self) -> int:
        return max((max(members) for members in self.values.flat if members), default=-1) + 1

    def absence(self, key: tuple[int, ...]) -> str:
        """The cause of the error for a key that is not present."""
        return f"no entry {list(key)}"

    def with_axes(self, axes: tuple[int, ...]) -> TableData:
        """The same entries, with the dimensions in this order."""
        if axes not in self._rearranged:
            name = f"{self.name}.T" if axes == (1, 0) else f"{self.name}.transpose{axes}"
            present = None if self.present is None else self.present.transpose(axes).copy()
            self._rearranged[axes] = TableData(name, self.kind, self.values.transpose(axes).copy(), present)
        return self._rearranged[axes]

    @cached_property
    def _rearranged(self) -> dict[tuple[int, ...], TableData]:
        return {}


class Table:
    """Constants made by :meth:`Model.table`. Index it as ``c[i, j]`` or ``c[i][j]``.

    ``c[i]`` is a row, and ``c[:, j]`` a column.
    """

    __array_ufunc__ = None

    def __init__(self, data: TableData, owner: Owner, leading: tuple[Expr, ...] = ()) -> None:
        self._data, self._owner, self._leading = data, owner, leading

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each dimension."""
        return self._data.shape[len(self._leading) :]

    def __getitem__(self, key: Operand | slice | tuple[Operand | slice, ...]) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        if len(keys) > len(self.shape):
            raise ModelError(f"{self!r} takes {len(self.shape)} indices, not {len(keys)}")
        for members in filter(is_set, keys):
            raise ModelError(
                f"a set cannot index {self!r}; to add up its entries, write {members!r}.sum(lambda k: ...), with k "
                "in the set's place. min, max, product and union_of work alike"
            )
        if any(isinstance(each, slice) for each in keys):
            return self._across(keys)
        positions = (*self._leading, *(as_position(k, size, self) for k, size in zip(keys, self.shape, strict=False)))
        data = self._data
        if len(positions) < len(data.shape):
            return Table(data, self._owner, positions)
        if data.kind == "set":
            return SetExpr("lookup", "set", positions, data, data.set_size, self._owner)
        return Expr("lookup", data.kind, positions, data, owner=self._owner)

    def _across(self, keys: tuple[Any, ...]) -> Table:
        if any(isinstance(key, slice) and {key.start, key.stop, key.step} != {None} for key in keys):
            raise ModelError(f"{self!r} takes only ':' for a slice; for part of it, use m.constant_set(range(a, b))")
        given = {axis: key for axis, key in enumerate((*self._leading, *keys)) if not isinstance(key, slice)}
        axes = (*given, *(axis for axis in range(len(self._data.shape)) if axis not in given))
        data = self._data if axes == tuple(sorted(axes)) else self._data.with_axes(axes)
        return Table(data, self._owner)[tuple(given.values())]

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[position] for position in range(len(self)))

    def __repr__(self) -> str:
        leading = "".join(f"[{position!r}]" for position in self._leading)
        return f"<table {self._data.name}{leading}: {' x '.join(map(str, self.shape))} {self._data.kind}>"

    def _whole(self) -> TableData:
        """The data of this table or constant row."""
        if not self._leading:
            return self._data
        if any(position._op != "const" for position in self._leading):
            raise ModelError(f"{self!r} must not depend on the state or on an index here")
        row, data = tuple(position._data for position in self._leading), self._data
        return TableData(data.name, data.kind, data.values[row], None if data.present is None else data.present[row])


def read_table(data: Any, name: str, default: Any = None) -> TableData:
    """A checked copy of nested lists, a dict, a NumPy array, or a pandas object, which counts by position."""
    if isinstance(data, Mapping):
        return _from_mapping(data, name, default)
    if isinstance(data, (str, bytes, Term, Table, *_SETS)) or not isinstance(data, Iterable):
        raise ModelError(f"table {name} needs a list, a dict or an array, not {type(data).__name__}")
    _warn_of_crossed_labels(data, name)
    data = np.asarray(data) if hasattr(data, "__array__") else list(data)
    if isinstance(data, np.ndarray) and data.ndim == 0:
        raise ModelError(f"table {name} needs at least one dimension")
    if isinstance(data, np.ndarray) and data.dtype.kind in "mM":
        raise ModelError(f"table {name} holds dates or spans of time; turn them into numbers of one unit")
    if isinstance(data, np.ndarray) and data.dtype.kind in "biuf":
        return _from_numbers(data, name)
    shape, entries, rows = [], [data], _row_types()
    while entries and any(isinstance(entry, rows) for entry in entries):
        lengths = {len(entry) if isinstance(entry, rows) else -1 for entry in entries}
        if len(lengths) > 1:
            raise ModelError(f"table {name} is ragged: its rows differ in length. For a table of sets, use set rows")
        shape.append(lengths.pop())
        entries = [item for entry in entries for item in entry]
    return _from_entries(entries, shape, name)


def _row_types() -> Any:
    pandas = sys.modules.get("pandas")
    return list, tuple, range, np.ndarray, *((pandas.Series, pandas.Index) if pandas else ())


def _warn_of_crossed_labels(data: Any, name: str) -> None:
    """In such a DataFrame, position (i, i) is not the way from a place to itself."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame):
        rows, columns = ([str(label) for label in axis] for axis in data.axes)
        if rows != columns and sorted(rows) == sorted(columns):
            message = f"table {name} counts by position, but its rows and columns have their labels in different orders"
            warn(f"{message}; to match them, pass frame.loc[labels, labels]")


def _from_entries(entries: list[Any], shape: list[int], name: str) -> TableData:
    try:
        if entries and all(isinstance(entry, _SETS) for entry in entries):
            sets = np.empty(len(entries), dtype=object)
            sets[:] = _checked_sets(entries)
            return TableData(name, "set", sets.reshape(shape))
        samples = {type(entry): entry for entry in entries}.values()
        if any(isinstance(sample, Term) for sample in samples):
            raise ModelError("its entries must be constants, not expressions")
        kinds = {as_number(sample)._kind for sample in samples}
        dtype = np.float64 if "float" in kinds else np.bool_ if kinds == {"bool"} else np.int64
        values: np.ndarray = np.array(entries, dtype=dtype)
    except ModelError as error:
        raise ModelError(f"table {name}: {error}") from None
    except OverflowError:
        raise ModelError(f"table {name}: an entry does not fit in 64 bits") from None
    return _from_numbers(values.reshape(shape), name)


def _checked_sets(entries: list[Any]) -> list[frozenset[int]]:
    """Plain ints are checked once each, which matters in a table of a million members."""
    if set(map(type, chain.from_iterable(entries))) != {int}:
        return [as_members(entry) for entry in entries]
    as_members(set().union(*entries))
    return [frozenset(entry) for entry in entries]


def _from_numbers(values: np.ndarray, name: str) -> TableData:
    if values.dtype.kind == "b":
        return TableData(name, "bool", values.copy())
    if values.dtype.kind == "f":
        if np.isnan(values).any():
            raise ModelError(f"table {name}: NaN cannot be part of a model")
        return TableData(name, "float", values.astype(np.float64, order="C"))
    if values.size and int(values.max()) > INT_MAX:
        raise ModelError(f"table {name}: an entry does not fit in 64 bits")
    return TableData(name, "int", values.astype(np.int64, order="C"))


def _from_mapping(data: Mapping[Any, Any], name: str, default: Any) -> TableData:
    flat: dict[tuple[Any, ...], Any] = {}
    rows = _row_types()
    pending: list[tuple[Any, Any, Any]] = [((), key, value) for key, value in data.items()]
    while pending:
        prefix, key, value = pending.pop()
        key = prefix + (key if isinstance(key, tuple) else (key,))
        if isinstance(value, Mapping):
            pending += [(key, *item) for item in value.items()]
        elif isinstance(value, rows):
            pending += [(key, *item) for item in enumerate(value)]
        elif key and all(isinstance(part, int | np.integer) and part >= 0 for part in key):
            flat[key] = value
        else:
            raise ModelError(f"table {name}: keys must be integers from 0, or tuples of them, not {key!r}")
    if not flat:
        return _from_entries([], [0], name)
    if len({len(key) for key in flat}) > 1:
        raise ModelError(f"table {name} is ragged: its keys differ in length")
    columns = tuple(list(map(int, column)) for column in zip(*flat, strict=True))
    shape = [max(column) + 1 for column in columns]
    if math.prod(shape) > MAX_ENTRIES:
        raise ModelError(f"table {name}: its keys span more than {MAX_ENTRIES} entries; number them from 0")
    entries = [*flat.values(), next(iter(flat.values())) if default is None else default]
    given = _from_entries(entries, [len(entries)], name)
    values = np.full(shape, given.values[-1], dtype=given.values.dtype)
    values[columns] = given.values[:-1]
    present = np.zeros(shape, dtype=bool)
    present[columns] = True
    return TableData(name, given.kind, values, None if default is not None or present.all() else present)
