"""``didpcp solve --log``."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from didpcp._lang.files import naming


class _Lines(logging.Handler):
    """Writes each line at once, so that the file can be followed. A failure must not end the search, so it waits."""

    def __init__(self, descriptor: int) -> None:
        super().__init__(logging.INFO)
        self._descriptor = descriptor
        self.failure: OSError | None = None

    def emit(self, record: logging.LogRecord) -> None:
        data = f"{record.getMessage()}\n".encode(errors="backslashreplace")
        try:
            while data and self.failure is None:
                data = data[os.write(self._descriptor, data) :]
        except OSError as error:
            self.failure = error


@contextmanager
def logging_to(path: str) -> Iterator[None]:
    """Append the lines of the ``didpcp`` logger to a file."""
    logger = logging.getLogger("didpcp")
    with open(path, "ab", buffering=0) as file:
        lines, usual = _Lines(file.fileno()), (logger.level, logger.propagate)
        logger.addHandler(lines)
        logger.setLevel(logging.INFO)
        logger.propagate = False
        try:
            yield
        finally:
            logger.removeHandler(lines)
            logger.setLevel(usual[0])
            logger.propagate = usual[1]
    if lines.failure is not None:
        with naming(path):
            raise lines.failure
