"""Whether a model can forget a set variable, and which of its conditions say something of single members."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NoReturn

from didpcp._lang.errors import ModelError
from didpcp._lang.expr import Expr, as_number
from didpcp._lang.spec import Spec, Transition, Variable
from didpcp._lang.term import STATE, Term, substitute

_NARROWING = ("intersection", "difference", "remove", "filter")


def require_relaxable(spec: Spec, variable: Variable) -> None:
    """Raise a ``ModelError`` that names the expression in the way, if there is one."""
    dropped = Dropped(variable)
    if spec.combine != "sum":
        dropped.refuse(f"costs must be summed, but the model has combine={spec.combine!r}")
    for transition in spec.transitions:
        dropped.removed_member(transition)
        place = _place(transition)
        if transition._cost is not None and dropped.is_read_by(transition._cost):
            dropped.refuse(f"the cost {transition._cost!r} of {place} reads it")
        for other, effect in transition._effects.items():
            if other is not variable and dropped.is_read_by(effect):
                dropped.refuse(f"the effect {effect!r} on {other.name} of {place} reads it")
    for base in spec.base_cases:
        if not any(map(dropped.says_empty, conjuncts(base.conditions))):
            conditions = ", ".join(map(repr, base.conditions))
            dropped.refuse(f"the base case {conditions} ({base.source}) does not require {variable.name}.is_empty()")


def conjuncts(conditions: Iterable[Any]) -> Iterator[Any]:
    for condition in conditions:
        yield from conjuncts(condition._args) if condition._op == "and" else (condition,)


class Dropped:
    """Questions about how terms use the variable that is to be forgotten."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable
        self._readers: dict[Term, bool] = {}
        self.occurrences: list[Term] = []
        """The terms that are the variable, among those asked about so far."""

    def refuse(self, reason: str) -> NoReturn:
        raise ModelError(f"add_relaxation cannot drop {self.variable.name}: {reason}")

    def is_it(self, term: Term) -> bool:
        return term._op == "var" and term._data is self.variable

    def is_read_by(self, term: Term) -> bool:
        if not term._reads & STATE:
            return False
        if term not in self._readers:
            if self.is_it(term):
                self.occurrences.append(term)
            self._readers[term] = self.is_it(term) or sum(map(self.is_read_by, term._args)) > 0
        return self._readers[term]

    def removed_member(self, transition: Transition) -> Expr:
        name, place = self.variable.name, _place(transition)
        effect = transition._effects.get(self.variable)
        if effect is None:
            self.refuse(f"each step must remove one member, but {place} has no effect on it")
        member: Any = None
        if effect._op in ("remove", "difference") and len(effect._args) == 2 and self.is_it(effect._args[0]):
            member = effect._args[1]
            if effect._op == "difference":
                member = as_number(*member._data) if member._op == "const" and len(member._data) == 1 else None
        if member is None:
            self.refuse(f"the effect {effect!r} of {place} is not of the form {name}.remove(member)")
        if self.is_read_by(member):
            self.refuse(f"the member {member!r} that {place} removes depends on it; use for_each=m.index({name})")
        known = [part for index in transition._indices for part in self.membership(index, index._data.domain)]
        if not any(self.says_member(part, member) for part in self.opened([*known, *transition._preconditions])):
            self.refuse(f"{place} removes {member!r} without the precondition {name}.contains({member!r})")
        return member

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
        return condition._op == "contains" and self.is_it(condition._args[0]) and _alike(condition._args[1], member)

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


def _place(transition: Transition) -> str:
    return f"transition {transition.name!r} ({transition._source})"


def _set_called_empty(condition: Term) -> Term | None:
    op, args = condition._op, condition._args
    if op == "is_empty":
        return args[0]
    if op in ("eq", "le", "lt"):
        for size, limit in (args, args[::-1]) if op == "eq" else (args,):
            if size._op == "size" and limit._op == "const" and limit._data == (op == "lt"):
                return size._args[0]
    return None


def _alike(a: Term, b: Term) -> bool:
    if a is b:
        return True
    if a._op != b._op or a._op == "index" or a._count != b._count:
        return False
    return (a._data == b._data if a._op == "const" else a._data is b._data) and all(map(_alike, a._args, b._args))
