"""NumPy and pandas data as plain lists. pandas is never imported here: whoever has its objects has done that."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from didpcp import InstanceError


def _is_pandas(value: object, *classes: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, name) for name in classes))


def is_frame(value: object) -> bool:
    return _is_pandas(value, "DataFrame")


def is_missing(value: object) -> bool:
    """Whether this is what an empty cell becomes: None, NaN or pandas' NA."""
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return value is None or value is getattr(sys.modules.get("pandas"), "NA", None)


def plain(values: Any, what: str, *, flat: bool) -> Any:
    """An array, Series or DataFrame as lists, by position. With ``flat``, one row or column is a list of its cells."""
    if not isinstance(values, np.ndarray) and not _is_pandas(values, "DataFrame", "Series", "Index"):
        return values
    if flat and values.ndim == 2:
        if min(values.shape) > 1:
            rows, columns = values.shape
            raise InstanceError(f"{what} must be one row or one column, not a table of {rows} by {columns}")
        return [cell for row in plain(values, what, flat=False) for cell in row]
    if is_frame(values):
        # Column by column, so that each keeps its own type.
        cells = [plain(column, what, flat=True) for _, column in values.items()]
        return list(zip(*cells, strict=True)) if cells else [()] * len(values)
    if values.dtype.kind in "mM":
        raise InstanceError(f"{what} holds dates or spans of time; turn them into numbers of one unit, such as minutes")
    array = np.asarray(values)
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:
        # A narrow float means the decimal that it prints as.
        array = array.astype(str).astype(float)
    return array.tolist()


def by_label(*, along_columns: tuple[str, ...] = (), **arguments: Any) -> list[Any]:
    """The arguments, with pandas objects that have the same labels put in the order of the first."""
    first: tuple[str, list[str]] | None = None
    result = []
    for what, values in arguments.items():
        if _is_pandas(values, "DataFrame", "Series"):
            axis = int(what in along_columns and values.ndim == 2)
            first = first or (what, _labels(values, axis))
            values = _reordered(values, axis, first[1], f"{first[0]} and {what}")
        result.append(values)
    return result


def square(matrix: Any, what: str) -> Any:
    """A DataFrame from place to place, with its columns in the order of its rows."""
    return _reordered(matrix, 1, _labels(matrix, 0), f"the rows and columns of {what}") if is_frame(matrix) else matrix


def _labels(values: Any, axis: int) -> list[str]:
    # As text, since a CSV file gives numbers as the labels of rows, but strings as those of columns.
    return [str(label) for label in values.axes[axis]]


def _reordered(values: Any, axis: int, wanted: list[str], both: str) -> Any:
    labels = _labels(values, axis)
    position = {label: k for k, label in enumerate(labels)}
    if labels == wanted or not len(position) == len(labels) == len(wanted) or position.keys() != set(wanted):
        return values
    # 0, 1, 2, ... may be true labels, or what is left after a reset of the index.
    if [str(k) for k in range(len(labels))] in (labels, wanted):
        raise InstanceError(
            f"{both} have the same labels in different orders; "
            "match them by label with .sort_index(), or by position with .to_numpy()"
        )
    return values.take([position[label] for label in wanted], axis=axis)
