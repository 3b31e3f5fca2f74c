"""The meaning of a model: its states, transitions and costs, in plain Python."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from didpcp._lang.errors import EvaluationError
from didpcp._lang.evaluate import Closure, Scope, Undefined, closure
from didpcp._lang.spec import Spec, Transition, TransitionDominance, Variable
from didpcp._lang.term import INT_MAX, INT_MIN, Term
from didpcp._meaning.costs import IDENTITY, JOIN, MAX_COST, forbidding_cost, infinitely_good
from didpcp._meaning.result import Step
from didpcp._meaning.state import State


class Move(NamedTuple):
    """One member of a transition's family."""

    transition: Transition
    members: tuple[int, ...]


class InvalidSolution(ValueError):
    """A sequence of transitions is no solution."""


class _Rule(NamedTuple):
    """A transition's terms, ready to be evaluated."""

    conditions: list[Closure]
    """That each index is in its domain, and then the preconditions."""
    effects: list[tuple[int, Closure]]
    """By the variables' positions."""
    cost: Closure


class Reference:
    """Evaluates a model one state at a time. Nothing here prunes unless its name says so."""

    _state_of: Callable[[list[Variable], tuple[Any, ...]], State] = State

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.float_costs = spec.float_costs
        self.identity = IDENTITY[spec.combine]
        """The cost of no steps."""
        self.forbidden = forbidding_cost(spec)
        self.best: Callable[..., Any] = min if spec.sense == "min" else max
        self._latest = Scope(())
        self._rules: dict[Transition, _Rule] = {}

    def initial_state(self) -> State:
        return State(self.spec.variables, tuple([variable.initial for variable in self.spec.variables]))

    def is_better(self, cost: float, than: float) -> bool:
        return cost < than if self.spec.sense == "min" else cost > than

    def combine(self, cost: float, more: float) -> float:
        if self.spec.combine == "product" and more < 0:
            raise EvaluationError(f"a cost of {more}: with combine='product' no cost may be negative")
        total = JOIN[self.spec.combine](cost, more)
        if not math.isfinite(total) and total != self.identity:
            raise EvaluationError(f"overflow in the {self.spec.combine} of the costs {cost} and {more}")
        if isinstance(total, int) and abs(total) > MAX_COST:
            raise EvaluationError(f"64-bit overflow in the {self.spec.combine} of the costs {cost} and {more}")
        return total

    def objective(self, cost: float) -> float:
        """A path's cost as users see it. The maximum or minimum of no costs at all is 0."""
        if cost == self.identity and math.isinf(cost):
            cost = 0
        return float(cost) if self.float_costs else cost

    def is_feasible(self, state: State) -> bool:
        """Whether the state constraints hold, and the state is no base state whose cost is forbidden."""
        with state._naming_errors():
            if not self._meets_constraints(self._scope(state)):
                return False
        return self.forbidden is None or self.base_cost(state) != self.forbidden

    def base_cost(self, state: State) -> float | None:
        """The best cost among the base cases that hold; None if the state is no base state."""
        with state._naming_errors():
            return self._base_cost(self._scope(state))

    def dual_bound(self, state: State) -> float | None:
        """The tightest declared bound, with propagation off."""
        with state._naming_errors():
            bounds = [self._scope(state).value(claim.expr) for claim in self.spec.dual_bounds]
        bounds += [self.python_bound(state)] if self.spec.python_bounds else []
        return self._tightest(bounds, default=None)

    def python_bound(self, state: State) -> float:
        bounds = [bound.function(state) for bound in self.spec.python_bounds]
        for value, bound in zip(bounds, self.spec.python_bounds, strict=True):
            if not hasattr(value, "__float__") or math.isnan(value):
                raise EvaluationError(f"the dual bound from {bound.source} returned {value!r}, at {state!r}")
        return self._tightest(bounds)

    def moves(self, state: State) -> Iterator[Move]:
        """Every applicable transition, in the order declared, forced or not."""
        for transition in self.spec.transitions:
            yield from self._family(state, transition, ())

    def unpruned_moves(self, state: State, moves: list[Move] | None = None) -> list[Move]:
        """The first forced move alone if there is one, and else those that transition dominance leaves.

        A caller that knows the state's moves may pass them. Otherwise no more is evaluated than a search would.
        """
        forced = (move for each in self.spec.transitions if each._forced for move in self._family(state, each, ()))
        for move in forced if moves is None else (move for move in moves if move.transition._forced):
            return [move]
        moves = list(self.moves(state)) if moves is None else moves
        dropped = self.dominated_moves(state, moves)
        return [move for move in moves if move not in dropped]

    def dominated_moves(self, state: State, moves: list[Move]) -> dict[Move, tuple[Move, TransitionDominance]]:
        """The moves that are dropped, each with the move and the rule that drop it.

        The rules take turns in the order declared, and each goes through its victims in order. A dropped move
        dominates nothing, so of moves that dominate one another by one rule, the last remains.
        """
        dropped: dict[Move, tuple[Move, TransitionDominance]] = {}
        members: dict[Transition, list[Move]] = {}
        for move in moves:
            members.setdefault(move.transition, []).append(move)
        for rule in self.spec.transition_dominances:
            for worse in members.get(rule.worse, ()):
                for better in () if worse in dropped else members.get(rule.better, ()):
                    if better != worse and better not in dropped and self._dominates(state, rule, better, worse):
                        dropped[worse] = better, rule
                        break
        return dropped

    def _dominates(self, state: State, rule: TransitionDominance, better: Move, worse: Move) -> bool:
        scope = self._scope(state)
        scope.at.update(zip(rule.better_indices + rule.worse_indices, better.members + worse.members, strict=True))
        with state._naming_errors():
            return bool(scope.value(rule.expr))

    def is_applicable(self, state: State, move: Move) -> bool:
        """Whether the preconditions hold, each guarding those after it, and the cost is not forbidden."""
        with self._taking(state, move):
            return self._applies(self._rule(move.transition), self.scope_of(state, move))

    def take(self, state: State, move: Move) -> Step:
        """Apply a move, whether or not the state after it is feasible."""
        transition, scope = move.transition, self.scope_of(state, move)
        with self._taking(state, move):
            rule = self._rule(transition)
            after, cost = self._state_of(state._variables, _after(rule, scope)), rule.cost(scope)
        return Step(transition.name, transition._arguments(move.members), cost, after)

    def replay(self, moves: Iterable[Move | list[Move]]) -> tuple[float, list[Step], list[Move]]:
        """The cost, steps and moves of a solution. Of a list of moves, the first applicable one is taken."""
        state, cost = self.initial_state(), self.identity
        if not self.is_feasible(state):
            raise InvalidSolution(f"the initial state {self._fault(state)}")
        steps: list[Step] = []
        taken: list[Move] = []
        # Solutions can be long, so one scope moves along with the state.
        last, scope, variables = self.base_cost(state), self._new_scope(state), state._variables
        for entry in moves:
            if last is not None:
                raise InvalidSolution(f"step {len(steps) + 1} comes after a base case")
            choices = entry if isinstance(entry, list) else (entry,)
            try:
                for move in choices:
                    transition, members = move
                    rule = self._rules.get(transition) or self._rule(transition)
                    if members:
                        scope.at.update(zip(transition._indices, members, strict=False))
                    if self._applies(rule, scope):
                        break
                else:
                    raise InvalidSolution(
                        f"step {len(steps) + 1} ({_label(choices[0])}) is not applicable at {state!r}"
                    )
                values, more = _after(rule, scope), rule.cost(scope)
            except Undefined:
                with self._taking(state, move):
                    raise
            state, scope.values, scope.known = self._state_of(variables, values), values, {}
            try:
                is_feasible = self._meets_constraints(scope)
                last = self._base_cost(scope) if is_feasible else None
            except Undefined:
                with state._naming_errors():
                    raise
            if not is_feasible or (last is not None and last == self.forbidden):
                raise InvalidSolution(f"step {len(steps) + 1} ({_label(move)}) {self._fault(state)}")
            if more != self.identity:
                cost = self.combine(cost, more)
            steps.append(Step(transition.name, transition._arguments(members) if members else {}, more, state))
            taken.append(move)
        if last is None:
            raise InvalidSolution(f"it ends at {state!r}, which is no base case")
        return cost if last == self.identity else self.combine(cost, last), steps, taken

    def scope_of(self, state: State, move: Move) -> Scope:
        """A scope in which the move's indices have their values."""
        scope = self._scope(state)
        scope.at.update(zip(move.transition._indices, move.members, strict=False))
        return scope

    def _rule(self, transition: Transition) -> _Rule:
        if transition not in self._rules:
            conditions = [*map(self._in_domain, transition._indices), *map(self._closure, transition._preconditions)]
            effects = [(each.position, self._storing(each, term)) for each, term in transition._effects.items()]
            self._rules[transition] = _Rule(conditions, effects, self._costing(transition._cost))
        return self._rules[transition]

    def _applies(self, rule: _Rule, scope: Scope) -> bool:
        for condition in rule.conditions:
            if not condition(scope):
                return False
        return self.forbidden is None or rule.cost(scope) != self.forbidden

    def _meets_constraints(self, scope: Scope) -> bool:
        claims = self.spec.state_constraints
        return not claims or all(scope.value(claim.expr) for claim in claims)

    def _base_cost(self, scope: Scope) -> float | None:
        best = None
        for base in self.spec.base_cases:
            for condition in base.conditions:
                if not scope.value(condition):
                    break
            else:
                cost = self._cost(scope, base.cost)
                best = cost if best is None else self.best(best, cost)
        return best

    def _costing(self, cost: Term | None) -> Closure:
        if cost is not None and cost._kind == "int" and self.spec.combine == "sum" and not self.float_costs:
            return self._closure(cost)
        # It must not refer to this object, which would then wait for the collector.
        return partial(_checked_cost, self.spec, self.float_costs, self.forbidden, cost)

    def _cost(self, scope: Scope, cost: Term | None) -> float:
        return _checked_cost(self.spec, self.float_costs, self.forbidden, cost, scope)

    def _storing(self, variable: Variable, effect: Term) -> Closure:
        value = self._closure(effect)
        if variable.kind != "int" or effect._kind != "int":
            return lambda scope: _stored(variable, value(scope), effect)
        if variable.lb is None and variable.ub is None:
            return value
        lb, ub = INT_MIN if variable.lb is None else variable.lb, INT_MAX if variable.ub is None else variable.ub
        return lambda scope: new if lb <= (new := value(scope)) <= ub else _stored(variable, new, effect)

    def _in_domain(self, index: Term) -> Closure:
        members = self._closure(index._data.domain)
        return lambda scope: scope.at[index] in members(scope)

    def _closure(self, term: Term) -> Closure:
        return closure(term)

    def _new_scope(self, state: State) -> Scope:
        return Scope(state._values)

    def _fault(self, state: State) -> str:
        """Why a state is not feasible."""
        if self._meets_constraints(self._scope(state)):
            return f"ends in a base case whose cost is {self.forbidden}"
        return "breaks a state constraint"

    def _tightest(self, bounds: list[Any], **default: Any) -> Any:
        return (max if self.spec.sense == "min" else min)(bounds, **default)

    def _scope(self, state: State) -> Scope:
        scope = self._latest
        if scope.values is not state._values:
            scope = self._latest = self._new_scope(state)
        return scope

    def _family(self, state: State, transition: Transition, members: tuple[int, ...]) -> Iterator[Move]:
        move = Move(transition, members)
        if len(members) == len(transition._indices):
            if self.is_applicable(state, move):
                yield move
            return
        with state._naming_errors():
            domain = self.scope_of(state, move).value(transition._indices[len(members)]._data.domain)
        for member in sorted(domain):
            yield from self._family(state, transition, (*members, member))

    @staticmethod
    def _taking(state: State, move: Move) -> Any:
        return state._naming_errors(lambda: f", in transition {_label(move)}")


def _after(rule: _Rule, scope: Scope) -> tuple[Any, ...]:
    values = list(scope.values)
    for position, effect in rule.effects:
        values[position] = effect(scope)
    return tuple(values)


def _checked_cost(spec: Spec, float_costs: bool, forbidden: float | None, cost: Term | None, scope: Scope) -> float:
    if cost is None:
        return IDENTITY[spec.combine]
    value = scope.value(cost)
    if math.isinf(value):
        if value not in (forbidden, IDENTITY[spec.combine]):
            raise Undefined(infinitely_good(spec), cost)
    elif spec.combine == "product" and value < 0:
        raise Undefined("a negative cost, which combine='product' does not allow,", cost)
    elif spec.combine in ("max", "min") and not float_costs and abs(value) > MAX_COST:
        raise Undefined("64-bit overflow", cost)
    return float(value) if float_costs else int(value)


def _label(move: Move) -> str:
    return move.transition.name + (str(list(move.members)) if move.members else "")


def _stored(variable: Variable, value: Any, effect: Term) -> Any:
    """The value as the variable holds it, checked against its declared range."""
    if variable.kind == "float":
        return float(value) + 0.0  # Merges -0.0 with 0.0.
    lb, ub = variable.lb, variable.ub
    if variable.kind == "set":
        elements, lb, ub = value if effect._size > variable.size else (), 0, variable.size - 1
    else:
        value = int(value) if variable.kind == "int" else value
        elements = (value,) if variable.kind == "int" else value
    if elements and ((lb is not None and min(elements) < lb) or (ub is not None and max(elements) > ub)):
        outside = min(elements) if lb is not None and min(elements) < lb else max(elements)
        limits = f"[{'' if lb is None else lb}..{'' if ub is None else ub}]"
        raise Undefined(f"the value {outside} is outside the range {limits} of {variable.name}", effect)
    return value
