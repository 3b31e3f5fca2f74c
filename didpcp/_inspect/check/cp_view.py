"""Tests the promise of the CP view: each way of finishing gives the CP variables values that meet every claim."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from didpcp._inspect.check.bounds import check_expressions
from didpcp._inspect.check.findings import Inquiry
from didpcp._inspect.check.graph import Completion, Edge, Node, OutOfBudget
from didpcp._inspect.view import Bounds, Row, View, clamped
from didpcp._lang.constraints.propagator import Propagator
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.evaluate import Scope
from didpcp._lang.spec import CpConstraint, Transition
from didpcp._lang.term import CP_BOUND, INT_MAX, INT_MIN
from didpcp._meaning.constraints import holds
from didpcp._meaning.labels import block_label, move_label
from didpcp._meaning.reference import Move

_SAMPLE = 200
"""How many lost completions are gathered before the blame is laid."""
_BRANCHES = 100
"""The search for values gives a completion the benefit of the doubt after this many."""

Declaration = CpConstraint | CpBlock | Transition


class Suspect(NamedTuple):
    """What one line declared: constraints, the bounds of variables, or what transitions imply."""

    kind: str
    source: str
    declarations: list[Declaration]


def check_cp_view(inquiry: Inquiry) -> None:
    """A conflict has several parties. The one whose removal mends the most conflicts is blamed, and left out."""
    spec, root = inquiry.spec, inquiry.graph.root
    if root is None or not (spec.cp_blocks or spec.constraints or any(each._implies for each in spec.transitions)):
        return
    suspects = _suspects(inquiry)
    dropped: set[Declaration] = set()
    with inquiry.evaluating(None, "the CP view", suspects[0].source, root):
        while suspects and (losses := _losses(inquiry, dropped)):
            trials = [(each, Trial(inquiry, dropped.union(each.declarations))) for each in suspects]
            mended = [(each, [loss for loss in losses if trial.admits(*loss)]) for each, trial in trials]
            culprit, cases = max(mended, key=lambda entry: len(entry[1]))
            case = (cases or losses)[0]
            others = [each for each, its_cases in mended if each is not culprit and any(case is c for c in its_cases)]
            if not cases:
                culprit = _part_of_conflict(inquiry, dropped, suspects, case)
            _report(inquiry, dropped, culprit, others, *case)
            suspects.remove(culprit)
            dropped.update(culprit.declarations)
    _evaluate_everywhere(inquiry)


def _evaluate_everywhere(inquiry: Inquiry) -> None:
    """The search loads the view at dead ends too."""
    view, source = View(inquiry.spec), _suspects(inquiry)[0].source
    for node in inquiry.inner():
        doomed = [edge for edge in node.edges or () if not edge.target.front]
        with inquiry.evaluating(None, "the CP view", source, node):
            if not node.front:
                view.declared(node.state)
            for edge in doomed:
                view.implied(node.state, edge.move)


def _suspects(inquiry: Inquiry) -> list[Suspect]:
    spec = inquiry.spec
    declared: list[tuple[str, str, Declaration]] = [("CP constraint", each.source, each) for each in spec.constraints]
    declared += [("CP bound", block.source, block) for block in spec.cp_blocks]
    declared += [("implies", each._source, each) for each in spec.transitions if each._implies]
    lines: dict[tuple[str, str], Suspect] = {}
    for kind, source, declaration in declared:
        lines.setdefault((kind, source), Suspect(kind, source, [])).declarations.append(declaration)
    return list(lines.values())


def _losses(inquiry: Inquiry, dropped: set[Declaration]) -> list[tuple[Node, Completion]]:
    """Tries each step of each state, followed by the best completion after it."""
    trial, losses, earlier = Trial(inquiry, dropped), [], dict(inquiry.findings)
    try:
        for node in inquiry.finishable():
            edges = [edge for edge in node.edges or () if edge.target.front]
            completions = [inquiry.costs.through(edge, edge.target.front[-1]) for edge in edges]
            losses += [(node, each) for each in completions if not trial.admits(node, each, test_bounds=not dropped)]
            if len(losses) >= _SAMPLE:
                break
    except OutOfBudget:
        if not losses:
            raise
        del losses[_SAMPLE // 10 :]
    if losses:
        # A bound is not to blame for what it reads from a false view.
        inquiry.findings = earlier
    return losses


def _part_of_conflict(
    inquiry: Inquiry, dropped: set[Declaration], suspects: list[Suspect], case: tuple[Node, Completion]
) -> Suspect:
    """Where no one removal is enough, the removal that tips the balance."""
    gone = set(dropped)
    for suspect in suspects:
        gone.update(suspect.declarations)
        if Trial(inquiry, gone).admits(*case):
            break
    return suspect


def _report(
    inquiry: Inquiry, dropped: set[Declaration], culprit: Suspect, others: list[Suspect], node: Node, lost: Completion
) -> None:
    trial = Trial(inquiry, dropped)
    alone = (each for each in culprit.declarations if Trial(inquiry, dropped | {each}).admits(node, lost))
    declaration = next(alone, culprit.declarations[0])
    message = f"The CP view rules out this completion: {trial.explain(node, lost)}."
    if others:
        parties = "; ".join(f"{each.kind} at {each.source}" for each in others)
        message += f" The mistake could also lie in what it conflicts with ({parties})."
    inquiry.report(culprit.kind, _label(declaration), culprit.source, message, node, lost)


def _label(declaration: Declaration) -> str:
    if isinstance(declaration, Transition):
        return f"{declaration.name} implies {', '.join(map(repr, declaration._implies))}"
    return block_label(declaration) if isinstance(declaration, CpBlock) else repr(declaration.constraint)


class Trial:
    """Follows completions through the CP view, less some declarations."""

    def __init__(self, inquiry: Inquiry, dropped: set[Declaration]) -> None:
        spec = inquiry.spec
        self.inquiry, self.dropped = inquiry, dropped
        self.view = View(replace(spec, constraints=[each for each in spec.constraints if each not in dropped]))
        self.network = self.view.network
        self.propagated_bounds = [claim for claim in spec.dual_bounds if claim.expr._reads & CP_BOUND]
        named = (member for entry in self.view.spec.constraints for member in entry.constraint._variables())
        self.constrained = {self.view.layout.offsets[block] + position for block, position in named}
        self._declared: dict[Node, Bounds] = {}
        self._rows: dict[tuple[Node, Move], list[Row]] = {}
        self._stage: tuple[str, Edge | None] = ("", None)

    def admits(self, node: Node, completion: Completion, test_bounds: bool = False) -> bool:
        readings = []
        for place, rest, where in self._follow(node, completion):
            if test_bounds and self.propagated_bounds and place.base_cost is None:
                readings.append((place, rest, self.view.domains(place.state, self.declared(place)), where))
        if self._stage[0]:
            return False
        # Only domains that hold the completion can convict a bound.
        for reading in readings:
            check_expressions(self.inquiry, self.propagated_bounds, *reading)
        return True

    def explain(self, node: Node, completion: Completion) -> str:
        self.admits(node, completion)
        stage, edge = self._stage
        for number, pair in enumerate(self.declared(node)[: len(self.view.members)]):
            if pair is not None and pair[0] > pair[1]:
                return f"{self.view.name(number)} has the empty domain {list(pair)}"
        return stage if edge is None else stage.format(step=move_label(edge.move))

    def declared(self, node: Node) -> Bounds:
        if node not in self._declared:
            bounds = self._declared[node] = self.view.declared(node.state)
            for number, (block, _) in enumerate(self.view.members if self.dropped else ()):
                if block in self.dropped and bounds[number] is not None:
                    bounds[number] = INT_MIN, INT_MAX
        return self._declared[node]

    def rows(self, edge: Edge) -> list[Row]:
        key = edge.source, edge.move
        if key not in self._rows:
            rows = [] if edge.move.transition in self.dropped else self.view.implied(edge.source.state, edge.move)
            active = self.declared(edge.source)
            self._rows[key] = [row for row in rows if all(active[number] for _, number in row.factors)]
        return self._rows[key]

    def _follow(self, node: Node, completion: Completion) -> Iterator[tuple[Node, Completion, str]]:
        """Narrows the domains as the search would, and then to the whole completion.

        Yields wherever the search reads dual bounds. Afterwards ``_stage`` says what failed, if anything did.
        """
        network, first, rest = self.network, completion.edge, completion.rest
        assert first is not None and rest is not None
        self._stage = "propagation refutes the state", None
        network.load(self.declared(node))
        if not network.propagate():
            return
        is_best = first is node.front[-1].edge
        if is_best:
            yield node, completion, " on the propagated domains"
        low, high = sorted((completion.cost, self.inquiry.costs.join(_past(self.inquiry, node), completion.cost)))
        capped = self.view.layout.uses_cost_to_go
        if capped:
            self._stage = f"propagation refutes a cost_to_go of {completion.cost}", None
            if not network.apply([self.view.cap(high if self.view.spec.sense == "min" else low)]):
                return
            yield node, completion, " on the domains propagated under a cap on cost_to_go"
        yield first.target, rest, " on the domains propagated at the state before"
        for edge in completion.edges():
            self._stage = "what step {step} implies contradicts the domains", edge
            if not self._impose(self.rows(edge)):
                return
            self._stage = "the bounds declared after step {step} contradict the domains", edge
            if edge.target.base_cost is None and not network.apply((), self.declared(edge.target)):
                return
            if edge is first:
                yield first.target, rest, " on the domains narrowed by the step before"
        self._stage = f"its steps do not allow a cost_to_go of {completion.cost}", None
        if capped and not network.apply([(0, clamped(low), clamped(high))]):
            return
        self._stage = "no values of the CP variables meet all that its steps imply", None
        if not is_best or self._has_values(node, [row for e in completion.edges() for row in self.rows(e)]):
            self._stage = "", None

    def _impose(self, rows: list[Row]) -> bool:
        if not rows:
            return True
        bounds = self.network.bounds()
        return self.network.apply([change for row in rows for change in row.changes(bounds)])

    def _has_values(self, node: Node, rows: list[Row]) -> bool:
        """A depth-first search over the variables that the steps leave open. Each entry is the changes of a branch."""
        network = self.network
        numbers = sorted(self.constrained.union(number for row in rows for _, number in row.factors))
        branches: list[list[tuple[int, int, int]]] = [[]]
        for _ in range(_BRANCHES + len(numbers)):
            if not branches:
                return False
            changes = branches.pop()
            network.push()
            bounds = network.bounds() if network.apply(changes) and self._impose(rows) else None
            network.pop()
            if bounds is None:
                continue
            values = {number: pair for number in numbers if (pair := bounds[number])}
            if (number := next((k for k, (lb, ub) in values.items() if lb < ub), None)) is not None:
                lb, ub = values[number]
                branches += [[*changes, (number, lb + 1, ub)], [*changes, (number, lb, lb)]]
            elif self._meets(node, rows, {number: lb for number, (lb, _) in values.items()}):
                return True
        return bool(branches)

    def _meets(self, node: Node, rows: list[Row], values: dict[int, int]) -> bool:
        """Whether the values meet the claims themselves, which can say more than their propagators enforce."""
        scope = Scope(node.state._values, assignment={self.view.members[k]: value for k, value in values.items()})
        constraints = (entry.constraint for entry in self.view.spec.constraints)
        return self._all_hold(rows, values) and all(isinstance(c, Propagator) or holds(c, scope) for c in constraints)

    @staticmethod
    def _all_hold(rows: list[Row], values: dict[int, int]) -> bool:
        for row in rows:
            if all(number in values for _, number in row.factors):
                total = row.constant + sum(factor * values[number] for factor, number in row.factors)
                if not (total != 0 if row.op == "ne" else total == 0 if row.op == "eq" else total <= 0):
                    return False
        return True


def _past(inquiry: Inquiry, node: Node) -> float:
    return inquiry.costs.identity if node.past is None else node.past
