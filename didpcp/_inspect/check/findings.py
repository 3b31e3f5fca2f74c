"""What the checks share: the solved graph, and the findings so far."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from didpcp._inspect.check.completions import Costs
from didpcp._inspect.check.graph import Completion, Deadline, Graph, Node
from didpcp._inspect.check.report import Finding
from didpcp._lang.errors import EvaluationError


class Inquiry:
    """Keeps the first finding for each declaration. States near the end come first, so examples are short."""

    def __init__(self, graph: Graph, deadline: Deadline) -> None:
        self.graph, self.deadline = graph, deadline
        self.reference, self.spec = graph.reference, graph.reference.spec
        self.costs = Costs(graph)
        self.findings: dict[tuple[str, str], Finding] = {}
        self.followed: dict[Node, list[Completion]] = {}
        """The completions left by forced transitions and transition dominance, where those claims are true."""
        self.refuted: set[object] = set()
        """The declarations that need no more checking."""

    def finishable(self) -> Iterator[Node]:
        """The states that have a completion of at least one step."""
        nodes = [node for node in self.graph.nodes if node.front and node.base_cost is None]
        for node in sorted(nodes, key=lambda node: node.front[-1].length):
            self.deadline.check()
            yield node

    def inner(self) -> Iterator[Node]:
        """The states that are no base states, dead ends included."""
        for node in self.graph.nodes:
            if node.base_cost is None:
                self.deadline.check()
                yield node

    def report(
        self,
        kind: str,
        declaration: object,
        source: str,
        message: str,
        node: Node,
        lost: Completion | None = None,
        other: Node | None = None,
    ) -> None:
        # A loop that declares one claim per job makes one mistake, not many.
        key = kind, source
        if key not in self.findings:
            steps = [] if lost is None else [edge.step for edge in lost.edges()]
            cost = None if lost is None else self.reference.objective(lost.cost)
            rival = None if other is None else other.state
            self.findings[key] = Finding(
                kind, str(declaration), source, message, node.state, node.path(), steps, cost, rival
            )

    @contextmanager
    def evaluating(self, claim: object, declaration: object, source: str, node: Node) -> Iterator[None]:
        """Turns an expression without a value into a finding."""
        try:
            with node.state._naming_errors():
                yield
        except EvaluationError as error:
            self.refuted.add(claim)
            self.report("evaluation error", declaration, source, str(error), node)
