"""The CP view of the initial state, as a learning search.

The modeller promises that each solution gives the active variables values that meet every constraint, with
``cost_to_go`` equal to its cost. So the view is a relaxation, and stays one when constraints are left out.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from didpcp._compile.cp.layout import CpLayout
from didpcp._ext.learn.solver import Solver
from didpcp._ext.memory import Budget
from didpcp._lang.evaluate import Scope
from didpcp._lang.spec import Spec
from didpcp._lang.term import INT_MAX, INT_MIN
from didpcp._meaning.keys import INFINITE
from didpcp._meaning.reference import Reference
from didpcp._solve.learn.arithmetic import Arithmetic, Domains, clamp, view_of
from didpcp._solve.learn.scheduling import Scheduling


def declared_domains(spec: Spec, layout: CpLayout) -> Domains:
    state = Reference(spec).initial_state()
    with state._naming_errors(lambda: ", in the CP view"):
        return layout.declared_bounds(Scope(state._values))


def propagated_domains(spec: Spec, layout: CpLayout, cap: int) -> Domains | None:
    """After all the filtering that the beam has, which needs no explanation here. None if nothing is below the cap."""
    network = layout.network()
    network.load(declared_domains(spec, layout))
    capped = (0, INT_MIN, cap - 1) if spec.sense == "min" else (0, 1 - cap, INT_MAX)
    is_consistent = network.propagate() and network.apply([capped] * (cap < INFINITE))
    return network.bounds() if is_consistent else None


class RootView:
    """Its variables are the layout's, then some of its own. ``sign`` is 1 to minimise and -1 to maximise."""

    def __init__(
        self, layout: CpLayout, domains: Domains, sign: int, checkpoint: Callable[[], None] = lambda: None
    ) -> None:
        self._domains, self._base = domains, Arithmetic(domains)
        self._scheduling = Scheduling(self._base, checkpoint)
        self.cost = view_of(0, sign)
        """The view whose value is a solution's cost key."""
        self.weakened: set[int] = set()
        """The constraints, by index, that have an explainer but are too large for it, in numbers or in size."""
        self._post_arithmetic(layout, checkpoint)
        self._post_scheduling(layout)
        self._post_derived(layout)
        self.orders = self._scheduling.finish()
        self.edges = _without_shortcuts(self._base.edges, self.cost)
        self.bounds = [(clamp(lb), clamp(ub)) for lb, ub in self._base.domains]

    def solver(self, budget: Budget) -> Solver:
        """It takes the propagators, so there is only one."""
        return Solver(budget, self.bounds, self.cost, self.edges, self.orders, self._base.propagators)

    def _is_active(self, *variables: int) -> bool:
        return all(variable < 0 or self._domains[variable] is not None for variable in variables)

    def _note(self, cause: int, is_stated: bool) -> None:
        if not is_stated:
            self.weakened.add(cause)

    def _counted(self, terms: Sequence[tuple[int, int, int]]) -> list[tuple[int, int]] | None:
        """The terms whose guards hold, each a number and a variable. None if they name an inactive variable."""
        counted = [(number, variable) for number, variable, guard in terms if self._is_active(guard)]
        if not all(self._is_active(*term) for term in counted):
            return None
        return [(self._base.domains[number][0], variable) for number, variable in counted]

    def _tasks(self, *columns: Sequence[int]) -> list[int]:
        return [k for k, task in enumerate(zip(*columns, strict=True)) if self._is_active(*task)]

    def _active(self, *columns: Sequence[int]) -> list[list[int]]:
        tasks = self._tasks(*columns)
        return [[column[k] for k in tasks] for column in columns]

    def _post_arithmetic(self, layout: CpLayout, checkpoint: Callable[[], None]) -> None:
        base, posted = self._base, layout.posted
        for source, target, weight, lag, cause in posted.edges:
            checkpoint()
            if self._is_active(source, target, lag):
                self._note(cause, base.at_most([(1, source), (-1, target)] + [(1, lag)] * (lag >= 0), -weight))
        for cause, relation, parts in posted.rows:
            checkpoint()
            if (terms := self._counted(parts)) is not None:
                self._note(cause, base.compare(relation, terms))
        for cause, result, parts, sign in posted.extrema:
            if self._is_active(result) and (terms := self._counted(parts)):
                self._note(cause, base.extremum(result, terms, sign))

    def _post_scheduling(self, layout: CpLayout) -> None:
        scheduling, posted = self._scheduling, layout.posted
        for cause, starts, durations, gaps in posted.setups:
            tasks = self._tasks(starts, durations)
            table = [[gaps[i * len(starts) + j] for j in tasks] for i in tasks]
            starts, durations = self._active(starts, durations)
            self._note(cause, scheduling.setups(starts, durations, table))
        for cause, starts, durations in posted.machines:
            self._note(cause, scheduling.machine(*self._active(starts, durations)))
        for cause, members in posted.distinct:
            (members,) = self._active(members)
            self._note(cause, scheduling.machine(members, [self._base.new_variable(1, 1)] * len(members)))
        for cause, starts, durations, demands, capacity in posted.resources:
            if self._is_active(capacity):
                starts, durations, demands = self._active(starts, durations, demands)
                self._note(cause, scheduling.resource(starts, durations, demands, capacity))

    def _post_derived(self, layout: CpLayout) -> None:
        posted = layout.posted
        if not all(self._is_active(edge.target) for edge in posted.edges if self._is_active(edge.source)):
            return
        for source, target, weight, *_ in posted.tails:
            if self._is_active(source, target):
                self._base.at_most([(1, source), (-1, target)], -weight)
        for _, starts, durations in posted.cliques:
            self._scheduling.implied_machine(*self._active(starts, durations))


def _without_shortcuts(edges: list[tuple[int, int, int]], cost: int) -> list[tuple[int, int, int]]:
    """Drops the edges to the cost that a longer way round implies. Each would only lengthen the trail."""
    tails: dict[int, int] = {}
    for source, target, weight in edges:
        if target == cost:
            tails[source] = max(weight, tails.get(source, weight))
    others = [edge for edge in edges if edge[1] != cost]
    # Only positive edges count, or two edges to the cost could each be dropped for the other.
    implied = {
        source
        for source, target, weight in others
        if weight > 0 and source in tails and target in tails and weight + tails[target] >= tails[source]
    }
    return others + [(source, cost, weight) for source, weight in tails.items() if source not in implied]
