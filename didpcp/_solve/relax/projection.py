"""The model without the dropped set, compiled so that its whole state space can be enumerated."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any, cast

from didpcp._compile import Compiled
from didpcp._compile.layout import pack_members
from didpcp._ext.kernels import Caller
from didpcp._ext.memory import Budget
from didpcp._ext.relax.space import FINISH, INSPECT, StateSpace
from didpcp._lang.expr import Expr, SetExpr, as_number, new_index
from didpcp._lang.functions import where
from didpcp._lang.spec import Claim, Spec, Transition, Variable
from didpcp._lang.term import Term, substitute, walk
from didpcp._meaning.reference import Move
from didpcp._solve.relax.qualify import Dropped, conjuncts


def ignorable_variables(spec: Spec) -> frozenset[Variable]:
    """The variables on which only conditions depend, such as the time of a tour that pays for travel."""
    assert spec.relaxation is not None
    dropped = Dropped(spec.relaxation.drop)
    terms: list[Term | None] = [base.cost for base in spec.base_cases]
    for transition in spec.transitions:
        terms += [transition._cost, dropped.removed_member(transition)]
        terms += [index._data.domain for index in transition._indices if not dropped.is_read_by(index._data.domain)]
    needed = {dropped.variable}
    while new := _variables_in(*(term for term in terms if term is not None)) - needed:
        needed |= new
        terms = [transition._effects.get(each) for transition in spec.transitions for each in new]
    return frozenset(spec.variables) - needed


def _variables_in(*terms: Term) -> set[Variable]:
    return {part._data for part in walk(*terms) if part._op == "var"}


class Projection:
    """Everything becomes a transition, which reports through two extra variables.

    ``member`` is the member that a step removes, FINISH for a base case, or INSPECT for the state constraints.
    ``needs`` is the members that must be gone already, as far as memberwise conditions tell. Those are evaluated for
    members that no real state may ever have, so they can fail where the model does not: without ``learn`` they are
    forgotten too. So are the variables in ``ignored``, and the conditions that read them.
    """

    def __init__(self, spec: Spec, learn: bool, ignored: frozenset[Variable], checkpoint: Callable[[], None]) -> None:
        assert spec.relaxation is not None
        variable = spec.relaxation.drop
        self._dropped, self._learn, self.ignored = Dropped(variable), learn, ignored
        self.exact = not ignored
        """Whether each path that removes every member once, and heeds ``needs``, is a solution of the model."""
        self._steps_have_needs = False
        size = variable.size
        self._nobody = SetExpr("const", "set", data=frozenset(), size=size)
        self._everyone = SetExpr("const", "set", data=frozenset(variable.initial), size=size)
        self._needs = Variable("needs", "set", variable.position, frozenset(), size=size)
        self._member = Variable("member", "int", len(spec.variables), 0)
        # The explorer sets this in states so deep that no member can be left.
        self._may_step = Expr("var", "int", data=self._member) == 0

        projected = Spec(spec.name, spec.sense, spec.combine, spec.cost_to_go)
        remaining = [each for each in spec.variables if each is not variable and each not in ignored]
        projected.variables = [*remaining, self._needs, self._member]
        self._sources: dict[Transition, Transition] = {}
        for transition in spec.transitions:
            checkpoint()
            self._sources[self._step(transition)] = transition
        projected.transitions = list(self._sources)
        for base in spec.base_cases:
            conditions = [self._given(condition, self._nobody) for condition in self._heeded(base.conditions)]
            cost = None if base.cost is None else self._given(base.cost, self._nobody)
            projected.transitions.append(self._report(FINISH, conditions, cost, {}))
        kept, memberwise = self._sorted(claim.expr for claim in spec.state_constraints)
        kept += [self._given(condition, self._nobody) for condition in memberwise]
        projected.state_constraints = [Claim(condition, "") for condition in kept]
        projected.transitions.append(self._report(INSPECT, [], None, self._needs_effect(memberwise)))
        self._compiled = Compiled(projected, checkpoint)

    def state_space(self, real: Compiled, budget: Budget) -> StateSpace:
        variable, layout = self._dropped.variable, self._compiled.layout
        shared = [(field, layout.fields[each]) for each, field in real.layout.fields.items() if each in layout.fields]
        copies = [
            (source.offset + at * source.width, source.width, target.offset + at * target.width, target.width)
            for source, target in shared
            for at in range(source.length)
        ]
        return StateSpace(
            budget,
            Caller(self._compiled.kernels),
            root=layout.encode([each.initial for each in layout.variables]),
            members=pack_members([*variable.initial, variable.size], variable.size + 1),
            end=variable.size,
            member_field=layout.fields[self._member],
            needs_field=layout.fields[self._needs],
            dropped_field=real.layout.fields[variable],
            copies=copies,
            floats=real.keys.kind == "float",
            steps_have_needs=self._steps_have_needs,
            drops_failures=not self._learn,
        )

    def real_labels(self, space: StateSpace, real: Compiled) -> list[int]:
        """The model's own label for each of the projection's; -1 for a base case, or one that no step has."""
        labels = [-1] * self._compiled.label_count
        for label in space.labels:
            transition, members = self._compiled.move(label)
            if transition in self._sources:
                labels[label] = real.label(Move(self._sources[transition], members))
        return labels

    def _step(self, transition: Transition) -> Transition:
        dropped = self._dropped
        member = dropped.removed_member(transition)
        renamed: dict[Term, Term] = {}
        conditions: list[Any] = []
        for index in transition._indices:
            domain = index._data.domain
            if dropped.is_read_by(domain):
                conditions += dropped.membership(index, domain)
                domain = SetExpr("const", "set", data=frozenset(range(domain._size)), size=domain._size)
            renamed[index] = new_index(substitute(domain, renamed), index._data.name)
        parts = dropped.opened([*conditions, *transition._preconditions])
        kept, memberwise = self._sorted(
            self._everyone.contains(member) if dropped.says_member(part, member) else part for part in parts
        )
        self._steps_have_needs |= bool(memberwise)
        effects = {
            each: effect
            for each, effect in transition._effects.items()
            if each is not dropped.variable and each not in self.ignored
        }
        # No real step leaves a declared range, but a path that repeats members may.
        for each, effect in effects.items():
            if each.kind == "int" and effect._op != "const":
                kept += [as_number(effect) >= each.lb] if each.lb is not None else []
                kept += [as_number(effect) <= each.ub] if each.ub is not None else []
        effects |= {self._member: member} | self._needs_effect(memberwise)
        return Transition(
            transition.name,
            tuple(renamed.values()),  # type: ignore[arg-type]
            (self._may_step, *(substitute(condition, renamed) for condition in kept)),
            {each: substitute(effect, renamed) for each, effect in effects.items()},
            None if transition._cost is None else substitute(transition._cost, renamed),
            (),
            False,
            transition._source,
        )

    def _report(
        self, kind: int, conditions: list[Expr], cost: Expr | None, effects: dict[Variable, Term]
    ) -> Transition:
        return Transition(
            "report", (), tuple(conditions), effects | {self._member: as_number(kind)}, cost, (), False, ""
        )

    def _sorted(self, conditions: Iterable[Expr]) -> tuple[list[Expr], list[Expr]]:
        """The conditions that do not read the set, and the memberwise ones. The rest are forgotten."""
        kept, memberwise = [], []
        for condition in self._heeded(conditions):
            if not self._dropped.is_read_by(condition):
                kept.append(condition)
            elif self._learn and self._dropped.is_memberwise(condition):
                memberwise.append(condition)
            else:
                self.exact = False
        return kept, memberwise

    def _heeded(self, conditions: Iterable[Expr]) -> list[Expr]:
        return [each for each in conjuncts(conditions) if not (self.ignored and self.ignored & _variables_in(each))]

    def _needs_effect(self, conditions: list[Expr]) -> dict[Variable, Term]:
        return {self._needs: self._breakers(conditions)} if conditions else {}

    def _breakers(self, conditions: Iterable[Expr]) -> SetExpr:
        """The members that break a condition on their own. The usual forms need no sets of one member."""
        parts, others, dropped = [], [], self._dropped
        for condition in conditions:
            op, args = condition._op, cast(list[Any], condition._args)
            if op == "is_empty" and args[0]._op == "intersection" and any(map(dropped.is_it, args[0]._args)):
                parts.append(self._given(args[0], self._everyone))
            elif op == "all" and dropped.is_it(args[0]):
                parts.append(SetExpr("filter", "set", (self._everyone, ~args[1]), condition._data, args[0]._size))
            elif op == "or" and dropped.is_read_by(args[-1]):
                excused = functools.reduce(operator.or_, args[:-1])
                parts.append(where(excused, self._nobody, self._breakers(args[-1:])))
            else:
                others.append(condition)
        if others:
            whole = functools.reduce(operator.and_, others)
            parts.append(self._everyone.filter(lambda k: ~self._given(whole, self._nobody.add(k))))
        return functools.reduce(operator.or_, parts)

    def _given(self, term: Term, members: SetExpr) -> Any:
        """The term with the dropped variable replaced."""
        if not self._dropped.is_read_by(term):
            return term
        return substitute(term, dict.fromkeys(self._dropped.occurrences, members))
