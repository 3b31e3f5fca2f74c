"""From a model with requirements to a plain model whose paths are those that meet them.

Linear requirements become partial sums (``rows.py``) and the others remembered values (``memory.py``). Both are tested
by state constraints, so whatever steps through the model respects them.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from functools import reduce
from itertools import islice

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.catalogue import AllDifferent, BinPacking, Element
from didpcp._lang.constraints.scheduling import Cumulative, Disjunctive
from didpcp._lang.constraints.values import AuxiliaryBlock, Ref
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.derived import Labelled
from didpcp._lang.errors import ModelError, warn
from didpcp._lang.evaluate import Scope
from didpcp._lang.expr import Expr, as_array, as_number
from didpcp._lang.functions import where
from didpcp._lang.operators import BINDERS
from didpcp._lang.require import catalogue, ground
from didpcp._lang.require.build import FALSE, Effects, Hidden, after, element, every, members, some, table
from didpcp._lang.require.fixings import fixes_of
from didpcp._lang.require.keeper import Context, Keeper
from didpcp._lang.require.memory import Memory
from didpcp._lang.require.reading import Reading
from didpcp._lang.require.requirement import Check, Enforced, Requirement
from didpcp._lang.require.rows import Rows, forced_order
from didpcp._lang.require.survival import find_drifts
from didpcp._lang.require.tracker import Tracker
from didpcp._lang.spec import CpConstraint, Spec, Transition, Variable
from didpcp._lang.term import Term, walk

_MOST_CLAIMS = 500
"""Each takes about a millisecond to declare, and they only help propagation."""


def enforce(
    spec: Spec, requirements: Sequence[Requirement], pruning: Mapping[Transition, int], believing: bool = True
) -> Enforced:
    """Unless it is ``believing``, the paths of the result rest on no declared bound of a CP variable."""
    renewed = {each: replace(each, _preconditions=each._preconditions[:-count]) for each, count in pruning.items()}
    rules = [
        replace(rule, better=renewed.get(rule.better, rule.better), worse=renewed.get(rule.worse, rule.worse))
        for rule in spec.transition_dominances
    ]
    spec = replace(
        spec, transitions=[renewed.get(each, each) for each in spec.transitions], transition_dominances=rules
    )
    return replace(_Pass(spec, requirements, believing).result, renewed=renewed)


class _Pass:
    def __init__(self, spec: Spec, requirements: Sequence[Requirement], believing: bool) -> None:
        self._spec, self._reading = spec, Reading(spec, requirements)
        copy = spec.frozen()
        declarations = {entry.name: getattr(copy, entry.name) for entry in fields(Spec)}
        self.result = result = Enforced(**declarations, declared=spec, requirements=tuple(requirements))
        self._hidden = Hidden(result.variables)
        self._trackers = self._track(believing)
        is_base = some(every(base.conditions) for base in spec.base_cases)
        context = Context(self._trackers, self._hidden, is_base, find_drifts(spec, self._trackers))
        self._earlier: dict[Tracker, list[set[int]]] = {}
        """For each member, those that must be fixed in an earlier step."""
        self._orders: list[tuple[Ref, Ref, ground.Row]] = []
        self._keepers: list[Keeper] = [*self._keep_rows(context), *self._keep_values(context)]
        result.state_constraints += [Check(keeper.condition(), "", keeper.cases) for keeper in self._keepers]
        self._keeps_order = context.drifts is not None
        self._anchors = self._anchor()
        self._rewrite_transitions()
        result.constraints += islice(self._claims(), _MOST_CLAIMS)

    def _track(self, believing: bool) -> dict[CpBlock, Tracker]:
        named = [x for refs in self._reading.named.values() for x in refs]
        blocks = dict.fromkeys(x.block for x in named)
        fixes = {transition: fixes_of(transition, blocks) for transition in self._spec.transitions}
        trackers = {}
        for block in blocks:
            own = {transition: [fix for fix in found if fix.block is block] for transition, found in fixes.items()}
            if not any(own.values()):
                self._refuse_if_implied(block)
            trackers[block] = tracker = Tracker(self._spec, block, own, believing)
            tracker.start(self._hidden, tracker.initial.intersection(x.position for x in named if x.block is block))
        for requirement, refs in self._reading.named.items():
            idle = [x for x in refs if x.position not in trackers[x.block].initial]
            # A rule over a whole block, such as all the places of a tour, may well name one that is never fixed.
            is_single = isinstance(requirement.rule, Term) and not any(t._op in BINDERS for t in walk(requirement.rule))
            if idle and (is_single or len(idle) == len(refs) or not all(trackers[x.block].initial for x in idle)):
                _warn_of_idle(requirement, idle[0])
        return trackers

    def _refuse_if_implied(self, block: CpBlock) -> None:
        for transition in self._spec.transitions:
            if any(part._op == "cp_var" and part._data is block for part in walk(*transition._implies)):
                raise ModelError(
                    f"a requirement needs the values of {block.name}, but transition {transition.name!r} "
                    f"({transition._source}) only limits them; give it an equality in implies, as in x[j] == start"
                )

    def _keep_rows(self, context: Context) -> Iterator[Rows]:
        by_relation: dict[str, list[ground.Row]] = {}
        for row in self._reading.rows:
            factors = {x: c for x, c in row.factors.items() if x.position in self._trackers[x.block].initial}
            if not row.needed <= factors.keys():
                continue
            row = row._replace(factors=factors)
            if (order := forced_order(row, self._trackers)) is not None:
                first, second = order
                tracker = self._trackers[first.block]
                earlier = self._earlier.setdefault(tracker, [set() for _ in range(first.block.size)])
                earlier[second.position].add(first.position)
                self._orders.append((first, second, row))
                if row.constant <= tracker.spacing:
                    continue
            by_relation.setdefault(row.relation, []).append(row)
        return (Rows(rows, context) for rows in by_relation.values())

    def _keep_values(self, context: Context) -> Iterator[Memory]:
        reading = self._reading
        for requirement, conditions in reading.conditions.items():
            memory = Memory(requirement, (x for condition in conditions for x in ground.named(condition)), context)
            catalogue.install_conditions(memory, conditions)
            yield memory
        for requirement, constraint in reading.constraints.items():
            memory = Memory(requirement, reading.named[requirement], context)
            catalogue.install(constraint, memory, reading.entries)
            yield memory

    def _anchor(self) -> dict[Variable | None, Variable]:
        """Copies of what dominance compares, and under None a flag. While they are set, only equal states meet."""
        spec = self._spec
        compared = [v for v in spec.variables if v.prefer or any(v in rule.compared for rule in spec.dominances)]
        is_fragile = self._is_fragile(None)
        if not compared or is_fragile is FALSE:
            return {}
        at_first = Scope(tuple(variable.initial for variable in self.result.variables)).value(is_fragile)
        anchors: dict[Variable | None, Variable] = {None: self._hidden.add("int", int(at_first), lb=0, ub=1)._data}
        for v in compared:
            anchors[v] = self._hidden.add(v.kind, v.initial, size=v.size, lb=v.lb, ub=v.ub)._data
        return anchors

    def _is_fragile(self, transition: Transition | None) -> Expr:
        order = FALSE if self._keeps_order else self._is_order_open(transition)
        return some([order, *(keeper.is_fragile(transition) for keeper in self._keepers)])

    def _is_order_open(self, transition: Transition | None) -> Expr:
        waits = []
        for tracker, earlier in self._earlier.items():
            pending = tracker.pending if transition is None else tracker.pending_after(transition)
            waits.append(~(members(set().union(*earlier), len(earlier)) & pending).is_empty())
        return some(waits)

    def _rewrite_transitions(self) -> None:
        spec, result = self._spec, self.result
        is_open = some([self._is_order_open(None), *(keeper.is_open() for keeper in self._keepers)])
        result.transitions, first = [], {}
        for transition in spec.transitions:
            conditions = (*transition._preconditions, *self._in_order(transition))
            effects = transition._effects | self._effects(transition)
            twins = [replace(transition, _preconditions=conditions, _effects=effects)]
            if transition._forced:
                twins = [
                    replace(twins[0], _preconditions=(~is_open, *conditions)),
                    replace(twins[0], _preconditions=(is_open, *conditions), _forced=False),
                ]
            result.transitions += twins
            result.origins |= dict.fromkeys(twins, transition)
            first[transition] = twins[0]
        result.transition_dominances = [
            replace(rule, better=first[rule.better], worse=first[rule.worse], expr=~is_open & rule.expr)
            for rule in spec.transition_dominances
        ]

    def _in_order(self, transition: Transition) -> Iterator[Expr]:
        for tracker, earlier in self._earlier.items():
            for fix in tracker.fixes[transition][:1]:
                yield (table(earlier)[fix.position] & tracker.pending).is_empty()

    def _effects(self, transition: Transition) -> Effects:
        effects: Effects = {}
        for keeper in self._keepers:
            effects |= keeper.effects(transition)
        for block, tracker in self._trackers.items():
            if tracker.cursor is None:
                wanted = [each for keeper in self._keepers if (each := keeper.wanted(block)) is not None]
                still_wanted = reduce(operator.or_, wanted, members((), block.size))
                effects[tracker.pending._data] = tracker.pending_after(transition) & still_wanted
        is_fragile = self._is_fragile(transition) if self._anchors else FALSE
        for variable, anchor in self._anchors.items():
            effects[anchor] = where(is_fragile, 1, 0) if variable is None else _copy(is_fragile, transition, variable)
        return effects

    def _claims(self) -> Iterator[CpConstraint]:
        for first, second, row in self._orders:
            pending = self._trackers[first.block].pending
            x, y = (Expr("cp_var", "int", (as_number(each.position),), each.block) for each in (first, second))
            claim = x + row.constant <= y
            if not self._trackers[first.block].is_active_while_pending:
                claim = ~pending.contains(first.position) | claim
            yield CpConstraint(Labelled(claim, row.requirement.name), row.requirement.source)
        for requirement, constraint in self._reading.constraints.items():
            if self._holds_of_the_rest(constraint):
                yield CpConstraint(constraint, requirement.source)
        for keeper in self._keepers:
            for requirement, claim in keeper.claims() if isinstance(keeper, Rows) else ():
                yield CpConstraint(Labelled(claim, requirement.name), requirement.source)

    def _holds_of_the_rest(self, c: Constraint) -> bool:
        """Whether a constraint stays true as its variables become inactive."""
        is_hereditary = isinstance(c, AllDifferent | Cumulative | Element) or (
            (isinstance(c, Disjunctive) and c._setups is None) or (isinstance(c, BinPacking) and not c._exact)
        )
        return is_hereditary and all(
            not isinstance(block, AuxiliaryBlock) and self._trackers[block].is_active_while_pending
            for block in c._blocks()
        )


def _copy(is_fragile: Expr, transition: Transition, variable: Variable) -> Term:
    value = after(transition, variable)
    if variable.kind == "array":
        rest = table(variable.initial or [0])
        return as_array(lambda k: where(is_fragile, element(value, k), rest[k]), variable.size)
    return where(is_fragile, value, variable.initial)


def _warn_of_idle(requirement: Requirement, variable: Ref) -> None:
    block, position = variable
    label = block.name if block.scalar else f"{block.name}[{position}]"
    warn(f"{requirement}, names {label}, which no step fixes with an equality in implies, so it counts as inactive")
