"""Turns a failed check in a kernel into an error that names the expression."""

from __future__ import annotations

from didpcp._compile import Compiled
from didpcp._compile.costs import IN_PATH
from didpcp._ext.expander import Expander
from didpcp._lang.errors import EvaluationError
from didpcp._lang.evaluate import Scope
from didpcp._lang.implies import linear_forms
from didpcp._lang.term import CP_VARIABLE
from didpcp._meaning.reference import Move, Reference
from didpcp._meaning.state import State


def explain_failure(reference: Reference, compiled: Compiled, expanders: list[Expander]) -> BaseException:
    for expander in expanders:
        if error := expander.error or (expander.pruner and expander.pruner.network.error):
            return error
    callers = [(expander.caller, compiled.failures) for expander in expanders]
    callers += [(pruner.caller, pruner.failures) for expander in expanders if (pruner := expander.pruner)]
    (number, record), causes = next((failure, causes) for caller, causes in callers if (failure := caller.failure))
    state = State(reference.spec.variables, compiled.layout.decode(record))
    cause = causes[number - 1]
    try:
        _evaluate_around(reference, state)
    except EvaluationError as error:
        return error
    if cause.endswith(IN_PATH):
        spec = reference.spec
        costs = [*(move.transition._cost for move in reference.moves(state)), *(base.cost for base in spec.base_cases)]
        named = [repr(cost) for cost in dict.fromkeys(costs) if cost is not None]
        return EvaluationError(f"{cause}, on taking in {' or '.join(named[:3])}, after {state!r}")
    rules = " or ".join(repr(rule.expr) for rule in reference.spec.dominances[:3])
    return EvaluationError(f"{cause} in {rules or 'an expression'}, at {state!r}")


def _evaluate_around(reference: Reference, state: State) -> None:
    """Repeat in Python what the kernels do with a state."""
    if reference.base_cost(state) is not None:
        return
    for move in reference.unpruned_moves(state):
        after = reference.take(state, move).state
        if reference.is_feasible(after) and reference.base_cost(after) is None:
            _evaluate_at(reference, after)
            _evaluate_implies(reference, state, move)
    _evaluate_at(reference, state)


def _evaluate_at(reference: Reference, state: State) -> None:
    spec, scope = reference.spec, Scope(state._values, state._values)
    with state._naming_errors():
        for claim in (*spec.dual_bounds, *spec.tie_breakers):
            scope.value(claim.expr)
        for block in spec.cp_blocks if spec.constraints else ():
            for position in range(block.size) if block.active is None else scope.value(block.active):
                scope.declared(block, block.lb, position)
                scope.declared(block, block.ub, position)


def _evaluate_implies(reference: Reference, state: State, move: Move) -> None:
    scope = reference.scope_of(state, move)
    with state._naming_errors():
        for form in (form for condition in move.transition._implies for form in linear_forms(condition)):
            if not form.indices and all(map(scope.value, form.guards)):
                for _, part in form.parts:
                    scope.value(part._args[0] if part._reads & CP_VARIABLE else part)
