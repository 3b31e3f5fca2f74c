"""Turns a model's declarations into a program, folding plain loops on the way."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping

from didpcp._compile.fold import SHORT_LIST, Folder
from didpcp._compile.invariants import declared_ranges, find_progress, find_ranges
from didpcp._compile.lower import Indices, Lowering
from didpcp._compile.nodes import Graph, Node, conjuncts
from didpcp._compile.program import Family, Loop, Program
from didpcp._compile.sealed import Tables
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.errors import ModelError
from didpcp._lang.spec import Spec, Transition, TransitionDominance, Variable
from didpcp._lang.term import INT_MAX, INT_MIN, Term, walk

MAX_LABELS = 2**26
"""A label has 32 bits, and each thread keeps room for a successor per label."""


def translate(spec: Spec, checkpoint: Callable[[], None], tables: Tables) -> Program:
    """The program of a model, without its CP view."""
    return Translator(spec, {}, checkpoint, tables).run()


def resource_variables(spec: Spec) -> list[Variable]:
    """The variables that dominance compares. The others form a state's key."""
    compared = {variable for rule in spec.dominances for variable in rule.compared}
    return [variable for variable in spec.variables if variable.prefer or variable in compared]


class Translator:
    def __init__(
        self,
        spec: Spec,
        cp_offsets: Mapping[CpBlock, int],
        checkpoint: Callable[[], None],
        tables: Tables | None = None,
    ) -> None:
        self.spec, self.cp_offsets = spec, cp_offsets
        self.graph = Graph(checkpoint)
        self.program = Program(spec, self.graph, tables or Tables())
        self.lowering, self.folder = Lowering(self.program, cp_offsets), Folder(self.graph)
        self.cost_kind = self.program.cost_kind
        self.ranges = declared_ranges(spec)

    def run(self) -> Program:
        spec, program, folder = self.spec, self.program, self.folder
        self.add_families()
        self.add_eliminations()
        bases = [self.pack(self.conjunction(base.conditions), *self.cost(base.cost)) for base in spec.base_cases]
        program.base_cases = folder.fold_all(bases)
        if len(spec.state_constraints) > SHORT_LIST:
            # The transitions are known by now, and the ranges that they give show more conditions to be safe.
            self.ranges = find_ranges(program, find_progress(program).depth)
        if spec.state_constraints:
            program.constraint = self.conjunction([claim.expr for claim in spec.state_constraints])
        self.add_bounds()
        program.tie_breakers = [self.node(claim.expr) for claim in spec.tie_breakers]
        self.add_dominance()
        return program

    def add_bounds(self) -> None:
        spec, program, folder = self.spec, self.program, self.folder
        bounds = [self.node(claim.expr) for claim in spec.dual_bounds]
        tightest = "max" if spec.sense == "min" else "min"
        for kind in ("int", "float"):
            if alike := [self.graph.cast(node, kind) for node in bounds if (node.kind == "float") == (kind == "float")]:
                program.bounds.append(folder.fold_operands(tightest, kind, alike, ordered=False))

    def node(self, term: Term, indices: Indices | None = None, kind: str = "") -> Node:
        return self.folder.fold_chains(self.lowering.node(term, indices, kind))

    def pack(self, *nodes: Node, data: object = None) -> Node:
        return self.graph.make("tuple", "tuple", nodes, data)

    def cost(self, term: Term | None, indices: Indices | None = None) -> list[Node]:
        return [] if term is None else [self.node(term, indices, self.cost_kind)]

    def conjunction(self, terms: list[Term] | tuple[Term, ...], indices: Indices | None = None) -> Node:
        """Earlier conditions guard later ones. In a long list, those that cannot fail go first, grouped by kind."""
        nodes = [self.node(term, indices) for term in terms]
        safe = [node for node in nodes if self.ranges[node].safe] if len(nodes) > SHORT_LIST else []
        rest = [node for node in nodes if not (safe and self.ranges[node].safe)]
        parts = self.folder.fold_operands("and", "bool", safe, ordered=False), self.folder.fold_guarded(rest)
        return self.graph.chain("and", "bool", parts)

    def loop_indices(self, terms: tuple[Term, ...], name: str, indices: dict[Term, Node]) -> list[Node]:
        """Add nodes for these indices, and return their domains."""
        domains = []
        for place, term in enumerate(terms):
            domains.append(self.node(term._data.domain, indices))
            indices[term] = self.graph.index((name, place), term._size)
        return domains

    def transition(self, transition: Transition) -> Node:
        """All of a transition in one node, so that alike ones can be folded."""
        indices: dict[Term, Node] = {}
        domains = self.loop_indices(transition._indices, "family", indices)
        variables = tuple(sorted(transition._effects, key=lambda variable: variable.position))
        return self.pack(
            self.pack(*indices.values()),
            self.pack(*domains),
            self.conjunction(transition._preconditions, indices),
            self.pack(*self.cost(transition._cost, indices)),
            self.pack(*(self.effect(variable, transition._effects[variable], indices) for variable in variables)),
            data=variables,
        )

    def effect(self, variable: Variable, term: Term, indices: Indices) -> Node:
        node = self.node(term, indices, variable.kind)
        if variable.kind != "int" or (variable.lb is None and variable.ub is None):
            return node
        low, high = INT_MIN if variable.lb is None else variable.lb, INT_MAX if variable.ub is None else variable.ub
        return self.graph.checked(node, low, high)

    def add_families(self) -> None:
        rules = self.spec.transition_dominances
        # A rule ranges over the members of one declared family, which must then stay a family of its own.
        apart = {handle for rule in rules for handle in (rule.better, rule.worse) if handle._indices}
        for forced in (True, False):
            transitions = [transition for transition in self.spec.transitions if transition._forced == forced]
            nodes = [self.pack(self.transition(each), data=each if each in apart else None) for each in transitions]
            for group in self.folder.groups(nodes, ordered=forced):
                loop, keys = Loop((), (), nodes[group[0]]), [None]
                if len(group) > 1:
                    loop, keys = self.folder.fold([nodes[at] for at in group], ordered=forced)  # type: ignore[assignment]
                self.add_family(loop, forced, {key: transitions[at] for key, at in zip(keys, group, strict=True)})
        first_label = 0
        for family in self.program.families:
            family.first_label = first_label
            first_label += family.size
        if first_label > MAX_LABELS:
            raise ModelError(f"the transitions have more than {MAX_LABELS} members in all")

    def add_family(self, loop: Loop, forced: bool, sources: dict[int | None, Transition]) -> None:
        packed = loop.body.args[0]
        own_indices, own_domains, precondition, cost, effects = packed.args
        indices, domains, conditions = loop.indices + own_indices.args, [], list(conjuncts(precondition))
        for index, domain in zip(indices, loop.domains + own_domains.args, strict=True):
            domain, conditions = self.folder.narrow(index, domain, conditions)
            domains.append(domain)
        family = Family(
            indices,
            tuple(domains),
            self.graph.chain("and", "bool", conditions),
            cost.args[0] if cost.args else None,
            dict(zip(packed.data, effects.args, strict=True)),
            forced,
            sources,
        )
        self.program.families.append(family)

    def add_eliminations(self) -> None:
        places = {each: (family, key) for family in self.program.families for key, each in family.sources.items()}
        # Where a forced transition applies, no other is tried.
        rules = [rule for rule in self.spec.transition_dominances if not (rule.better._forced or rule.worse._forced)]
        loops = [self.elimination(rule, *places[rule.better], *places[rule.worse]) for rule in rules]
        # The order of the rules decides who survives.
        for is_plain, run in itertools.groupby(loops, lambda loop: not loop.indices):
            if not is_plain:
                self.program.eliminations += [loop._replace(body=self.pack(loop.body)) for loop in run]
                continue
            for indices, domains, cases in self.folder.fold_in_turn([loop.body for loop in run]):
                bodies = [
                    self.graph.like(body, (body.args[0], self.graph.chain("and", "bool", (due, body.args[1]))))
                    for due, body in cases
                ]
                self.program.eliminations.append(Loop(indices, domains, self.pack(*bodies)))

    def elimination(
        self, rule: TransitionDominance, better: Family, better_key: int | None, worse: Family, worse_key: int | None
    ) -> Loop:
        graph = self.graph
        indices: dict[Term, Node] = {}
        a = graph.fresh_index(better.size) if rule.better_indices else graph.const(better_key or 0)
        b = graph.fresh_index(worse.size) if rule.worse_indices else graph.const(worse_key or 0)
        for terms, family, member in ((rule.better_indices, better, a), (rule.worse_indices, worse, b)):
            indices.update(zip(terms, split_member(graph, family, member), strict=False))
        condition = self.node(rule.expr, indices)
        rivals = graph.make("alive", "set", data=(better, "rivals"), size=better.size)
        if better is worse:
            rivals = graph.make("remove", "set", (rivals, b), size=better.size)
        if rule.better_indices:
            condition = graph.bind("any", "bool", (rivals, condition), a)
        else:
            condition = graph.chain("and", "bool", (graph.test("contains", rivals, a), condition))
        victims = graph.make("alive", "set", data=(worse, "victims"), size=worse.size)
        if rule.worse_indices:
            return Loop((b,), (victims,), self.pack(b, condition, data=worse))
        condition = graph.chain("and", "bool", (graph.test("contains", victims, b), condition))
        return Loop((), (), self.pack(b, condition, data=worse))

    def add_dominance(self) -> None:
        resources = resource_variables(self.spec)
        if not resources:
            return
        ways = [[self.no_worse(variable, variable.prefer) for variable in resources]]
        for rule in self.spec.dominances:
            # A preferred variable that the rule reads in one state only must agree, like any other.
            read = _variables_in(rule.expr)
            others = [variable for variable in resources if variable not in rule.compared]
            ways.append([self.no_worse(v, None if v in read else v.prefer) for v in others] + [self.node(rule.expr)])
        tests = [self.graph.chain("and", "bool", way) for way in ways]
        self.program.preferred, self.program.dominates = tests[0], self.graph.chain("or", "bool", tests)

    def no_worse(self, variable: Variable, prefer: str | None) -> Node:
        graph = self.graph
        a, b = (self.program.variable(variable, side) for side in ((1, 0) if prefer == "more" else (0, 1)))
        if variable.kind == "set":
            op = "difference" if prefer else "symmetric_difference"
            return graph.test("is_empty", graph.make(op, "set", (a, b), size=variable.size))
        op = "le" if prefer else "eq"
        if variable.kind != "array":
            return graph.test(op, a, b)
        index = graph.fresh_index(variable.size)
        each = graph.test(op, *(graph.make("item", "int", (array, index)) for array in (a, b)))
        return graph.bind("all", "bool", (graph.span(variable.size), each), index)


def split_member(graph: Graph, family: Family, member: Node) -> list[Node]:
    """The values of a family's indices, from a member's number."""
    if len(family.indices) == 1:
        return [member]
    values = []
    for index in reversed(family.indices):
        size = graph.const(max(index.size, 1))
        values.append(graph.make("mod", "int", (member, size)))
        member = graph.make("floordiv", "int", (member, size))
    return values[::-1]


def _variables_in(term: Term) -> set[Variable]:
    return {part._data for part in walk(term) if part._op == "var"}
