"""Writing files so that a failure names the file, and comes early where it can."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """An error in writing, such as a full disk, has no file name of its own."""
    try:
        yield
    except OSError as error:
        if error.filename is None and error.strerror is not None:
            error.filename = os.fspath(path)
        raise


def check_writable(path: Path) -> None:
    """Raise now what opening the file would raise after a long search. It is left as it was."""
    if not path.parent.is_dir():
        raise ValueError(f"{path}: the folder {path.parent} does not exist")
    existed = path.exists()
    # To open a named pipe would wait for its reader, and to close it would send the reader away.
    if not path.is_fifo():
        path.open("ab").close()
    if not existed:
        path.resolve().unlink()
