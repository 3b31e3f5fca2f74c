"""The usual TSPTW format: n, the n by n matrix, and n windows."""

from __future__ import annotations

from typing import TextIO

from didpcp.models._checks import MAX_VALUE, check_size
from didpcp.models._text import FilePath, Tokens, located, open_for_writing
from didpcp.models.tsptw._instance import MAX_PLACES, Instance


def read(path: FilePath, *, decimals: int | None = None) -> Instance:
    """Read the number of places, the matrix and the windows. A fault raises :class:`~didpcp.InstanceError`.

    Parameters
    ----------
    path
        ``#`` starts a comment.
    decimals
        Round every value to this many decimals. By default they are taken exactly.
    """
    tokens = Tokens(path)
    n = tokens.integer("the number of places", low=1)
    tokens.need(n * n + 2 * n, f"{n} places")
    with located(path, tokens.line):
        check_size(n, MAX_PLACES, "places")

    def time(what: str) -> float:
        if (tokens.peek() or "").isdigit():
            return tokens.integer(what)
        return float(tokens.decimal(what, 0, MAX_VALUE))

    def ignored() -> int:
        tokens.word("the diagonal")
        return 0

    travel = [[ignored() if i == j else time(f"the travel time from {i} to {j}") for j in range(n)] for i in range(n)]
    windows, lines = [], []
    for i in range(n):
        windows.append((time(f"the opening time of place {i}"), time(f"the closing time of place {i}")))
        lines.append(tokens.line)
    tokens.end(f"the windows of the {n} places")
    with located(path, item_lines=lines):
        return Instance(travel, windows, decimals=decimals)


def write(instance: Instance, file: FilePath | TextIO) -> None:
    """Write an instance in the format that :func:`read` takes, to a path or an open text file."""
    with open_for_writing(file) as stream:
        for row in (instance.n,), *instance.travel, *instance.windows:
            print(*row, file=stream)
