"""What terms say of the set that is to be forgotten, and which conditions say it of single members."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, cast

from didpcp._lang.expr import Expr, as_number
from didpcp._lang.facts import alike, conjuncts
from didpcp._lang.spec import Variable
from didpcp._lang.term import STATE, Term, substitute

_NARROWING = ("intersection", "difference", "remove", "filter")


class Dropped:
    """Questions about how terms use the variable that is to be forgotten."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable
        self._readers: dict[Term, bool] = {}
        self._occurrences: list[Term] = []

    def is_it(self, term: Term) -> bool:
        return term._op == "var" and term._data is self.variable

    def is_read_by(self, term: Term) -> bool:
        if not term._reads & STATE:
            return False
        if term not in self._readers:
            if self.is_it(term):
                self._occurrences.append(term)
            self._readers[term] = self.is_it(term) or sum(map(self.is_read_by, term._args)) > 0
        return self._readers[term]

    def given(self, term: Term, members: Term) -> Any:
        """The term with the variable replaced."""
        return substitute(term, dict.fromkeys(self._occurrences, members)) if self.is_read_by(term) else term

    def removals(self, members: Term) -> list[Expr | None] | None:
        """What a set lacks of the variable: single members, and None for any others. None if it may hold more."""
        op, args = members._op, cast(list[Any], members._args)
        if self.is_it(members):
            return []
        if op == "intersection":
            inner = next((found for arg in args if (found := self.removals(arg)) is not None), None)
        else:
            inner = self.removals(args[0]) if op in _NARROWING else None
        if inner is None:
            return None
        if op == "difference":
            singles = [arg._op == "const" and len(arg._data) == 1 for arg in args]
            return inner + [as_number(*args[at]._data) if singles[at] else None for at in range(1, len(args))]
        return [*inner, args[1] if op == "remove" else None]

    def membership(self, member: Any, members: Any) -> list[Expr]:
        """Conditions that together put a member in a set, with those that read the variable apart from the others."""
        op, args = members._op, members._args
        if not self.is_read_by(members):
            return [members.contains(member)]
        if op == "intersection":
            return [part for arg in args for part in self.membership(member, arg)]
        if op == "difference":
            return self.membership(member, args[0]) + [~arg.contains(member) for arg in args[1:]]
        if op == "remove":
            return [*self.membership(member, args[0]), member != args[1]]
        if op == "filter":
            return [*self.membership(member, args[0]), substitute(args[1], {members._data: member})]
        return [members.contains(member)]

    def opened(self, conditions: Iterable[Any]) -> Iterator[Any]:
        """The same conditions in the smallest parts that ``membership`` gives."""
        for condition in conjuncts(conditions):
            members = condition._args[0] if condition._op == "contains" else None
            if members is not None and members._op in _NARROWING and self.is_read_by(members):
                yield from self.opened(self.membership(condition._args[1], members))
            else:
                yield condition

    def says_member(self, condition: Term, member: Term) -> bool:
        """Whether the condition is ``U.contains(member)``, and no more than that."""
        return condition._op == "contains" and self.is_it(condition._args[0]) and alike(condition._args[1], member)

    def says_empty(self, condition: Term) -> bool:
        members = _set_called_empty(condition)
        if members is not None and members._op in ("difference", "symmetric_difference"):
            others = [arg for arg in members._args if not (arg._op == "const" and not arg._data)]
            first_stays = members._op == "symmetric_difference" or self.is_it(members._args[0])
            members = others[0] if len(others) == 1 and first_stays else None
        return members is not None and self.is_it(members)

    def is_memberwise(self, condition: Term) -> bool:
        """Whether the condition holds for a set exactly if it holds for no members, and for each member alone."""
        op, args = condition._op, condition._args
        if not self.is_read_by(condition):
            return True
        if (members := _set_called_empty(condition)) is not None:
            return self._distributes(members)
        readers = [arg for arg in args if self.is_read_by(arg)]
        if op == "and" or (op == "or" and len(readers) == 1):
            return all(map(self.is_memberwise, readers))
        if op == "all" and len(readers) == 1:
            return self._distributes(args[0]) if readers[0] is args[0] else self.is_memberwise(args[1])
        return op == "not" and self._has_witness(args[0])

    def _has_witness(self, condition: Term) -> bool:
        """Whether the negation is memberwise."""
        op, args = condition._op, condition._args
        readers = [arg for arg in args if self.is_read_by(arg)]
        if op == "or" or (op == "and" and len(readers) == 1):
            return all(map(self._has_witness, readers))
        if op in ("contains", "any") and len(readers) == 1:
            return self._distributes(args[0]) if readers[0] is args[0] else op == "any" and self._has_witness(args[1])
        return op == "not" and self.is_memberwise(args[0])

    def _distributes(self, members: Term) -> bool:
        """Whether a set's value for a union is the union of its values."""
        op, args = members._op, members._args
        readers = [arg for arg in args if self.is_read_by(arg)]
        if not readers:
            return True
        if op == "union" or (op == "intersection" and len(readers) == 1):
            return all(map(self._distributes, readers))
        only_first = len(readers) == 1 and readers[0] is args[0]
        return op in ("difference", "remove", "insert", "filter") and only_first and self._distributes(args[0])


def _set_called_empty(condition: Term) -> Term | None:
    op, args = condition._op, condition._args
    if op == "is_empty":
        return args[0]
    if op in ("eq", "le", "lt"):
        for size, limit in (args, args[::-1]) if op == "eq" else (args,):
            if size._op == "size" and limit._op == "const" and limit._data == (op == "lt"):
                return size._args[0]
    return None
