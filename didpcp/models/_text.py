"""The one place where instance files are decoded and split into numbers."""

from __future__ import annotations

import codecs
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from decimal import Decimal
from typing import TextIO

from didpcp import InstanceError, ModelWarning
from didpcp.models._checks import MAX_VALUE, ItemError, shorten

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 32 * 2**20

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = {
    b"\xd0\xcf\x11\xe0": "an old or locked workbook; save it as .xlsx or as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
}
# What is not UTF-8 is taken as Windows-1252. Code pages agree on digits, so that can garble a name but never a number.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_NUMBER = re.compile(r"[+-]?(\d{1,40}(\.\d{0,60})?|\.\d{1,60})([eE][+-]?\d{1,3})?", re.ASCII)
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")


def read_bytes(path: FilePath) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InstanceError(f"cannot be read: {error.strerror or error}", path) from None
    if len(data) > MAX_FILE_BYTES:
        raise InstanceError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MB", path)
    return data


def split_lines(data: bytes, path: FilePath) -> list[str]:
    """The lines of a text file in any common encoding, without their line ends."""
    text = _INVISIBLE.sub("", _decode(data, path)).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InstanceError("this is not a text file", path, text.count("\n", 0, text.index("\0")) + 1)
    if not text or text.isspace():
        raise InstanceError("the file is empty", path, 1)
    return text.removesuffix("\n").split("\n")


def _decode(data: bytes, path: FilePath) -> str:
    for magic, kind in _PACKED.items():
        if data.startswith(magic):
            raise InstanceError(f"the file is {kind}", path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "ignore").count("\n") + 1
            raise InstanceError(f"the {encoding.upper()} text is damaged or cut short", path, line) from None
        return data.decode("utf-8-sig", "surrogateescape").translate(_STRAY_BYTES)


def open_for_writing(file: FilePath | TextIO) -> AbstractContextManager[TextIO]:
    return open(file, "w", encoding="utf-8", newline="") if isinstance(file, str | os.PathLike) else nullcontext(file)


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word.replace("\u2212", "-")) is not None


def is_infinity(word: str) -> bool:
    return word.lower().removeprefix("+") in ("inf", "infinity", "∞")


def parse_decimal(word: str, what: str, low: int = 0, high: int = MAX_VALUE) -> Decimal:
    """The exact value of a word. The error has no file or line: see :func:`located`."""
    if not is_number(word):
        hint = (
            " (write decimals with a point, and no thousands separator)"
            if re.fullmatch(r"[\d.,' ]+", word, re.ASCII)
            else ""
        )
        raise InstanceError(f"{what} must be a number, not {shorten(word)}{hint}")
    value = Decimal(word.replace("\u2212", "-"))
    if value < low:
        raise InstanceError(f"{what} must {f'be at least {low}' if low else 'not be negative'}, but is {word}")
    if value > high:
        raise InstanceError(f"{what} must be at most {high}, but is {word}")
    return value


def parse_integer(word: str, what: str, low: int = 0, high: int = MAX_VALUE) -> int:
    """The value of a word such as ``4``, ``4.0`` or ``4e0``."""
    if len(word) < 19 and word.isascii() and word.isdigit() and low <= int(word) <= high:
        return int(word)
    value = parse_decimal(word, what, low, high)
    if value != int(value):
        raise InstanceError(f"{what} must be a whole number, but is {word}")
    return int(value)


def plain_number(number: Decimal) -> float:
    return int(number) if number == int(number) else float(number)


def warn(path: FilePath, message: str) -> None:
    """A warning about a file, which points at the call that reads it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("didpcp.models."):
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{os.fspath(path)}: {message}", ModelWarning, stacklevel=level)


@contextmanager
def located(path: FilePath, line: int | None = None, item_lines: Sequence[int] = ()) -> Iterator[None]:
    """Give a file and line to the errors raised inside. ``item_lines[i]`` is the line for an error about item i."""
    try:
        yield
    except InstanceError as error:
        if error.file is not None:
            raise
        if isinstance(error, ItemError) and error.item < len(item_lines):
            line = item_lines[error.item]
        raise InstanceError(error.cause, path, error.line or line) from None


class Tokens:
    """The words of a file, taken one at a time. Every error names the file, the line and what was being read.

    ``lines`` are pairs of a line's number and its text. ``separators`` are characters that count as spaces.
    """

    def __init__(self, path: FilePath, lines: Iterable[tuple[int, str]], separators: str = "") -> None:
        self.path = path
        self._words: list[str] = []
        self._lines: list[int] = []
        self._next = 0
        self._empty_line = 1
        spaces = dict.fromkeys(map(ord, separators), " ")
        for number, text in lines:
            words = text.partition("#")[0].translate(spaces).split()
            self._words += words
            self._lines += [number] * len(words)
            self._empty_line = number

    @property
    def remaining(self) -> int:
        return len(self._words) - self._next

    @property
    def line(self) -> int:
        """The line of the word taken last."""
        return self._lines[max(self._next - 1, 0)] if self._lines else self._empty_line

    def error(self, cause: str) -> InstanceError:
        return InstanceError(cause, self.path, self.line)

    def peek(self) -> str | None:
        return self._words[self._next] if self.remaining else None

    def word(self, what: str) -> str:
        if not self.remaining:
            raise self.error(f"{what} is missing: the data ends too early")
        self._next += 1
        return self._words[self._next - 1]

    def integer(self, what: str, low: int = 0, high: int = MAX_VALUE) -> int:
        word = self.word(what)
        try:
            return parse_integer(word, what, low, high)
        except InstanceError as error:
            raise self.error(error.cause) from None

    def decimal(self, what: str, low: int = 0, high: int = MAX_VALUE) -> Decimal:
        word = self.word(what)
        try:
            return parse_decimal(word, what, low, high)
        except InstanceError as error:
            raise self.error(error.cause) from None

    def takes_infinity(self) -> bool:
        """Take the next word if it stands for infinity."""
        found = is_infinity(self.peek() or "")
        self._next += found
        return found

    def integers(self, count: int, what: str, low: int = 0, high: int = MAX_VALUE) -> list[int]:
        return [self.integer(what, low, high) for _ in range(count)]

    def need(self, count: int, claim: str) -> None:
        """Refuse a header that promises more than follows, before anything is allocated for it."""
        if count > self.remaining:
            raise self.error(
                f"{claim} need at least {count} more numbers, but only {self.remaining} follow "
                f"(the data ends at line {self._lines[-1] if self._lines else self.line})"
            )

    def end(self, after: str = "the end of the instance") -> None:
        """Refuse left-over words: they mean that a count was wrong."""
        if self.remaining:
            extra = self.word("a word")
            raise self.error(f"unexpected {shorten(extra)} after {after}")
