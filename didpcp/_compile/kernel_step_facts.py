"""What local search can learn from a model's form: what its costs read, and which steps stand for the same item."""

from __future__ import annotations

from collections import Counter

import numpy as np

from didpcp._compile.invariants import is_member
from didpcp._compile.nodes import Node, conjuncts, reachable
from didpcp._compile.program import Family, Program
from didpcp._lang.spec import Variable

_MOST_TRACED = 8
"""More would not fit the registers, and an estimate would cost as much as a replay."""
_SHORT_LOOP = 16
"""One round of a vector loop."""


def variables_in(*nodes: Node) -> set[Variable]:
    return {node.data[0] for node in reachable(*nodes) if node.op in ("var", "array")}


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
        self.traced = self._find_traced()
        """The few numbers from which all costs follow, step after step. None if costs need more."""
        self.constraints = conjuncts(program.constraint) if program.constraint else ()

    @property
    def remembers_last_step(self) -> bool:
        """Whether a cost depends on which step came before, as a distance or a setup time does."""
        return any(map(self._is_overwritten, self.traced or ()))

    @property
    def has_arc_costs(self) -> bool:
        """Whether a cost depends on nothing else."""
        return self.traced is not None and all(map(self._is_overwritten, self.traced))

    def early_warnings(self, family: Family) -> list[Node]:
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

    def traced_conditions(self, conditions: list[Node]) -> Node:
        """Those of the conditions that the traced variables decide."""
        known = set(self.traced or ())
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

    def _find_traced(self) -> list[Variable] | None:
        pending = [family.cost for family in self.families if family.cost]
        pending += [cost for base in self.program.base_cases for cost in base.body.args[1:]]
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

    def _is_overwritten(self, variable: Variable) -> bool:
        return all(variable in each.effects and not variables_in(each.effects[variable]) for each in self.families)
