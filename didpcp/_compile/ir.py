"""Writes LLVM IR as text, several times faster than building it from objects. No text of a user's ever enters it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

Value = str | int


class Jumps(NamedTuple):
    """A loop's labels for ``continue`` and ``break``."""

    next: str
    exit: str


class Function:
    """One function's text. Mutable values live in stack slots, which LLVM turns into registers."""

    def __init__(self, header: str, declarations: dict[str, None]) -> None:
        self._header, self._declarations = header, declarations
        self._slots: list[str] = []
        self._lines: list[str] = []
        self._numbers = itertools.count()
        self.effort = 0.0
        """About how many instructions have run by this point, counting from the innermost loop of unknown length."""

    def text(self) -> str:
        return "\n".join([f"{self._header} {{", "entry:", *self._slots, *self._lines, "}"])

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)
        self.effort += 1

    def later(self) -> Callable[[str], None]:
        """Keep a place for an instruction that is not known yet."""
        place = len(self._lines)
        self._lines.append("")
        return lambda instruction: self._lines.__setitem__(place, instruction)

    def name(self) -> str:
        return f"%v{next(self._numbers)}"

    def let(self, instruction: str) -> str:
        name = self.name()
        self.do(f"{name} = {instruction}")
        return name

    def op(self, op: str, a: Value, b: Value, type_: str = "i64") -> str:
        return self.let(f"{op} {type_} {a}, {b}")

    def select(self, test: Value, type_: str, a: Value, b: Value, test_type: str = "i1") -> str:
        return self.let(f"select {test_type} {test}, {type_} {a}, {type_} {b}")

    def resize(self, value: Value, old: str, new: str, signed: bool = True) -> Value:
        """An integer or a vector of them at another width."""
        if old == new:
            return value
        wider = int(new.rsplit("i")[-1].rstrip(">")) > int(old.rsplit("i")[-1].rstrip(">"))
        return self.let(f"{('sext' if signed else 'zext') if wider else 'trunc'} {old} {value} to {new}")

    def call(self, result: str, name: str, *args: tuple[str, Value]) -> str:
        """Call an intrinsic or a function of the runtime."""
        self._declarations[f"declare {result} @{name}({', '.join(type_ for type_, _ in args)})"] = None
        instruction = f"call {result} @{name}({', '.join(f'{type_} {value}' for type_, value in args)})"
        if result != "void":
            return self.let(instruction)
        self.do(instruction)
        return ""

    def intrinsic(self, name: str, type_: str, *args: Value) -> str:
        return self.call(type_, f"llvm.{name}.{mangled(type_)}", *((type_, arg) for arg in args))

    def at(self, pointer: str, offset: Value, element: str = "i8") -> str:
        return pointer if offset == 0 else self.let(f"getelementptr {element}, ptr {pointer}, i64 {offset}")

    def load(self, type_: str, pointer: str) -> str:
        return self.let(f"load {type_}, ptr {pointer}, align 1")

    def store(self, type_: str, value: Value, pointer: str) -> None:
        self.do(f"store {type_} {value}, ptr {pointer}, align 1")

    def copy(self, target: str, source: str, size: int) -> None:
        self.call("void", "llvm.memcpy.p0.p0.i64", ("ptr", target), ("ptr", source), ("i64", size), ("i1", "false"))

    def clear(self, target: str, size: int) -> None:
        self.call("void", "llvm.memset.p0.i64", ("ptr", target), ("i8", 0), ("i64", size), ("i1", "false"))

    def slot(self, type_: str, initial: Value | None = None) -> str:
        name = f"%s{next(self._numbers)}"
        self._slots.append(f"{name} = alloca {type_}")
        if initial is not None:
            self.store(type_, initial, name)
        return name

    def label(self) -> str:
        return f"b{next(self._numbers)}"

    def place(self, label: str) -> None:
        """Fall through into a label."""
        self.do(f"br label %{label}\n{label}:")

    def leave(self, terminator: str) -> None:
        """End the block. What follows is unreachable until the next label."""
        self.do(f"{terminator}\n{self.label()}:")

    def jump(self, label: str) -> None:
        self.leave(f"br label %{label}")

    def jump_if(self, test: Value, label: str, when: bool = True) -> None:
        onward = self.label()
        targets = (label, onward) if when else (onward, label)
        self.do(f"br i1 {test}, label %{targets[0]}, label %{targets[1]}\n{onward}:")

    @contextmanager
    def counting(self, count: int) -> Iterator[tuple[str, Jumps]]:
        counter, start, jumps = self.slot("i64", 0), self.label(), Jumps(self.label(), self.label())
        self.place(start)
        number = self.load("i64", counter)
        self.jump_if(self.op("icmp sge", number, count), jumps.exit)
        before = self.effort
        yield number, jumps
        self.effort = before + count * (self.effort - before)
        self.place(jumps.next)
        self.store("i64", self.op("add nsw", number, 1), counter)
        self.do(f"br label %{start}\n{jumps.exit}:")


def mangled(type_: str) -> str:
    return type_.replace("<", "v").replace(" x ", "").replace(">", "").replace("double", "f64")
