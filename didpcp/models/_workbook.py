"""Excel workbooks, as the lines that each sheet would have in a file with tabs."""

from __future__ import annotations

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from didpcp import InstanceError

# Room for a matrix of the most places, with a margin. A small archive can unpack to far more.
_MAX_UNPACKED_BYTES = 256 * 2**20
_MAX_CELLS = 20_000_000


def read_sheets(data: bytes) -> dict[str, list[str]]:
    """The visible sheets by name. Line k of a sheet is its row k."""
    try:
        return _read_sheets(data)
    except (InstanceError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook raises whatever its zip or XML parser does.
        raise InstanceError(f"the workbook is damaged ({type(error).__name__}); save it again, or as CSV") from None


def _read_sheets(data: bytes) -> dict[str, list[str]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InstanceError("the file is a zip archive but no .xlsx workbook; unpack it, or save it as CSV")
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InstanceError(f"the workbook unpacks to more than the limit of {_MAX_UNPACKED_BYTES >> 20} MB")
    try:
        import openpyxl
    except ImportError:
        raise InstanceError(
            'a workbook needs openpyxl, the extra "excel": run pip install openpyxl, or save the sheet as CSV'
        ) from None
    with warnings.catch_warnings():
        # They are about styles and extensions, which hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed) for computed in (True, False)
        )
        visible = (sheet for sheet in values.worksheets if sheet.sheet_state == "visible")
        return {sheet.title: _lines(sheet, formulas[sheet.title]) for sheet in visible}


def _lines(values: Any, formulas: Any) -> list[str]:
    # Some programs write a wrong size.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows, width = [], 0
    for number, (cells, written) in enumerate(zip(values.iter_rows(), formulas.values, strict=True), 1):
        for cell, formula in zip(cells, written, strict=True):
            if cell.value is None and formula and cell.data_type == "n":
                raise InstanceError(
                    f"the formula in {cell.coordinate} has no stored value; open the workbook in a spreadsheet program "
                    "and save it",
                    line=number,
                )
        row = [_text(cell.value) for cell in cells]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        width = max(width, len(row))
        if number * max(width, 1) > _MAX_CELLS:
            raise InstanceError(f"the sheet has more than the limit of {_MAX_CELLS} cells")
    return tab_lines(row + [""] * (width - len(row)) for row in rows)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        # A spreadsheet shows 15 digits. A fourth decimal keeps 1.500 from looking like thousands.
        text = f"{value:.15g}"
        return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text
    return "" if value is None else " ".join(str(value).split())


def tab_lines(rows: Iterable[Iterable[object]]) -> list[str]:
    stream = io.StringIO()
    csv.writer(stream, delimiter="\t", lineterminator="\n").writerows(map(_text, row) for row in rows)
    return stream.getvalue().removesuffix("\n").split("\n")
