"""Moves complements out of the way, so that a set which grows can be read as one which shrinks."""

from __future__ import annotations

from typing import Any

from didpcp._lang.expr import SetExpr, as_set
from didpcp._lang.spec import Variable
from didpcp._lang.term import STATE, Term, walk


class Complements:
    """Rewrites terms with ``left`` for what ``variable`` lacks, or for the variable itself if the two are the same."""

    def __init__(self, variable: Variable, left: Variable) -> None:
        self._variable, self._left, self._size = variable, left, variable.size
        self._full = as_set(range(variable.size))
        self._done: dict[Term, Term] = {}

    def rewritten(self, root: Term) -> Any:
        done = self._done
        for term in walk(root) if root._reads & STATE else ():
            if term in done or not term._reads & STATE:
                continue
            if term._op == "var" and term._data is self._variable is not self._left:
                done[term] = self._full - SetExpr("var", "set", (), self._left, self._size, term._owner)
                continue
            args, new = [done.get(arg, arg) for arg in term._args], term
            if any(arg is not old for arg, old in zip(args, term._args, strict=True)):
                new = type(term)(term._op, term._kind, args, term._data, term._size, term._owner)
            simpler = self._simpler(term._op, args)
            done[term] = new if simpler is None else simpler
        return done.get(root, root)

    def lacking(self, members: Term) -> Any:
        """``S`` if the set is ``~S``, and else None."""
        if members._op == "difference" and members._count == 2 and self._is_full(members._args[0]):
            return members._args[1] if members._args[1]._size == self._size else None
        return None

    def _simpler(self, op: str, args: list[Any]) -> Term | None:
        if op == "not":
            return args[0]._args[0] if args[0]._op == "not" else None
        if op in ("eq", "le", "lt"):
            return self._says_full(op, args)
        if op == "is_empty" and args[0]._op == "symmetric_difference":
            for members, other in args[0]._args, args[0]._args[::-1]:
                if (left := self.lacking(members)) is not None and other._op == "const" and other._size <= self._size:
                    rest = as_set(self._full._data - other._data)
                    return (left <= rest) & (rest <= left) if rest._data else left.is_empty()
        lacking = [self.lacking(arg) for arg in args]
        if all(each is None for each in lacking) or any(arg._kind == "set" and arg._size > self._size for arg in args):
            return None
        if op == "contains" and self._is_in_range(args[1]):
            return ~lacking[0].contains(args[1])
        if op == "insert":
            return self._full - lacking[0].remove(args[1])
        if op == "union":
            place = next(place for place, each in enumerate(lacking) if each is not None)
            left = lacking[place]
            for other in args[:place] + args[place + 1 :]:
                left -= other
            return self._full - left
        if op == "difference" and any(each is not None for each in lacking[1:]):
            members = args[0]
            for arg, left in zip(args[1:], lacking[1:], strict=True):
                members = members - arg if left is None else left if self._is_full(members) else members & left
            return members
        return None

    def _says_full(self, op: str, args: list[Any]) -> Term | None:
        for count, size in (args, args[::-1]) if op == "eq" else (args,):
            if size._op == "size" and count._op == "const" and count._data == self._size - (op == "lt"):
                left = self.lacking(size._args[0])
                return None if left is None else left.is_empty()
        return None

    def _is_full(self, members: Term) -> bool:
        return members._op == "const" and len(members._data) == self._size == members._size

    def _is_in_range(self, member: Term) -> bool:
        if member._op == "var":
            low, high = member._data.lb, member._data.ub
            return low is not None and high is not None and low >= 0 and high < self._size
        if member._op == "index":
            return member._size <= self._size
        return member._op == "const" and 0 <= member._data < self._size
