"""What local search can learn from a model's form: what its costs read, and which steps stand for the same item."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from didpcp._compile.invariants import is_member
from didpcp._compile.kernel_step_tallies import Tally, find_tallies, variables_in
from didpcp._compile.nodes import Node, conjuncts, reachable
from didpcp._compile.program import Family, Program
from didpcp._lang.spec import Variable

_MOST_TRACED = 8
"""More would not fit the registers, and an estimate would cost as much as a replay."""
_SHORT_LOOP = 16
"""One round of a vector loop."""
_ALWAYS_SAFE = {"var", "tuple", "checked", "to_float", "to_int", "where", "add", "mul", "neg", "abs", "min", "max"}
_ALWAYS_SAFE |= {"lt", "le", "eq", "ne", "and", "or", "not"}


def is_quick(node: Node) -> bool:
    """Whether it has no long loop."""
    loops = (part for part in reachable(node) if part.has_loop and part.args and part.args[0].kind == "set")
    return not node.has_loop or all(part.args[0].size <= _SHORT_LOOP for part in loops)


class StepFacts:
    def __init__(self, program: Program) -> None:
        self.program, self.graph = program, program.graph
        self.families = [family for family in program.families if family.size]
        self.items = self._find_items()
        """For a family that uses up a member of a set variable, that variable and the index that names the member."""
        self.constraints = conjuncts(program.constraint) if program.constraint else ()
        self.marks = {variable for variable in program.spec.variables if self._is_mark(variable)}
        """The variables that only say which step was taken last, such as a location."""
        costs = [family.cost for family in self.families if family.cost]
        self.traced = self._closure([*costs, *(cost for base in program.base_cases for cost in base.body.args[1:])])
        """The few numbers from which all costs follow, step after step. None if costs need more."""
        self.tallies: list[Tally] = []
        self.guards: list[Variable] = []
        """A few more numbers, such as a vehicle's load or the time, which decide some of the conditions."""
        self.has_arc_costs = False
        """Whether the traced variables are all marks."""
        self.clock: Node | None = None
        """The one other traced variable, if costs are smooth functions of it."""
        if self.traced is not None:
            self.tallies = find_tallies(program, self.families, set(self.traced), self.marks)
            read = variables_in(*(term for tally in self.tallies for term in tally.terms.values()))
            self.traced += sorted(read - set(self.traced), key=lambda variable: variable.position)
            self.has_arc_costs = self.marks.issuperset(self.traced)
            self._find_guards(self.traced)
            self.clock = self._find_clock([variable for variable in self.traced if variable not in self.marks])

    @property
    def trace(self) -> list[Node]:
        """What is kept of the state before each step of a path."""
        variables = map(self.program.variable, [*(self.traced or ()), *self.guards])
        return [*variables, *(tally.value for tally in self.tallies)]

    def distance(self, family: Family) -> Node | None:
        """The part of a step's cost, or else of its effects, that depends on just the step and the one before it."""
        pending = [*([family.cost] if family.cost else []), *family.effects.values()]
        seen = set(pending)
        for node in pending:
            if node.kind in ("int", "float") and not node.has_loop and node.free:
                read = variables_in(node)
                if read and read <= self.marks and set(node.free) <= set(family.indices):
                    return node.args[0] if node.op in ("neg", "checked") and node is not family.cost else node
            pending += [arg for arg in node.args if arg not in seen]
            seen.update(node.args)
        return None

    def conditions(self, family: Family) -> list[Node]:
        """What must hold for a member of the family's domains to be part of a solution."""
        return [*conjuncts(family.precondition), *self._early_warnings(family)]

    def _early_warnings(self, family: Family) -> list[Node]:
        """What the slow constraints on all of a set say of a step's own item. Often the path then implies the rest."""
        if family not in self.items:
            return []
        graph, item, warnings = self.graph, self.items[family][1], []
        for constraint in self.constraints:
            if constraint.op == "all" and not is_quick(constraint) and not any(arg.has_loop for arg in constraint.args):
                members, holds = constraint.args[0], graph.substitute(constraint.body, {constraint.data: item})
                if not is_member(family, members, item):
                    outside = graph.test("not", graph.test("contains", members, item))
                    holds = graph.chain("or", "bool", (outside, holds))
                warnings.append(holds)
        return warnings

    def excludes_base_cases(self, family: Family) -> bool:
        """Whether a state in which the family applies is no base state: it has a member of a set that must be empty."""
        return all(
            any(
                condition.op == "is_empty" and is_member(family, condition.args[0], index)
                for condition in conjuncts(base.body.args[0])
                for index in family.indices
            )
            for base in self.program.base_cases
        )

    def decided(self, conditions: Iterable[Node], variables: Iterable[Variable]) -> Node:
        """Those of the conditions that these variables decide, without a loop."""
        known = set(variables)
        return self.graph.chain("and", "bool", [c for c in conditions if not c.has_loop and variables_in(c) <= known])

    def item_numbers(self) -> tuple[np.ndarray, int]:
        """Each label's item, and how many items are members of sets. Any other label is an item of its own."""
        starts: dict[Variable, int] = {}
        members = 0
        for variable in dict.fromkeys(variable for variable, _ in self.items.values()):
            starts[variable] = members
            members += max(index.size for owner, index in self.items.values() if owner is variable)
        numbers, count = [np.zeros(0, np.int32)], members
        for family in self.families:
            labels = np.arange(family.size, dtype=np.int32)
            if family in self.items:
                variable, item = self.items[family]
                stride = np.prod([index.size for index in family.indices[family.indices.index(item) + 1 :]], dtype=int)
                numbers.append(starts[variable] + labels // stride % item.size)
            else:
                numbers.append(count + labels)
                count += family.size
        return np.concatenate(numbers).astype(np.int32), members

    def _find_items(self) -> dict[Family, tuple[Variable, Node]]:
        choices = {
            family: [
                (variable, index)
                for variable in family.effects
                for index in family.indices
                if variable.kind == "set"
                and any(is_member(family, self.program.variable(variable), index, inside) for inside in (True, False))
            ]
            for family in self.families
        }
        uses = Counter(variable for pairs in choices.values() for variable, _ in pairs)
        return {
            family: max(pairs, key=lambda pair: (uses[pair[0]], pair[1].size))
            for family, pairs in choices.items()
            if pairs
        }

    def _find_clock(self, running: list[Variable]) -> Node | None:
        if len(running) != 1 or self.program.spec.combine != "sum":
            return None
        clock = running[0]
        effects = [family.effects[clock] for family in self.families if clock in family.effects]
        uses = [*effects, *self.constraints, *(base.body for base in self.program.base_cases)]
        uses += [node for family in self.families for node in (*self.conditions(family), family.cost) if node]
        uses += [term for tally in self.tallies for term in tally.terms.values()]
        # A guessed time may be outside the clock's range, so no operation may rely on that range to be safe.
        risky = [node for node in reachable(*uses) if node.op not in _ALWAYS_SAFE and not node.has_loop]
        smooth = all(clock in variables_in(effect) for effect in effects) and clock not in variables_in(*risky)
        return self.program.variable(clock) if smooth else None

    def _find_guards(self, traced: list[Variable]) -> None:
        # A tally never comes back to its old value, so it would leave nothing to leap over.
        tallied = variables_in(*(tally.value for tally in self.tallies))
        for condition in [*(c for family in self.families for c in self.conditions(family)), *self.constraints]:
            read = self._closure([condition])
            if read and tallied.isdisjoint(read) and len({*traced, *self.guards, *read}) <= _MOST_TRACED:
                self.guards += [variable for variable in read if variable not in (*traced, *self.guards)]

    def _closure(self, pending: list[Node]) -> list[Variable] | None:
        """The variables that the nodes read, and that their effects read in turn, if those are a few numbers."""
        traced: set[Variable] = set()
        while pending:
            found = variables_in(*pending) - traced
            traced |= found
            if any(node.has_loop for node in pending) or len(traced) > _MOST_TRACED:
                return None
            if any(variable.kind not in ("int", "float") for variable in found):
                return None
            pending = [family.effects[each] for family in self.families for each in found if each in family.effects]
        return sorted(traced, key=lambda variable: variable.position)

    def _is_mark(self, variable: Variable) -> bool:
        effects = [family.effects[variable] for family in self.families if variable in family.effects]
        return variable.kind == "int" and not variables_in(*effects) and not any(each.has_loop for each in effects)
