"""Stepping through a model by hand, with the reason for each thing that a search would drop."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from didpcp._inspect.teach.propagation import Interval, Outcome, Propagation, Tightening
from didpcp._inspect.view import Bounds, View
from didpcp._lang.errors import ModelError
from didpcp._lang.evaluate import Scope
from didpcp._lang.require.requirement import Check, Enforced
from didpcp._lang.spec import Spec
from didpcp._lang.term import INT_MAX, INT_MIN
from didpcp._meaning.costs import JOIN
from didpcp._meaning.labels import move_label
from didpcp._meaning.reference import Move, Reference
from didpcp._meaning.result import Step
from didpcp._meaning.state import State

_ENDLESS = 2**61
"""Propagators move an open end a little, which is not worth showing."""


def successors(spec: Spec, state: State | None) -> list[Step]:
    reference = Reference(spec)
    state = _own_state(reference, state)
    if not reference.is_feasible(state) or reference.base_cost(state) is not None:
        return []
    steps = [reference.take(state, move) for move in reference.moves(state)]
    return [step for step in steps if reference.is_feasible(step.state)]


def propagate(spec: Spec, state: State | None, cap: float | None) -> Propagation:
    if cap is not None and (not isinstance(cap, numbers.Real) or math.isnan(cap)):
        raise ValueError(f"cap must be None or a number, not {cap!r}")
    stepper = Stepper(spec)
    return stepper.propagate(_own_state(stepper.reference, state), cap)


def _own_state(reference: Reference, state: State | None) -> State:
    if state is None:
        return reference.initial_state()
    if not isinstance(state, State):
        raise ModelError(f"expected a State, such as m.initial_state() or a step's .state, not {state!r}")
    # By layout, not identity: a state may have come back from another process.
    theirs, ours = (
        [(variable.name, variable.kind, variable.size) for variable in variables]
        for variables in (state._variables[: len(state._values)], reference.spec.variables)
    )
    if theirs != ours:
        since = ", as it has been since its last requirement" * isinstance(reference.spec, Enforced)
        raise ModelError(f"{state!r} is not a state of this model{since}")
    return state


class Stepper:
    """Does at one state what ``propagation="siblings"`` does; or, without ``cp``, what ``"off"`` does."""

    def __init__(self, spec: Spec, cp: bool = True) -> None:
        if not cp:
            spec = replace(spec, constraints=[])
        self.spec, self.reference, self.cp = spec, Reference(spec), cp
        self.view = View(spec)
        self.network = self.view.network
        self.join = JOIN[spec.combine]

    def propagate(self, state: State, cap: float | None) -> Propagation:
        reference, view = self.reference, self.view
        if (broken := self._broken_constraint(state)) is not None:
            return Propagation(state, f"the state breaks {broken}", {}, {}, {}, [], None, None, [])
        if (cost := reference.base_cost(state)) is not None:
            return Propagation(state, None, {}, {}, {}, [], cost, cost, [])
        declared = view.declared(state) if self.cp else []
        if cap is not None and view.layout.uses_cost_to_go:
            declared[0] = view.cap(self._next_better(cap))[1:]
        self.network.load(declared)
        consistent, events, culprit = self.network.trace(self.network.propagate) if self.cp else (True, [], None)
        before, after = self._named(declared), self._named(self.network.bounds() if self.cp else [])
        holes = {view.name(k): found for k in range(len(view.members)) if self.cp and (found := self.network.holes(k))}
        changes, plain = self._deductions(declared, events), reference.dual_bound(state)
        if not consistent:
            empty = [name for name, (lb, ub) in before.items() if lb > ub]
            conflict = f"{empty[0]} has no value" if empty else f"{self._constraint(culprit)} cannot be met"
            return Propagation(state, conflict, before, after, holes, changes, plain, None, [])
        bound = self._tightest(self._bound(state, declared), self._cost_to_go())
        if cap is not None and bound is not None and not reference.is_better(bound, cap):
            conflict = f"the bound {bound} does not beat {cap}"
            return Propagation(state, conflict, before, after, holes, changes, plain, bound, [])
        kept = reference.unpruned_moves(state)
        outcomes = [self._outcome(state, move, kept, cap) for move in list(reference.moves(state))]
        return Propagation(state, None, before, after, holes, changes, plain, bound, outcomes)

    def _outcome(self, state: State, move: Move, kept: list[Move], cap: float | None) -> Outcome:
        step = self.reference.take(state, move)
        if move not in kept:
            if kept[0].transition._forced:
                return Outcome(step, None, "forced", f"{move_label(kept[0])} is forced")
            better, _ = self.reference.dominated_moves(state, list(self.reference.moves(state)))[move]
            return Outcome(step, None, "transition dominance", f"{move_label(better)} dominates it")
        if (broken := self._broken_constraint(step.state)) is not None:
            return Outcome(step, None, "state constraint", f"it breaks {broken}")
        rest = self.reference.base_cost(step.state)
        bound: float | None
        if rest is not None:
            bound = self.join(step.cost, rest)
        else:
            self.network.push()
            try:
                declared = self.view.declared(step.state) if self.cp else []
                if self.cp and (reason := self._refutation(state, move, declared)):
                    return Outcome(step, None, "propagation", reason)
                rest = self._bound(step.state, declared)
                bound = self._tightest(None if rest is None else self.join(step.cost, rest), self._cost_to_go())
            finally:
                self.network.pop()
        if cap is not None and bound is not None and not self.reference.is_better(bound, cap):
            return Outcome(step, bound, "bound", f"its bound {bound} does not beat {cap}")
        return Outcome(step, bound)

    def _refutation(self, state: State, move: Move, declared: Bounds) -> str | None:
        """Narrows the domains to one successor, and says why that fails, if it does."""
        bounds, changes = self.network.bounds(), []
        for row in self.view.implied(state, move):
            for change in row.changes(bounds):
                if not self.network.allows([change]):
                    number = max(change[0], ~change[0])
                    name, domain = self.view.name(number), list(_shown(bounds[number], number))
                    return f"it implies {name} {_demand(row.changes(bounds), change[0])}, but {name} is in {domain}" + (
                        f" without {holes}" if (holes := self.network.holes(number)) else ""
                    )
                changes.append(change)
        consistent, _, culprit = self.network.trace(self.network.apply, changes, declared)
        if consistent:
            return None
        if culprit is None:
            return "the bounds declared after it contradict the domains"
        return f"{self._constraint(culprit)} cannot be met after it"

    def _bound(self, state: State, declared: Bounds) -> float | None:
        domains: Mapping[Any, Any] | None = self.view.domains(state, declared) if self.cp else None
        scope = Scope(state._values, domains=domains)
        with state._naming_errors():
            bounds = [scope.value(claim.expr) for claim in self.spec.dual_bounds]
        return self._tightest(*bounds, self.reference.python_bound(state) if self.spec.python_bounds else None)

    def _cost_to_go(self) -> float | None:
        if not self.view.layout.uses_cost_to_go:
            return None
        end = _shown(self.network.bounds()[0], 0)[self.spec.sense == "max"]
        return None if math.isinf(end) else end

    def _tightest(self, *bounds: float | None) -> float | None:
        return self.reference._tightest([bound for bound in bounds if bound is not None], default=None)

    def _next_better(self, cap: float) -> float:
        if math.isinf(cap):
            return cap
        return math.ceil(cap) - 1 if self.spec.sense == "min" else math.floor(cap) + 1

    def _broken_constraint(self, state: State) -> str | None:
        scope = Scope(state._values)
        with state._naming_errors():
            broken = next((claim for claim in self.spec.state_constraints if not scope.value(claim.expr)), None)
            if isinstance(broken, Check):
                return next(f"the requirement {each.name}" for each, test in broken.cases() if not scope.value(test))
        if broken is not None:
            return repr(broken.expr)
        return None if self.reference.is_feasible(state) else "the need for a finite base cost"

    def _constraint(self, index: int | None) -> str:
        return "the CP view" if index is None else repr(self.spec.constraints[index].constraint)

    def _named(self, bounds: Bounds) -> dict[str, Interval]:
        first = 0 if self.view.layout.uses_cost_to_go else 1
        pairs = list(enumerate(bounds[: len(self.view.members)]))[first:]
        return {self.view.name(number): _shown(pair, number) for number, pair in pairs if pair is not None}

    def _deductions(self, declared: Bounds, events: list[Any]) -> list[Tightening]:
        current, changes = self._named(declared), []
        for cause, number, lb, ub, removed in events:
            if number < len(self.view.members) and (name := self.view.name(number)) in current:
                before = current[name]
                after = current[name] = before if removed is not None else _shown((lb, ub), number)
                if removed is not None or after != before:
                    changes.append(Tightening(self._constraint(cause), name, before, after, removed))
        return changes


def _shown(pair: Any, number: int) -> Interval:
    """The bounds, with the open ends as infinities."""
    low, high = (-_ENDLESS, _ENDLESS) if number == 0 else (INT_MIN, INT_MAX)
    return -math.inf if pair[0] <= low else pair[0], math.inf if pair[1] >= high else pair[1]


def _demand(changes: list[tuple[int, int, int]], variable: int) -> str:
    lo, hi = max(c[1] for c in changes if c[0] == variable), min(c[2] for c in changes if c[0] == variable)
    if variable < 0:
        return f"!= {lo}"
    if lo > hi:
        return "has no integer value"
    return (
        f"== {lo}" if lo == hi else f"<= {hi}" if lo == INT_MIN else f">= {lo}" if hi == INT_MAX else f"in {[lo, hi]}"
    )
