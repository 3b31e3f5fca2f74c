"""The model without the dropped set, compiled so that its whole state space can be enumerated."""

from __future__ import annotations

import contextlib
import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

from didpcp._compile import Compiled
from didpcp._compile.layout import pack_members
from didpcp._ext.kernels import Caller
from didpcp._ext.memory import Budget
from didpcp._ext.relax.space import FINISH, IDLE, INSPECT, StateSpace
from didpcp._lang.expr import Expr, SetExpr, as_number
from didpcp._lang.facts import conjuncts
from didpcp._lang.functions import where
from didpcp._lang.spec import Claim, Spec, Transition, Variable
from didpcp._lang.term import Term
from didpcp._lang.trends import Trends
from didpcp._meaning.reference import Move
from didpcp._solve.relax.coarsening import lenient_parts, rounded, variables_in
from didpcp._solve.relax.qualify import NormalForm, Step


@dataclass(frozen=True)
class Detail:
    """What a projection leaves out besides the set."""

    ignored: frozenset[Variable] = frozenset()
    """These are forgotten, and so are the conditions that read them."""
    worsening: Mapping[Variable, int] = field(default_factory=dict)
    buckets: Mapping[Variable, float] = field(default_factory=dict)
    """After each step these are rounded to a multiple, against the direction in which they worsen."""


class Projection:
    """Everything becomes a transition, which reports through two extra variables.

    ``member`` is the member that a step takes, IDLE if none, FINISH for a base case, or INSPECT for the state
    constraints. ``needs`` is the members that must be gone already, as far as memberwise conditions tell. Those are
    evaluated for members that no real state may ever have, so they can fail where the model does not: without ``learn``
    they are forgotten too.
    """

    def __init__(self, form: NormalForm, detail: Detail, learn: bool, checkpoint: Callable[[], None]) -> None:
        spec, variable, dropped = form.spec, form.variable, form.dropped
        self.form, self.detail, self._learn = form, detail, learn
        self._ignored = detail.ignored | form.hidden
        self.exact = form.takes_all and not self._ignored and not detail.buckets
        """Whether each path that takes every member once, and heeds ``needs``, is a solution of the same cost."""
        self._trends = Trends(detail.worsening)
        self._needs = Variable("needs", "set", variable.position, frozenset(), size=variable.size)
        self._member = Variable("member", "int", len(spec.variables), 0)
        # The explorer sets this in states that no path reaches with a member left.
        self._may_take = Expr("var", "int", data=self._member) == 0

        projected = Spec(spec.name, spec.sense, spec.combine, spec.cost_to_go)
        remaining = [each for each in form.variables if each not in detail.ignored]
        projected.variables = [*remaining, self._needs, self._member]
        # No step leaves a base state, so the conditions of one need not make sense there.
        self._is_unfinished = [
            ~functools.reduce(operator.and_, base.conditions)
            for base in form.base_cases
            if base.conditions
            and not variables_in(*base.conditions) & {dropped.variable, *self._ignored, *detail.buckets}
        ]
        self._sources: dict[Transition, Transition] = {}
        for step in form.steps:
            checkpoint()
            self._sources[self._step(step)] = step.source
        projected.transitions = list(self._sources)
        for base in form.base_cases:
            conditions = [each for each in base.conditions if not (form.takes_all and dropped.says_empty(each))]
            kept, memberwise = self._sorted(conditions)
            projected.transitions.append(self._report(FINISH, kept, base.cost, memberwise))
        kept, memberwise = self._sorted(form.constraints)
        kept += [dropped.given(condition, form.nobody) for condition in memberwise]
        projected.state_constraints = [Claim(condition, "") for condition in kept]
        projected.transitions.append(self._report(INSPECT, [], None, memberwise))
        self.compiled = Compiled(projected, checkpoint=checkpoint)

    def state_space(self, real: Compiled, budget: Budget) -> StateSpace:
        form, layout = self.form, self.compiled.layout
        shared = [(each, layout.fields[name]) for name, each in real.layout.fields.items() if name in layout.fields]
        copies = [
            (source.offset + at * source.width, source.width, target.offset + at * target.width, target.width)
            for source, target in shared
            for at in range(source.length)
        ]
        tallies = [(each, weights) for weights, each in form.tallies.variables.items() if each in layout.fields]
        return StateSpace(
            budget,
            Caller(self.compiled.kernels, budget),
            root=layout.encode([each.initial for each in layout.variables]),
            members=pack_members(form.everyone._data, form.variable.size + 2),
            end=form.variable.size,
            member_field=layout.fields[self._member],
            needs_field=layout.fields[self._needs],
            dropped_field=real.layout.fields[form.variable],
            copies=copies,
            tallies=[(layout.fields[each], weights) for each, weights in tallies],
            floats=real.keys.kind == "float",
            summable=not self.detail.buckets,
            grows=form.grows,
            takes_all=form.takes_all,
            vanishing=form.vanishing,
            drops_failures=not self._learn,
        )

    def real_labels(self, real: Compiled) -> list[int]:
        """The model's own label for each of the projection's; -1 for a base case, or one that stands for no move."""
        labels = [-1] * self.compiled.label_count
        for label in range(len(labels)):
            with contextlib.suppress(KeyError):
                transition, members = self.compiled.move(label)
                labels[label] = real.label(Move(self._sources[transition], members))
        return labels

    def _step(self, step: Step) -> Transition:
        detail, conditions = self.detail, list(step.conditions)
        effects = {each: effect for each, effect in step.effects.items() if each not in detail.ignored}
        # No real step leaves a declared range, but a path that repeats members may.
        for each, effect in effects.items():
            if each.kind == "int" and effect._op != "const":
                conditions += [as_number(effect) >= each.lb] if each.lb is not None else []
                conditions += [as_number(effect) <= each.ub] if each.ub is not None else []
            if each in detail.buckets:
                effects[each] = rounded(effect, each, detail.worsening[each], detail.buckets[each])
        kept, memberwise = self._sorted(conditions)
        effects[self._member] = as_number(IDLE) if step.member is None else step.member
        effects |= self._needs_effect(memberwise)
        kept = [*self._is_unfinished, *([] if step.member is None else [self._may_take]), *kept]
        return Transition(
            step.source.name, step.indices, tuple(kept), effects, step.cost, (), False, step.source._source
        )

    def _report(self, kind: int, conditions: list[Expr], cost: Expr | None, memberwise: list[Expr]) -> Transition:
        effects = self._needs_effect(memberwise) | {self._member: as_number(kind)}
        return Transition("report", (), tuple(conditions), effects, cost, (), False, "")

    def _sorted(self, conditions: Iterable[Expr]) -> tuple[list[Expr], list[Expr]]:
        """The conditions that do not read the set, and the memberwise ones. The rest are forgotten."""
        kept, memberwise, dropped, ignored = [], [], self.form.dropped, self._ignored
        heeded = [each for each in conjuncts(conditions) if not (ignored and ignored & variables_in(each))]
        if self.detail.buckets:
            heeded = [part for each in heeded for part in lenient_parts(each, self._trends)]
        for condition in heeded:
            if not dropped.is_read_by(condition):
                kept.append(condition)
            # That a member is gone says nothing of a path if it may have vanished.
            elif self._learn and not self.form.vanishing and dropped.is_memberwise(condition):
                memberwise.append(condition)
            else:
                self.exact = False
        return kept, memberwise

    def _needs_effect(self, conditions: list[Expr]) -> dict[Variable, Term]:
        return {self._needs: self._breakers(conditions)} if conditions else {}

    def _breakers(self, conditions: Iterable[Expr]) -> SetExpr:
        """The members that break a condition on their own. The usual forms need no sets of one member."""
        parts, others, form, dropped = [], [], self.form, self.form.dropped
        for condition in conditions:
            op, args = condition._op, cast(list[Any], condition._args)
            if dropped.says_empty(condition):
                parts.append(form.everyone)
            elif op == "is_empty" and args[0]._op == "intersection" and any(map(dropped.is_it, args[0]._args)):
                parts.append(dropped.given(args[0], form.everyone))
            elif op == "all" and dropped.is_it(args[0]):
                parts.append(SetExpr("filter", "set", (form.everyone, ~args[1]), condition._data, args[0]._size))
            elif op == "or" and dropped.is_read_by(args[-1]):
                excused = functools.reduce(operator.or_, args[:-1])
                parts.append(where(excused, form.nobody, self._breakers(args[-1:])))
            else:
                others.append(condition)
        if others:
            whole = functools.reduce(operator.and_, others)
            parts.append(form.everyone.filter(lambda k: ~dropped.given(whole, form.nobody.add(k))))
        return functools.reduce(operator.or_, parts)
