"""Standard output and error that may be closed, full or no longer read."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

_OUTPUT = "standard output"


class _Stream:
    """Keeps the first failure and drops what follows, so that a command still writes its plot or its log."""

    def __init__(self, stream: TextIO | None) -> None:
        self.is_missing = stream is None
        self.failure: OSError | None = None
        self._stream = stream or open(os.devnull, "w")  # noqa: SIM115
        if hasattr(self._stream, "reconfigure"):
            self._stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if self.is_missing:
            self.failure = _closed()
        with self._watched():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._watched():
            self._stream.flush()

    def finish(self) -> None:
        self.flush()
        if self.is_missing:
            self._stream.close()

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # Python would fail again when it flushes at exit.
            with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded(name: str) -> Iterator[_Stream]:
    """Stand in for ``sys.stdout`` or ``sys.stderr``."""
    usual = getattr(sys, name)
    setattr(sys, name, stream := _Stream(usual))
    try:
        yield stream
    finally:
        stream.finish()
        setattr(sys, name, usual)


def fill_closed_descriptors() -> None:
    """Or the next file to be opened, such as a log, would become a standard stream of ours and of our children."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def check_output(*, needed: bool = False) -> None:
    """Raise what has gone wrong with standard output. If it is ``needed``, being closed is enough."""
    stream: Any = sys.stdout
    stream.flush()
    if (failure := _closed() if needed and stream.is_missing else stream.failure) is not None:
        failure.filename = _OUTPUT
        raise failure


def _closed() -> OSError:
    return OSError(errno.EBADF, "it is closed")
