"""Emits the code of nodes: scopes of known values, checks, loops, and a cache for what a loop does not change."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from didpcp._compile import emit_numbers, emit_reductions, emit_sets
from didpcp._compile.ir import Function, Jumps, Value
from didpcp._compile.layout import StateLayout, words_for
from didpcp._compile.nodes import LOOPS, Node, is_span
from didpcp._compile.pool import Pool
from didpcp._compile.program import Family, Program
from didpcp._compile.ranges import Ranges

# The order of the fields of ``Context`` in _ext/kernels.pxd.
CONTEXT = (
    *("error", "stamp", "count", "cap", "cut_f", "cut_tie", "floors"),
    *("generated", "pruned_by_bound", "pruned_by_constraint", "pruned_by_transition_dominance"),
    *("lb", "ub", "active", "changes", "work"),
)
_COMMON = "ptr noalias %context, ptr noalias readonly %data, ptr noalias %scratch, ptr noalias readonly %state"
_MOST_CACHED_WORDS = 2**17
_EMITTERS = emit_numbers.EMITTERS | emit_sets.EMITTERS | emit_reductions.EMITTERS


class Unit:
    """One LLVM module, and what its functions share."""

    def __init__(self, program: Program, ranges: Ranges, layout: StateLayout) -> None:
        self.program, self.graph, self.ranges, self.layout = program, program.graph, ranges, layout
        self.pool = Pool()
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


class Emitter(Function):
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
        self._cached_root: Node | None = None
        self._charge_call = self.charge(1)

    @classmethod
    def kernel(cls, unit: Unit, name: str) -> Emitter:
        """A function that the engine calls. It starts with empty caches."""
        emitter = cls(unit, name, "ptr noalias %second, i64 %x")
        emitter.count("stamp")
        return emitter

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
        return self.at("%context", CONTEXT.index(name), "i64")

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

    def value(self, node: Node) -> Any:
        if node not in self._known:
            cached = node.has_loop and self._should_cache(node)
            self._known[node] = self._cached(node) if cached else _EMITTERS[node.op](self, node)
        return self._known[node]

    def define(self, node: Node, value: Any) -> None:
        self._known[node] = value

    def is_cheap(self, node: Node) -> bool:
        """Whether evaluating a node that may not be needed beats a branch."""
        return node in self._known or (self.ranges[node].safe and not node.has_loop and node.depth < 8)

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
    def each(self, index: Node, domain: Node) -> Iterator[Jumps]:
        """A loop that binds the index to each member in turn."""
        loop = self.counting(domain.size) if is_span(domain) else emit_sets.members(self, self.value(domain))
        with loop as (member, jumps), self.scope():
            self.define(index, member)
            self._open.append(index)
            yield jumps
            self._open.pop()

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

    def _should_cache(self, node: Node) -> bool:
        if node.volatile or node is self._cached_root or node.kind == "array":
            return False
        if math.prod(index.size for index in node.free) * _cache_stride(node) > _MOST_CACHED_WORDS:
            return False
        if any(index not in node.free for index in self._open):
            return True
        # A reduction that one cache holds is often needed for the same member again, as by the transition itself.
        return node.op in LOOPS and (self._cached_root is not None or self._cache_key(node) in self.unit.caches)

    def _cache_key(self, node: Node) -> Node:
        renamed = {index: self.graph.index(("argument", at), index.size) for at, index in enumerate(node.free)}
        return self.graph.substitute(node, renamed) if renamed else node

    def _cached(self, node: Node) -> Any:
        """The node's value, computed once per kernel call and value of its indices, and only when needed."""
        key, unit = self._cache_key(node), self.unit
        if key not in unit.caches:
            entries = math.prod(max(index.size, 1) for index in key.free)
            unit.caches[key] = f"cache{len(unit.caches)}", unit.reserve(8 * entries * _cache_stride(key))
            self._emit_filler(key)
        name, offset = unit.caches[key]
        values, row = [self.value(index) for index in node.free], "0"
        for index, value in zip(node.free, values, strict=True):
            row = self.op("add", self.op("mul", row, index.size), value)
        entry = self.op("add", self.op("mul", row, 8 * _cache_stride(node)), offset)
        pointer = self.at("%scratch", entry)
        with self.when(self.op("icmp ne", self.load("i64", pointer), self.load("i64", self.field("stamp")))):
            self.invoke(name, f"i64 {entry}", *(f"i64 {value}" for value in values))
        if node.kind == "set":
            return emit_sets.stored(self, self.at(pointer, 8), node.size)
        return self.load(emit_numbers.TYPES[node.kind], self.at(pointer, 8))

    def _emit_filler(self, key: Node) -> None:
        parameters = ", ".join(["i64 %entry_offset", *(f"i64 %index{at}" for at in range(len(key.free)))])
        filler = Emitter(self.unit, self.unit.caches[key][0], parameters, "internal")
        filler._cached_root, filler._open = key, list(key.free)
        for at, index in enumerate(key.free):
            filler.define(index, f"%index{at}")
        value, pointer = filler.value(key), filler.at("%scratch", "%entry_offset")
        if key.kind == "set":
            emit_sets.write(filler, value, filler.at(pointer, 8), key.size)
        else:
            filler.store(emit_numbers.TYPES[key.kind], value, filler.at(pointer, 8))
        filler.store("i64", filler.load("i64", filler.field("stamp")), pointer)
        filler.finish()


def _cache_stride(node: Node) -> int:
    """The words of one cache entry: a stamp and the value."""
    return 1 + (words_for(node.size) if node.kind == "set" else 1)
