"""What the code of every kind of node is written with: scopes of known values, checks and counted work."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from didpcp._compile.ir import Function, Jumps, Value
from didpcp._compile.layout import StateLayout
from didpcp._compile.nodes import Node
from didpcp._compile.pool import Pool
from didpcp._compile.program import Family, Program
from didpcp._compile.ranges import Ranges
from didpcp._ext.kernels import CONTEXT_OFFSETS

_COMMON = "ptr noalias %context, ptr noalias readonly %data, ptr noalias %scratch, ptr noalias readonly %state"
_CHEAP_DEPTH = 8
"""A shallower expression costs less to evaluate than a mispredicted branch round it."""


class Unit:
    """One LLVM module, and what its functions share."""

    def __init__(self, program: Program, ranges: Ranges, layout: StateLayout) -> None:
        self.program, self.graph, self.ranges, self.layout = program, program.graph, ranges, layout
        self.pool = Pool(program.tables)
        self.scratch_size = 0
        self.failures: list[str] = []
        """What each check means, by its error number less one."""
        self.caches: dict[Node, tuple[str, int]] = {}
        self.alive: dict[Family, int] = {}
        self.functions: list[Function] = []
        self.declarations: dict[str, None] = {}

    def reserve(self, size: int) -> int:
        """Scratch bytes of one site's own. Nothing recurses, so the sites can keep them."""
        offset = self.scratch_size
        self.scratch_size += (size + 7) // 8 * 8
        return offset

    def text(self) -> str:
        return "\n".join([*(function.text() for function in self.functions), *self.declarations])


class BaseEmitter(Function, ABC):
    """Emits one function. Each returns an i64, and reports a failed check in the context."""

    def __init__(self, unit: Unit, name: str, parameters: str = "", linkage: str = "", attributes: str = "") -> None:
        header = f"define {linkage} i64 @{name}({_COMMON}{parameters and ', '}{parameters}) nounwind {attributes}"
        super().__init__(header, unit.declarations)
        unit.functions.append(self)
        unit.graph.checkpoint()
        self.unit: Unit = unit
        self.graph, self.ranges = unit.graph, unit.ranges
        self.states = ["%state", "%second"]
        self._known: dict[Node, Any] = {}
        self._open: list[Node] = []
        self._charge_call = self.charge(1)

    @abstractmethod
    def value(self, node: Node) -> Any:
        """The node's value, which is emitted unless it is known in this scope."""

    @abstractmethod
    def each(self, index: Node, domain: Node) -> AbstractContextManager[Jumps]:
        """A loop that binds the index to each member in turn."""

    def invoke(self, name: str, *args: str) -> str:
        """Call another function of the unit, and return at once if one of its checks failed."""
        common = ("ptr %context", "ptr %data", "ptr %scratch", "ptr %state")
        result = self.let(f"call i64 @{name}({', '.join(common + args)})")
        with self.when(self.op("icmp slt", result, 0)):
            self.leave("ret i64 -1")
        return result

    def charge(self, rounds: Value) -> Callable[[], None]:
        """Count as work so many rounds of the code from here until the returned function is called."""
        amount, before = self.name(), self.effort
        fill = self.later()
        self.count("work", amount)

        def settle() -> None:
            fill(f"{amount} = mul i64 {rounds}, {round(self.effort - before)}")
            self.effort = before

        return settle

    def finish(self, result: Value = 0) -> None:
        self._charge_call()
        self.do(f"ret i64 {result}")

    def field(self, name: str) -> str:
        return self.at("%context", CONTEXT_OFFSETS[name])

    def count(self, name: str, more: Value = 1) -> None:
        field = self.field(name)
        self.store("i64", self.op("add", self.load("i64", field), more), field)

    def require(self, ok: Value, failure: str) -> None:
        self.unit.failures.append(failure)
        with self.when(ok, False):
            self.store("i64", len(self.unit.failures), self.field("error"))
            self.leave("ret i64 -1")

    def position(self, node: Node, size: int) -> Value:
        """An index into something of that size, checked unless its range rules that out."""
        value = self.value(node)
        if size == 0 or not self.ranges.within(node, 0, size - 1):
            self.require(self.op("icmp ult", value, size), "an index out of range")
        return value

    def define(self, node: Node, value: Any) -> None:
        self._known[node] = value

    def is_cheap(self, node: Node) -> bool:
        """Whether evaluating a node that may not be needed beats a branch."""
        return node in self._known or (self.ranges[node].safe and not node.has_loop and node.depth < _CHEAP_DEPTH)

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Forget afterwards what was computed inside, since control may pass it by."""
        count = len(self._known)
        yield
        while len(self._known) > count:
            self._known.popitem()

    @contextmanager
    def when(self, test: Value, holds: bool = True) -> Iterator[None]:
        after = self.label()
        self.jump_if(test, after, not holds)
        before = self.effort
        with self.scope():
            yield
        self.effort = (before + self.effort) / 2
        self.place(after)

    @contextmanager
    def opened(self, indices: tuple[Node, ...], instead_of: Node) -> Iterator[None]:
        """Treat indices that are computed from a loop's own as the ones that the loop runs over."""
        outer = self._open
        self._open = [index for index in outer if index is not instead_of] + list(indices)
        yield
        self._open = outer

    @contextmanager
    def nested(self, indices: tuple[Node, ...], domains: tuple[Node, ...]) -> Iterator[str]:
        """Loops within loops, or none. Gives the label that skips to the next round."""
        with ExitStack() as loops:
            for index, domain in zip(indices, domains, strict=True):
                loops.enter_context(self.each(index, domain))
            skip = self.label()
            with self.scope():
                yield skip
            self.place(skip)
