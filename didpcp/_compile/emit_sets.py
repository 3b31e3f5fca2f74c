"""The code of sets.

A set is a function from a word's number to that word. Set algebra composes such functions, so it needs no
temporary sets, and its code is the same for any size. Sets of up to two words stay in registers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from didpcp._compile.emit_base import BaseEmitter
from didpcp._compile.ir import Jumps, Value
from didpcp._compile.layout import words_for
from didpcp._compile.nodes import Node

_IN_REGISTERS = 2
"""Words. One `select` picks between two; more would need a chain of them."""
_MOST_READS = 8
"""A set composed of more is stored once, or nested algebra would repeat its code at every read."""
_OPERATORS = {"union": "or", "intersection": "and", "symmetric_difference": "xor", "difference": "and"}


class SetValue(NamedTuple):
    words: int
    read: Callable[[Value], Value]
    """Emits the word at a number below ``words``."""
    reads: int = 1
    """How many stored words one read combines."""


def word(e: BaseEmitter, value: SetValue, number: Value, limit: int) -> Value:
    """The word at a number below ``limit``; zero past the set's own."""
    if isinstance(number, int):
        return value.read(number) if number < value.words else 0
    if limit <= value.words:
        return value.read(number)
    inside = e.op("icmp ult", number, value.words)
    return e.select(inside, "i64", value.read(e.select(inside, "i64", number, 0)), 0)


def stored(e: BaseEmitter, pointer: str, size: int) -> SetValue:
    return _composed(e, size, lambda number: e.load("i64", e.at(pointer, number, "i64")), 1)


def write(e: BaseEmitter, value: SetValue, pointer: str, size: int) -> None:
    count = words_for(size)
    for_each_word(e, count, lambda number: e.store("i64", word(e, value, number, count), e.at(pointer, number, "i64")))


def for_each_word(e: BaseEmitter, count: int, emit: Callable[[Value], object]) -> None:
    if count <= _IN_REGISTERS:
        for number in range(count):
            emit(number)
    else:
        with e.counting(count) as (counter, _):
            emit(counter)


def temporary(e: BaseEmitter, size: int) -> str:
    return e.at("%scratch", e.unit.reserve(8 * words_for(size)))


def bit_of(e: BaseEmitter, member: Value) -> str:
    return e.op("shl", 1, e.op("and", member, 63))


def change_bit(e: BaseEmitter, pointer: str, member: Value, op: str) -> None:
    target = e.at(pointer, e.op("lshr", member, 6), "i64")
    e.store("i64", e.op(op, e.load("i64", target), bit_of(e, member)), target)


def within(e: BaseEmitter, value: SetValue, size: int) -> str:
    """Whether all members are below ``size``."""

    def excess(number: Value) -> Value:
        allowed = e.select(e.op("icmp eq", number, size // 64), "i64", (1 << size % 64) - 1, 0)
        allowed = e.select(e.op("icmp ult", number, size // 64), "i64", -1, allowed)
        return e.op("and", value.read(number), e.op("xor", allowed, -1))

    return e.op("icmp eq", _total(e, value.words, "or", excess), 0)


@contextmanager
def members(e: BaseEmitter, value: SetValue) -> Iterator[tuple[str, Jumps]]:
    with e.counting(value.words) as (number, words):
        bits, again = e.slot("i64", value.read(0 if value.words == 1 else number)), e.label()
        settle = e.charge(e.intrinsic("ctpop", "i64", e.load("i64", bits)))
        e.place(again)
        left = e.load("i64", bits)
        e.jump_if(e.op("icmp eq", left, 0), words.next)
        e.store("i64", e.op("and", left, e.op("sub", left, 1)), bits)
        lowest = e.call("i64", "llvm.cttz.i64", ("i64", left), ("i1", "true"))
        yield e.op("or disjoint", e.op("shl", number, 6), lowest), Jumps(again, words.exit)
        e.jump(again)
        settle()


def where(e: BaseEmitter, node: Node) -> SetValue:
    test, pointer = e.value(node.args[0]), temporary(e, node.size)
    for holds, branch in zip((True, False), node.args[1:], strict=True):
        with e.when(test, holds):
            write(e, e.value(branch), pointer, node.size)
    return stored(e, pointer, node.size)


def _composed(e: BaseEmitter, size: int, read: Callable[[Value], Value], reads: int) -> SetValue:
    count = words_for(size)
    if count <= _IN_REGISTERS:
        words = [read(number) for number in range(count)]

        def from_registers(number: Value) -> Value:
            if isinstance(number, int) or count == 1:
                return words[number if isinstance(number, int) else 0]
            return e.select(e.op("icmp eq", number, 0), "i64", *words)  # type: ignore[arg-type]

        return SetValue(count, from_registers)
    if reads <= _MOST_READS:
        return SetValue(count, read, reads)
    pointer = temporary(e, size)
    write(e, SetValue(count, read), pointer, size)
    return stored(e, pointer, size)


def _algebra(e: BaseEmitter, node: Node) -> SetValue:
    values, limit = [e.value(arg) for arg in node.args], words_for(node.size)

    def read(number: Value) -> Value:
        result = word(e, values[0], number, limit)
        for value in values[1:]:
            other = word(e, value, number, limit)
            result = e.op(_OPERATORS[node.op], result, e.op("xor", other, -1) if node.op == "difference" else other)
        return result

    return _composed(e, node.size, read, sum(value.reads for value in values))


def _one_member(e: BaseEmitter, node: Node) -> SetValue:
    value, limit = e.value(node.args[0]), words_for(node.size)
    member = e.position(node.args[1], node.size) if node.op == "insert" else e.value(node.args[1])
    home = 0 if e.ranges.within(node.args[1], 0, 63) else e.op("lshr", member, 6)
    bit = bit_of(e, member)

    def read(number: Value) -> Value:
        here = e.select(e.op("icmp eq", number, home), "i64", bit, 0)
        old = word(e, value, number, limit)
        return e.op("or", old, here) if node.op == "insert" else e.op("and", old, e.op("xor", here, -1))

    return _composed(e, node.size, read, value.reads + 1)


def _contains(e: BaseEmitter, node: Node) -> Value:
    value, member = map(e.value, node.args)
    inside = e.ranges.within(node.args[1], 0, 64 * value.words - 1)
    found = word(e, value, e.op("lshr", member, 6), value.words + (not inside))
    return e.op("icmp ne", e.op("and", found, bit_of(e, member)), 0)


def _total(e: BaseEmitter, count: int, op: str, term: Callable[[Value], Value]) -> str:
    total = e.slot("i64", 0)
    for_each_word(e, count, lambda number: e.store("i64", e.op(op, e.load("i64", total), term(number)), total))
    return e.load("i64", total)


def is_empty(e: BaseEmitter, value: SetValue) -> str:
    return e.op("icmp eq", _total(e, value.words, "or", value.read), 0)


def _size(e: BaseEmitter, node: Node) -> Value:
    value = e.value(node.args[0])
    return _total(e, value.words, "add", lambda number: e.intrinsic("ctpop", "i64", value.read(number)))


EMITTERS: dict[str, Callable[[BaseEmitter, Node], Any]] = {
    **dict.fromkeys(_OPERATORS, _algebra),
    "insert": _one_member,
    "remove": _one_member,
    "contains": _contains,
    "is_empty": lambda e, node: is_empty(e, e.value(node.args[0])),
    "size": _size,
    "alive": lambda e, node: stored(e, e.at("%scratch", e.unit.alive[node.data[0]]), node.size),
}
