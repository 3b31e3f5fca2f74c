"""Emits the code of nodes, each by its operator's rule, with a cache for what a loop does not change."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from didpcp._compile import emit_numbers, emit_reductions, emit_relaxations, emit_sets
from didpcp._compile.emit_base import BaseEmitter, Unit
from didpcp._compile.ir import Jumps
from didpcp._compile.layout import words_for
from didpcp._compile.nodes import LOOPS, Node, is_span

__all__ = ["Emitter", "Unit"]

_MOST_CACHED_WORDS = 2**17
"""A megabyte. A larger table would miss the processor's cache, and cost more than it saves."""
_EMITTERS = emit_numbers.EMITTERS | emit_sets.EMITTERS | emit_reductions.EMITTERS | emit_relaxations.EMITTERS


class Emitter(BaseEmitter):
    _cached_root: Node | None = None
    """The node whose cache this function fills, if it fills one."""

    @classmethod
    def kernel(cls, unit: Unit, name: str) -> Emitter:
        """A function that the engine calls. It starts with empty caches."""
        emitter = cls(unit, name, "ptr noalias %second, i64 %x")
        emitter.count("stamp")
        return emitter

    def value(self, node: Node) -> Any:
        if node not in self._known:
            cached = node.has_loop and self._should_cache(node)
            self._known[node] = self._cached(node) if cached else _EMITTERS[node.op](self, node)
        return self._known[node]

    @contextmanager
    def each(self, index: Node, domain: Node) -> Iterator[Jumps]:
        loop = self.counting(domain.size) if is_span(domain) else emit_sets.members(self, self.value(domain))
        with loop as (member, jumps), self.scope():
            self.define(index, member)
            self._open.append(index)
            yield jumps
            self._open.pop()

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
