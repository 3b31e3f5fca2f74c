"""Brings a model into the one form that the relaxation works on, or says what is in the way."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from didpcp._lang.errors import ModelError
from didpcp._lang.expr import Expr, SetExpr, new_index
from didpcp._lang.facts import conjuncts
from didpcp._lang.hidden import hidden_variables
from didpcp._lang.spec import BaseCase, Spec, Transition, Variable
from didpcp._lang.term import Term, substitute, walk
from didpcp._solve.relax.complement import Complements
from didpcp._solve.relax.dropped import Dropped
from didpcp._solve.relax.tallies import Tallies

_HOW_TO_READ = (
    "Only its size and sums of integer weights that do not depend on the state can be followed, and only if members "
    "leave one at a time. Keep the value in a variable of its own, which each step updates"
)


def require_relaxable(spec: Spec, variable: Variable) -> None:
    """Raise a ``ModelError`` that names the expression in the way, if there is one."""
    NormalForm(spec, variable)


@dataclass
class Step:
    """A transition of which only the conditions read the set."""

    source: Transition
    indices: tuple[Expr, ...]
    conditions: list[Expr]
    member: Expr | None
    """The one that it takes."""
    effects: dict[Variable, Term]
    cost: Expr | None
    loses_others: bool
    """Whether other members may leave the set too."""


class NormalForm:
    """The model over a set of members that are left, of which each step takes one or none."""

    def __init__(self, spec: Spec, variable: Variable, checkpoint: Callable[[], None] = lambda: None) -> None:
        self.spec, self.variable = spec, variable
        self.hidden = hidden_variables(spec)
        """The state that requirements keep. It is always forgotten, and so are the conditions that read it."""
        if spec.combine != "sum":
            self._refuse(f"costs must be summed, but the model has combine={spec.combine!r}")
        changes = [each._effects[variable] for each in spec.transitions if variable in each._effects]
        self.grows = bool(changes) and all(change._op in ("insert", "union") for change in changes)
        left = variable
        if self.grows:
            left = replace(variable, initial=frozenset(range(variable.size)) - frozenset(variable.initial))
        self.dropped, self._complements = Dropped(left), Complements(variable, left)
        self.everyone = SetExpr("const", "set", data=frozenset(left.initial), size=left.size)
        self.nobody = SetExpr("const", "set", data=frozenset(), size=left.size)
        self.tallies = Tallies(self.dropped, len(spec.variables) + 1)

        steps = []
        for transition in spec.transitions:
            checkpoint()
            steps.append(self._step(transition))
        if steps and all(step.member is None for step in steps):
            self._refuse(f"no step takes one member, as {self._example} does")
        takers = any(step.member is not None and not _only_discards(step) for step in steps)
        self.discarding = [step.source for step in steps if takers and _only_discards(step)]
        """The transitions that do nothing but let members go. They have no arcs."""
        self.steps = [step for step in steps if not (takers and _only_discards(step))]
        self.vanishing = bool(self.discarding) or any(step.loses_others for step in steps)
        """Whether members may leave the set without being taken, so that none is required."""

        bases = [self._base_case(base) for base in spec.base_cases]
        self.takes_all = not self.vanishing and all(is_empty for _, is_empty in bases)
        for step in self.steps:
            self._count_in_effects(step)
        for step in self.steps:
            step.conditions = [self._counted(condition, step.member) for condition in step.conditions]
            step.effects |= {} if step.member is None else self.tallies.effects(step.member)
        self.base_cases = [
            replace(base, conditions=(*base.conditions, *self.tallies.all_zero())) if is_empty else base
            for base, is_empty in bases
        ]
        constraints = conjuncts(self._complements.rewritten(claim.expr) for claim in spec.state_constraints)
        self.constraints = [self._counted(constraint, None) for constraint in constraints]
        self.variables = [each for each in spec.variables if each is not variable and each not in self.hidden]
        self.variables += self.tallies.variables.values()

    @property
    def _example(self) -> str:
        name = self.variable.name
        return (
            f"{name}.add(j) for j in m.index(~{name})" if self.grows else f"{name}.remove(j) for j in m.index({name})"
        )

    def _refuse(self, reason: str) -> NoReturn:
        raise ModelError(f"add_relaxation cannot drop {self.variable.name}: {reason}")

    def _step(self, transition: Transition) -> Step:
        dropped, rewritten = self.dropped, self._complements.rewritten
        renamed: dict[Term, Term] = {}
        conditions: list[Any] = []
        for index in transition._indices:
            domain = rewritten(index._data.domain)
            if dropped.is_read_by(domain):
                conditions.append(rewritten(index._data.domain.contains(index)))
                domain = SetExpr("const", "set", data=frozenset(range(domain._size)), size=domain._size)
            renamed[index] = new_index(substitute(domain, renamed), index._data.name)
        conditions = list(dropped.opened([*conditions, *map(rewritten, transition._preconditions)]))
        member, loses_others = self._member(transition, conditions)
        if member is not None:
            is_left = self.everyone.contains(member)
            conditions = [is_left if dropped.says_member(each, member) else each for each in conditions]

        def own(term: Any) -> Any:
            return None if term is None else substitute(rewritten(term), renamed)

        effects = transition._effects.items()
        return Step(
            transition,
            tuple(renamed.values()),  # type: ignore[arg-type]
            [substitute(condition, renamed) for condition in conditions],
            None if member is None else substitute(member, renamed),
            {each: own(effect) for each, effect in effects if each is not self.variable and each not in self.hidden},
            own(transition._cost),
            loses_others,
        )

    def _member(self, transition: Transition, conditions: list[Expr]) -> tuple[Expr | None, bool]:
        """The member that a step takes, and whether others may leave with it."""
        name, place, dropped = self.variable.name, _place(transition), self.dropped
        effect = transition._effects.get(self.variable)
        if effect is None:
            return None, False
        left = self._complements.rewritten(effect)
        left = self._complements.lacking(left) if self.grows else left
        removals = None if left is None else dropped.removals(left)
        if removals is None:
            self._refuse(
                f"the effect {effect!r} of {place} is not of the form {name}.remove(member), with or without a filter. "
                f"All steps must shrink the set, or all grow it by {name}.add(member); write a transition for each case"
            )
        singles = [each for each in removals if each is not None]
        for member in singles:
            if not dropped.is_read_by(member) and any(dropped.says_member(each, member) for each in conditions):
                return member, len(removals) > 1
        if not singles:
            return None, bool(removals)
        verb, negation = ("adds", "~") if self.grows else ("removes", "")
        if dropped.is_read_by(singles[0]):
            self._refuse(f"the member {singles[0]!r} that {place} {verb} depends on it; write {self._example}")
        self._refuse(
            f"{place} {verb} {singles[0]!r} without the precondition {negation}{name}.contains({singles[0]!r})"
        )

    def _base_case(self, base: BaseCase) -> tuple[BaseCase, bool]:
        """And whether it requires every member to be gone."""
        dropped, cost = self.dropped, None if base.cost is None else self._complements.rewritten(base.cost)
        conditions = list(conjuncts(map(self._complements.rewritten, base.conditions)))
        is_empty = any(map(dropped.says_empty, conditions))
        if is_empty:
            conditions = [dropped.given(each, self.nobody) for each in conditions]
            conditions.append(SetExpr("var", "set", data=dropped.variable, size=dropped.variable.size).is_empty())
            cost = None if cost is None else dropped.given(cost, self.nobody)
        else:
            sizes = [any(term._op == "size" for term in walk(each)) for each in conditions]
            conditions = [self._counted(each, None, size) for each, size in zip(conditions, sizes, strict=True)]
            cost = self._without_set(cost, None, lambda: f"the cost {base.cost!r} of the base case ({base.source})")
        return BaseCase(tuple(conditions), cost, base.source), is_empty

    def _count_in_effects(self, step: Step) -> None:
        source, place = step.source, _place(step.source)
        step.cost = self._without_set(step.cost, step.member, lambda: f"the cost {source._cost!r} of {place}")
        for other, effect in step.effects.items():
            step.effects[other] = self._without_set(
                effect, step.member, lambda at=other: f"the effect {source._effects[at]!r} on {at.name} of {place}"
            )

    def _without_set(self, term: Term | None, member: Expr | None, name: Callable[..., str]) -> Any:
        if term is None:
            return None
        term = term if self.vanishing else self.tallies.replaced(term, member, may_add=True)
        if self.dropped.is_read_by(term):
            self._refuse(f"{name()} reads it. {_HOW_TO_READ}")
        return term

    def _counted(self, condition: Expr, member: Expr | None, may_add: bool = False) -> Any:
        """A tally multiplies the states, so as a rule a condition only uses those that are there anyway."""
        if self.vanishing or self.dropped.is_memberwise(condition):
            return condition
        return self.tallies.replaced(condition, member, may_add)


def _only_discards(step: Step) -> bool:
    is_free = step.cost is None or (step.cost._op == "const" and step.cost._data == 0)
    takes_any = step.loses_others if step.member is None else step.member._op != "const"
    return is_free and takes_any and not step.effects


def _place(transition: Transition) -> str:
    return f"transition {transition.name!r} ({transition._source})"
