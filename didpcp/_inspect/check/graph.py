"""The state graph of a model with all pruning off, or the part of it that fits a budget."""

from __future__ import annotations

import random
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from didpcp._lang.errors import EvaluationError
from didpcp._meaning.reference import Move, Reference
from didpcp._meaning.result import Step
from didpcp._meaning.state import State

_SHARES = 16
"""A dive may spend one such share of the budget on each state that it tries to solve."""
_DIVES = 200
"""The budget nearly always ends the sampling first. This ends it where dives keep meeting known states."""


class Edge(NamedTuple):
    source: Node
    move: Move
    step: Step
    target: Node


class Completion(NamedTuple):
    """A way to finish, as its first edge and the completion after it. At a base state both are None."""

    cost: float
    length: int
    edge: Edge | None = None
    rest: Completion | None = None

    def edges(self) -> Iterator[Edge]:
        part = self
        while part.edge is not None and part.rest is not None:
            yield part.edge
            part = part.rest


@dataclass(eq=False, slots=True, repr=False)
class Node:
    """A state that meets the state constraints."""

    state: State
    base_cost: float | None
    found_by: Edge | None
    edges: list[Edge] | None = None
    """None until expanded."""
    moves: list[Move] = field(default_factory=list)
    """The applicable ones, with those that lead to no feasible state."""
    incoming: list[Edge] = field(default_factory=list)
    solved: bool = False
    """Every state that can follow is expanded."""
    front: list[Completion] = field(default_factory=list)
    """The best known completion of each length that beats all shorter ones."""
    past: float | None = None
    """With ``max`` or ``min`` costs, what every known path to here has already paid."""

    def path(self) -> list[Step]:
        steps, edge = [], self.found_by
        while edge is not None:
            steps.append(edge.step)
            edge = edge.source.found_by
        return steps[::-1]


class OutOfBudget(Exception):
    """The states or the time allowed are used up."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self.end = time.monotonic() + seconds

    def remaining(self) -> float:
        return max(self.end - time.monotonic(), 0.0)

    def check(self) -> None:
        if time.monotonic() > self.end:
            raise OutOfBudget


class Graph:
    def __init__(self, reference: Reference, max_states: int, deadline: Deadline) -> None:
        self.reference, self.max_states, self.deadline = reference, max_states, deadline
        self.nodes: list[Node] = []
        self.errors: dict[Node, EvaluationError] = {}
        """States that could not be expanded."""
        self._by_state: dict[State, Node | None] = {}
        self.root = self._node(reference.initial_state(), None)

    @property
    def complete(self) -> bool:
        return self.root is None or self.root.solved

    def explore(self, guides: Callable[[], Iterable[list[Step]]]) -> None:
        """Expand every state; or, if they are too many, those near the ends of the guides and of random dives."""
        if self.root is not None:
            try:
                if not self._close(self.root, self.max_states // 4):
                    self._sample(self.root, guides)
                    self._close(self.root, self.max_states)
            except OutOfBudget:
                pass
        self._mark_solved()

    def _node(self, state: State, found_by: Callable[[Node], Edge] | None) -> Node | None:
        if state not in self._by_state:
            node = None
            if self.reference.is_feasible(state):
                if len(self.nodes) >= self.max_states:
                    raise OutOfBudget
                node = Node(state, self.reference.base_cost(state), None)
                node.found_by = None if found_by is None else found_by(node)
                node.edges = None if node.base_cost is None else []
                self.nodes.append(node)
            self._by_state[state] = node
        return self._by_state[state]

    def _follow(self, node: Node, move: Move, step: Step) -> Node | None:
        return self._node(step.state, lambda target: Edge(node, move, step, target))

    def _expand(self, node: Node) -> list[Edge]:
        if node.edges is None and node not in self.errors:
            edges, steps = [], []
            try:
                # All steps come first, since the evaluator remembers subexpressions for one state at a time.
                for move in self.reference.moves(node.state):
                    self.deadline.check()
                    steps.append((move, self.reference.take(node.state, move)))
                for move, step in steps:
                    self.deadline.check()
                    if (target := self._follow(node, move, step)) is not None:
                        edges.append(Edge(node, move, step, target))
            except EvaluationError as error:
                self.errors[node] = error
                return []
            node.edges, node.moves = edges, [move for move, _ in steps]
            for edge in edges:
                edge.target.incoming.append(edge)
        return node.edges or []

    def _close(self, start: Node, allowance: int) -> bool:
        """Expand all that follows a state, depth first. False if that needs more new states than allowed."""
        limit, seen, stack = len(self.nodes) + allowance, {start}, [start]
        while stack:
            if len(self.nodes) > limit:
                return False
            self.deadline.check()
            for edge in reversed(self._expand(stack.pop())):
                if edge.target not in seen:
                    seen.add(edge.target)
                    stack.append(edge.target)
        return True

    def _sample(self, root: Node, guides: Callable[[], Iterable[list[Step]]]) -> None:
        rng, share = random.Random(0), self.max_states // _SHARES + 1
        routes = [self._along(root, steps) for steps in guides()]
        for route in routes:
            self._close_backward(route, 2 * share)
        for _ in range(_DIVES):
            known = rng.choice(routes) if routes else [root]
            route = known[: rng.randint(1, len(known))]
            while len(route) < len(known) + share and (edges := self._expand(route[-1])):
                route.append(rng.choice(edges).target)
            if self._close_backward(route, share):
                return

    def _along(self, root: Node, steps: list[Step]) -> list[Node]:
        """The states of a solution. Only its own steps are taken, since the first states have the most successors."""
        route = [root]
        for step in steps:
            node = route[-1]
            named = (each for each in self.reference.spec.transitions if each.name == step.name)
            moves = (Move(each, tuple(step.args.values())) for each in named if len(each._indices) == len(step.args))
            applicable = (move for move in moves if self.reference.is_applicable(node.state, move))
            move = next(move for move in applicable if self.reference.take(node.state, move) == step)
            if (target := self._follow(node, move, step)) is None:
                break
            route.append(target)
        return route

    def _close_backward(self, route: list[Node], allowance: int) -> bool:
        limit = len(self.nodes) + allowance
        return all(self._close(node, limit - len(self.nodes)) for node in reversed(route))

    def _mark_solved(self) -> None:
        for node in self.nodes:
            node.solved = node.edges is not None
        queue = deque(node for node in self.nodes if not node.solved)
        while queue:
            for edge in queue.popleft().incoming:
                if edge.source.solved:
                    edge.source.solved = False
                    queue.append(edge.source)
