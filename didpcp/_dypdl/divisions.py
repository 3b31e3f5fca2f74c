"""Which of a didppy model's divisions are of integers.

``dump_to_str`` writes ``x / 2`` and ``x // 2`` alike. So each reading of such an expression is evaluated in made-up
states, and where two readings differ, the didppy model itself is asked. The true reading is never ruled out.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from didpcp._dypdl.arithmetic import lifted
from didpcp._dypdl.build import Builder, base_case
from didpcp._dypdl.document import Node, listed
from didpcp._dypdl.names import Value
from didpcp._dypdl.syntax import Tree, head, shown, subtrees
from didpcp._dypdl.translate import REAL_DIVISION, WHOLE_DIVISION, Translator
from didpcp._lang.errors import DidpcpError

Point = dict[str, Any]
"""A value for each variable, and for ``cost``."""

_MOST_OPEN = 6
"""Each division doubles the readings. Beyond this many, only those that treat all alike are tried."""
_STATES = 60
_STATES_WHEN_SEEN = 6
"""For an expression that differs only in its numbers from one that stayed open, as in a loop over transitions."""
_LARGEST = 2**16
"""Of the made-up integers, since didppy's overflow at 32 bits."""
_TYPE_NAMES = {"integer": "int", "continuous": "float"}
_ADVICE = "Put each such quotient in a state function of its own, with add_int_state_fun or add_float_state_fun"


class Divisions:
    def __init__(self, builder: Builder, original: Any) -> None:
        self._builder, self._names, self._original = builder, builder.names, original
        self._translator = Translator(builder.names, builder.tree_of)
        self._start = builder.model.initial_state()
        self._random = random.Random(0)
        self._functions_done: set[str] = set()
        self._open_shapes: set[tuple[str, ...]] = set()

    def settle(self) -> None:
        """Give each division in the builder's trees its type."""
        builder, original, cost_kind = self._builder, self._original, self._builder.cost_kind
        for name in self._names.functions:
            self._settle_function(name)
        for forced in False, True:
            ours = [declared.fields for declared in builder.transitions if declared.forced == forced]
            for fields, theirs in zip(ours, original.get_transitions(forced=forced), strict=True):
                self._settle_conditions(listed(fields, "preconditions"), theirs.preconditions)
                self._settle(fields["cost"], cost_kind, theirs.cost)
                for name, node in fields["effect"].named("effect").items():
                    if "/" in node.text("an effect"):
                        self._settle(node, self._names.variables[name].kind, theirs[self._variable(name)])
        for node, (conditions, cost) in zip(builder.section("base_cases"), original.base_cases, strict=True):
            nodes, cost_node = base_case(node)
            self._settle_conditions(nodes, conditions)
            if cost_node is not None:
                self._settle(cost_node, cost_kind, cost)
        self._settle_conditions(builder.section("constraints"), original.state_constrs)
        for node, bound in zip(builder.section("dual_bounds"), original.dual_bounds, strict=True):
            self._settle(node, cost_kind, bound)
        # didppy does not hand out the conditions of a dominance.
        for rule in list(builder.rules):
            if any(self._open(builder.tree_of(node)) for node in listed(rule.named("a dominance"), "conditions")):
                builder.rules.remove(rule)
                rule.warn(f"a dominance was left out, since it may divide with / or with //. {_ADVICE}")

    def _settle_conditions(self, nodes: list[Node], conditions: list[Any]) -> None:
        for node, condition in zip(nodes, conditions, strict=True):
            self._settle(node, "bool", condition)

    def _settle_function(self, name: str) -> None:
        if name in self._names.functions and name not in self._functions_done:
            self._functions_done.add(name)
            kind, _, body = self._names.functions[name]
            tree = self._builder.tree_of(body)
            for part in subtrees(tree):
                if isinstance(part, str):
                    self._settle_function(part)
            self._settle(body, kind, getattr(self._original, f"get_{_TYPE_NAMES.get(kind, kind)}_state_fun")(name))

    def _variable(self, name: str) -> Any:
        kind = self._names.variables[name].kind
        try:
            return getattr(self._original, f"get_{_TYPE_NAMES.get(kind, kind)}_var")(name)
        except RuntimeError:
            return getattr(self._original, f"get_{_TYPE_NAMES.get(kind, kind)}_resource_var")(name)

    def _open(self, tree: Tree) -> list[Any]:
        """The divisions that could be of either type. didppy can only round a quotient that is continuous."""
        parts = list(subtrees(tree))
        local = {str(part[1 + (part[0] == "reduce")]): None for part in parts if head(part) in _BINDERS}
        rounded = {id(part[-1]) for part in parts if head(part) in ("floor", "trunc")}
        divisions = [part for part in parts if head(part) == "/" and id(part) not in rounded]
        return [part for part in divisions if self._translator.kind(part, local) == "integer"]

    def _settle(self, node: Node, kind: str, expr: Any) -> None:
        if "/" not in node.text("an expression") or not (divisions := self._open(tree := self._builder.tree_of(node))):
            return
        doubt = f"didppy does not tell whether {shown(tree)} divides with / or with //"
        case = _Case(self, tree, kind, divisions)
        with node.blamed():
            readings = case.readings()
            shape = tuple(part.strip("-.0123456789") for part in subtrees(tree) if isinstance(part, str))
            if len(readings) > 1 or len(divisions) > _MOST_OPEN:
                points = self._points(case, readings, _STATES_WHEN_SEEN if shape in self._open_shapes else _STATES)
                readings = self._survivors(case, readings, points, expr)
        if not readings:
            node.fail(f"{doubt}. {_ADVICE}")
        if len(readings) > 1 or len(divisions) > _MOST_OPEN:
            if not self._open_shapes:
                node.warn(f"{doubt}. The reading taken agreed with didppy in every state tried. To be sure: {_ADVICE}")
            self._open_shapes.add(shape)
        case.choose(readings[0])

    def _survivors(self, case: _Case, readings: list[Reading], points: Iterator[Point], expr: Any) -> list[Reading]:
        is_sample = len(case.divisions) > _MOST_OPEN
        for point in points:
            values = [case.value(reading, point) for reading in readings]
            # Where we have no value didppy would panic, with much noise.
            if None in values or (not is_sample and all(_same(value, values[0]) for value in values)):
                continue
            truth = self._truth(expr, point)
            agreeing = [reading for reading, value in zip(readings, values, strict=True) if _same(value, truth)]
            # The true reading is among all of them, so if none agrees, didppy has overflowed or failed.
            readings = agreeing if agreeing or (is_sample and truth is not None) else readings
            if len(readings) <= 1 - is_sample:
                break
        return readings

    def _truth(self, expr: Any, point: Point) -> Any:
        original, state = self._original, self._original.target_state
        for name, (kind, _, _) in self._names.variables.items():
            variable, value = self._variable(name), point[name]
            if kind == "set":
                value = original.create_set_const(original.get_object_type_of(variable), set(value))
            state[variable] = value
        try:
            if hasattr(expr, "eval_cost"):
                return expr.eval_cost(point["cost"], state, original)
            return expr.eval(state, original)
        except BaseException as error:
            # A panic is no Exception, and its class cannot be imported.
            if type(error).__name__ != "PanicException":
                raise
            return None

    def evaluate(self, tree: Tree, kind: str, point: Point) -> Any:
        """None if the expression has no value there."""
        constant_set = self._builder.model.constant_set
        variables = {"cost": Value("integer", point["cost"])} | {
            name: value._replace(expr=(constant_set if value.kind == "set" else lifted)(point[name]))
            for name, value in self._names.variables.items()
        }
        names = replace(self._names, variables={}, constants=self._names.constants | variables)
        try:
            return self._start.eval(Translator(names, self._builder.tree_of).value(tree, kind, {}))
        except DidpcpError:
            return None

    def translate(self, tree: Tree, kind: str) -> None:
        names = replace(self._names, constants=self._names.constants | {"cost": Value("integer", 0)})
        Translator(names, self._builder.tree_of).value(tree, kind, {})

    def _points(self, case: _Case, readings: list[Reading], count: int) -> Iterator[Point]:
        """The initial state, random ones, and those on each side of a place where the value jumps."""
        draw, variables = self._random, self._names.variables
        numeric = [name for name, value in variables.items() if value.kind in _TYPE_NAMES]
        movable = [name for name in numeric if name in subtrees(case.tree)] or numeric
        start = {"cost": 1} | {name: self._start[value.expr] for name, value in variables.items()}
        yield start
        for turn in range(count):
            reach, point = 4 << 3 * (turn % 4), {"cost": draw.choice([1, -_LARGEST, _LARGEST])}
            for name, (kind, _, size) in variables.items():
                if kind == "set":
                    share = draw.choice([0, 0.5, 0.5, 1, draw.random()])
                    drawn: Any = frozenset(member for member in range(size) if draw.random() < share)
                elif kind == "element":
                    drawn = draw.randrange(max(size, 1))
                else:
                    drawn = draw.randint(-reach, reach) + (draw.randrange(8) / 8 if kind == "continuous" else 0)
                point[name] = start[name] if draw.random() < 0.2 else drawn
            yield point
            if movable and readings:
                value = lambda at: case.value(readings[0], at)  # noqa: E731
                yield from _beside_a_jump(value, point, draw.choice(movable), draw.choice([-1, 1]))


Reading = tuple[str, ...]
"""An operator for each open division."""

_BINDERS = ("reduce", "filter", "all", "any")


class _Case:
    """One expression with its open divisions."""

    def __init__(self, owner: Divisions, tree: Tree, kind: str, divisions: list[Any]) -> None:
        self._owner, self.tree, self._kind, self.divisions = owner, tree, kind, divisions

    def choose(self, reading: Reading) -> None:
        for division, operator in zip(self.divisions, reading, strict=True):
            division[0] = operator

    def readings(self) -> list[Reading]:
        """Those whose types fit."""
        both, count = (WHOLE_DIVISION, REAL_DIVISION), len(self.divisions)
        every = itertools.product(both, repeat=count) if count <= _MOST_OPEN else [(op,) * count for op in both]
        found, errors = [], []
        for reading in every:
            self.choose(reading)
            try:
                self._owner.translate(self.tree, self._kind)
                found.append(reading)
            except DidpcpError as error:
                errors.append(error)
        if not found:
            raise errors[0]
        return found

    def value(self, reading: Reading, point: Point) -> Any:
        self.choose(reading)
        return self._owner.evaluate(self.tree, self._kind, point)


def _beside_a_jump(value: Callable[[Point], Any], point: Point, name: str, direction: int) -> Iterator[Point]:
    """A comparison tells two readings apart only near its threshold, so that is found by bisection."""

    def moved(distance: int) -> Point:
        return point | {name: point[name] + direction * distance}

    here, near, far = value(point), 0, 1
    while value(moved(far)) == here:
        if (near := far) > _LARGEST:
            return
        far *= 8
    while far - near > 1:
        middle = (near + far) // 2
        near, far = (middle, far) if value(moved(middle)) == here else (near, middle)
    yield from (moved(near), moved(far))


def _same(a: Any, b: Any) -> bool:
    return a == b or (isinstance(a, int | float) and b is not None and math.isclose(a, b, rel_tol=1e-12, abs_tol=1e-12))
