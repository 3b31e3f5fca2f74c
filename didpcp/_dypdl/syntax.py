"""The text of an expression as a tree.

A tree is a word or a list of trees. ``~S`` becomes ``["~", S]``, ``|S|`` becomes ``["|", S]``, and ``{0 2 : 3}``
becomes ``["{", "0", "2", ":", "3"]``. A list of triples of numbers, which can be very long, stays one word.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NoReturn, TypeAlias

from didpcp._dypdl.document import quoted
from didpcp._lang.errors import InstanceError

Tree: TypeAlias = "str | list[Tree]"

_WORD = r"[^\s(){}|~:,]+"
_TRIPLES = r"\((?:\([0-9]{1,9} -?[0-9]{1,15}(?:\.[0-9]+)? -?[0-9]{1,15}(?:\.[0-9]+)?\) ?)++\)"
_CLOSERS = {"(": ")", "{": "}", "|": "|"}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|\.?inf(inity)?)", re.IGNORECASE)


def refuse(cause: str) -> NoReturn:
    """The caller knows the line."""
    raise InstanceError(cause)


@lru_cache(4096)
def number(word: str) -> int | float | None:
    if _INTEGER.fullmatch(word):
        return int(word)
    return float(word.lower().replace(".inf", "inf")) if _REAL.fullmatch(word) else None


def is_name(text: str) -> bool:
    return number(text) is None and re.search(_WORD, text) is not None


class Parser:
    def __init__(self, names: Iterable[str]) -> None:
        """didppy lets a name hold spaces and brackets and writes it as it is, so such names are looked for first."""
        odd = sorted((name for name in names if is_name(name) and not re.fullmatch(_WORD, name)), key=len, reverse=True)
        self._token = re.compile(
            "".join(rf"{re.escape(name)}(?!{_WORD})|" for name in odd) + rf"{_WORD}|{_TRIPLES}|[^\s,]"
        )

    def parse(self, text: str) -> Tree:
        top: list[Tree] = []
        stack, parts = [("", top)], top
        for token in self._token.findall(text):
            opener = stack[-1][0]
            if token == _CLOSERS.get(opener) and (token != "|" or len(parts) == 2):
                stack.pop()
            elif token in ("(", "{", "|", "~"):
                parts.append(inner := [] if token == "(" else [token])
                stack.append((token, parts := inner))
                continue
            elif token in (")", "}"):
                refuse(f"{quoted(text.strip())} has a {token!r} that closes nothing")
            else:
                parts.append(token)
            while stack[-1][0] == "~":
                stack.pop()
            parts = stack[-1][1]
        if len(stack) > 1:
            refuse(f"{quoted(text.strip())} has a {stack[-1][0]!r} that is left open")
        if len(top) != 1:
            refuse(f"{quoted(text.strip())} must be one expression, such as (+ x 1)")
        return top[0]


def triples(tree: Tree) -> list[str] | None:
    """The numbers in a list of triples that was kept as one word."""
    if isinstance(tree, str) and tree.startswith("(("):
        return tree.replace("(", " ").replace(")", " ").split()
    return None


def head(tree: Tree) -> str:
    """The operator or table that a list starts with, or nothing."""
    return tree[0] if isinstance(tree, list) and tree and isinstance(tree[0], str) else ""


def subtrees(tree: Tree) -> Iterator[Tree]:
    waiting = [tree]
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, list):
            waiting += reversed(part)


def shown(tree: Tree) -> str:
    """For a message. What lies deep is left out."""

    def text(part: Tree, depth: int) -> str:
        if isinstance(part, str) or depth == 0:
            return part if isinstance(part, str) else "..."
        words = [text(inner, depth - 1) for inner in part[:8]]
        if (opener := head(part)) in ("~", "|", "{"):
            return opener + " ".join(words[1:]) + _CLOSERS.get(opener, "")
        return f"({' '.join(words)})"

    return quoted(text(tree, 4))
