"""A domain and a problem become a model."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple

from didpcp._dypdl.costs import COMBINES, split_cost
from didpcp._dypdl.document import Node, listed, quoted, suggestion
from didpcp._dypdl.names import Names, parameters_of
from didpcp._dypdl.syntax import Parser, Tree
from didpcp._dypdl.translate import Scope, Translator
from didpcp._lang.spec import Transition
from didpcp._model import Model

_SHARED = "domain reduce cost_type state_functions transitions transition_dominance base_cases constraints dual_bounds"


class Declared(NamedTuple):
    """A transition as the file has it."""

    node: Node
    fields: dict[str, Node]
    name: str
    forced: bool


class Builder:
    """Once made, it has declared the names. ``trees`` may be altered before :meth:`build` adds the rest."""

    def __init__(self, domain: Node, problem: Node) -> None:
        self._domain = domain.fields("the domain", "state_variables", f"objects tables dictionaries {_SHARED}")
        self._problem = problem.fields(
            "the problem", "target", f"problem object_numbers table_values dictionary_values {_SHARED}"
        )
        self.trees: dict[Node, Tree] = {}
        self.cost_kind = self._setting("cost_type", "integer", "continuous") or "integer"
        self.transitions, self._backward = self._read_transitions()
        self.rules = self.section("transition_dominance")
        self._parser = Parser(self._declared_names())
        self._joins = self._how_costs_join()
        sense: Any = self._setting("reduce", "min", "max") or "min"
        combine: Any = COMBINES[self._joins]
        self.model = Model(self._setting("domain"), sense, combine)
        self.names = Names(self.model)
        self.names.declare(self._domain, self._problem, problem)
        self._translator = Translator(self.names, self.tree_of)

    def section(self, key: str) -> list[Node]:
        return listed(self._domain, key) + listed(self._problem, key)

    def tree_of(self, node: Node) -> Tree:
        if node not in self.trees:
            with node.blamed():
                self.trees[node] = self._parser.parse(node.text("an expression"))
        return self.trees[node]

    def build(self) -> Model:
        model, handles = self.model, dict[str, list[tuple[Transition, int]]]()
        for declared in self.transitions:
            with declared.node.blamed():
                arity = len(listed(declared.fields, "parameters"))
                handles.setdefault(declared.name, []).append((self._add_transition(declared), arity))
        for node in self.section("base_cases"):
            conditions, cost = base_case(node)
            # DyPDL's default cost is 0, which is not the same as none unless costs are summed.
            default = None if self._joins == "+" else 0
            with node.blamed():
                own = default if cost is None else self._value(cost, self.cost_kind, {})
                model.add_base_case(*self._conditions(conditions, {}) or [True], cost=own)
        for node in self.section("constraints"):
            with node.blamed():
                model.add_state_constraint(self._condition(node, {}))
        for node in self.section("dual_bounds"):
            with node.blamed():
                model.add_dual_bound(self._value(node, self.cost_kind, {}))
        for node in self.rules:
            with node.blamed():
                self._add_rule(node, handles)
        return model

    def _setting(self, key: str, *allowed: str) -> str | None:
        nodes = [fields[key] for fields in (self._domain, self._problem) if key in fields]
        texts = [node.choice(key, *allowed) if allowed else node.text(key) for node in nodes]
        if len(set(texts)) > 1:
            nodes[1].fail(f"{key} is {quoted(texts[1])} here, but {quoted(texts[0])} in the domain file")
        return texts[0] if texts else None

    def _declared_names(self) -> list[str]:
        keys = "state_variables", "tables", "dictionaries", "state_functions"
        declarations = [node.named("a declaration") for key in keys for node in self.section(key)]
        nodes = [fields["name"] for fields in declarations if "name" in fields] + self.section("objects")
        return [node.text("a name") for node in nodes]

    def _read_transitions(self) -> tuple[list[Declared], set[str]]:
        """The forward transitions, and the names of the others, which a forward search never takes."""
        forward, backward = [], set()
        for node in self.section("transitions"):
            fields = node.fields("a transition", "name effect", "parameters preconditions cost forced direction")
            name = fields["name"].text("a name")
            forced = "forced" in fields and fields["forced"].choice("forced", "true", "false", "True", "False")
            if "direction" in fields and fields["direction"].choice("direction", "forward", "backward") == "backward":
                backward.add(name)
            else:
                forward.append(Declared(node, fields, name, forced in ("true", "True")))
        if backward and not forward:
            self.section("transitions")[0].fail("all transitions are backward, but didpcp only searches forward")
        return forward, backward

    def _how_costs_join(self) -> str:
        first = None
        for node in (declared.fields["cost"] for declared in self.transitions if "cost" in declared.fields):
            with node.blamed():
                joins = split_cost(self.tree_of(node)).operator
            if first is not None and joins not in (None, first):
                node.fail(f"didpcp joins all costs in one way, but this uses {joins} and an earlier one {first}")
            first = first or joins
        return first or "+"

    def _value(self, node: Node, kind: str, scope: Scope) -> Any:
        with node.blamed():
            return self._translator.value(self.tree_of(node), kind, scope)

    def _range(self, node: Node) -> Any:
        """What a parameter ranges over."""
        variable = self.names.variables.get(name := node.text("object"))
        if variable is not None and variable.kind == "set" and name not in self.names.objects:
            return variable.expr
        return self._translator.universe(self.names.size_of(node))

    def _conditions(self, nodes: Iterable[Node], scope: Scope) -> list[Any]:
        return [self._condition(node, scope) for node in nodes]

    def _condition(self, node: Node, scope: Scope) -> Any:
        if not node.is_map:
            return self._value(node, "bool", scope)
        fields = node.fields("a condition", "condition", "forall")

        def for_all(parameters: list[tuple[str, Node]], scope: Scope) -> Any:
            if not parameters:
                return self._value(fields["condition"], "bool", scope)
            name, members = parameters[0]
            return self._range(members).all(lambda k: for_all(parameters[1:], {**scope, name: k}))

        return for_all(parameters_of(fields, "forall"), scope)

    def _add_transition(self, declared: Declared) -> Transition:
        fields, variables = declared.fields, self.names.variables
        scope = {name: self.model.index(self._range(node), name) for name, node in parameters_of(fields, "parameters")}
        effects = []
        for name, node in fields["effect"].named("effect").items():
            if name not in variables:
                node.fail(f"there is no state variable {quoted(name)}{suggestion(name, list(variables))}")
            effects.append((variables[name].expr, self._value(node, variables[name].kind, scope)))
        cost = None
        if "cost" in fields:
            with fields["cost"].blamed():
                own = split_cost(self.tree_of(fields["cost"])).own
                cost = None if own is None else self._translator.number(own, self.cost_kind, scope)
        return self.model.add_transition(
            declared.name,
            for_each=list(scope.values()),
            preconditions=self._conditions(listed(fields, "preconditions"), scope),
            effects=effects,
            cost=cost,
            forced=declared.forced,
        )

    def _add_rule(self, node: Node, handles: dict[str, list[tuple[Transition, int]]]) -> None:
        """A rule only saves work, so one whose meaning is open is left out."""
        fields, sides, parameters = node.fields("a dominance", "dominating dominated", "conditions"), [], []
        for key in "dominating", "dominated":
            side = fields[key].fields(key, "name", "parameters")
            name, own = side["name"].text("a name"), parameters_of(side, "parameters")
            found = [handle for handle, arity in handles.get(name, []) if arity == len(own)]
            if not found and name in self._backward:
                return
            if not found:
                side["name"].fail(f"there is no transition {quoted(name)} with {len(own)} parameters")
            if len(found) > 1:
                return node.warn(f"a dominance was left out, since several transitions are named {quoted(name)}")
            # didppy matches parameters in alphabetical order, which their author may not have meant.
            if (order := [name for name, _ in own]) != sorted(order):
                return node.warn("a dominance was left out, since its parameters are not in alphabetical order")
            sides.append(found[0])
            parameters += own
        if len(dict(parameters)) < len(parameters):
            node.fail("the dominating and the dominated transition need parameters of different names")

        def rule(*members: Any) -> Any:
            indices = [index for member in members for index in (member if isinstance(member, tuple) else [member])]
            scope = {name: index for (name, _), index in zip(parameters, indices, strict=True)}
            within = [self._range(members).contains(scope[name]) for name, members in parameters]
            return reduce(operator.and_, self._conditions(listed(fields, "conditions"), scope) + within or [True])

        self.model.add_transition_dominance(sides[0], sides[1], rule)


def base_case(node: Node) -> tuple[list[Node], Node | None]:
    """Its conditions and its cost."""
    if not node.is_map:
        return node.items("a base case"), None
    fields = node.fields("a base case", "conditions", "cost")
    return listed(fields, "conditions"), fields.get("cost")
