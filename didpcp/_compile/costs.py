"""The code that joins costs and bounds, and turns them into the engine's keys."""

from __future__ import annotations

from didpcp._compile import emit_numbers
from didpcp._compile.emit_base import BaseEmitter
from didpcp._compile.emit_numbers import TYPES
from didpcp._compile.ir import Value
from didpcp._compile.nodes import Node
from didpcp._meaning.costs import IDENTITY, MAX_COST
from didpcp._meaning.keys import ENDLESS, INFINITE, NO_BOUND, TOLERANCE, Keys

__all__ = ["INFINITE", "IN_PATH", "NO_BOUND", "CostKeys", "emit_order"]

IN_PATH = " in the cost of a path"
_FLOAT_INFINITY = "0x7FF0000000000000"


class CostKeys(Keys):
    def emit_key(self, e: BaseEmitter, cost: Value) -> Value:
        return self._signed(e, emit_order(e, cost) if self.kind == "float" else cost)

    def emit_cost(self, e: BaseEmitter, key: Value) -> Value:
        value = self._signed(e, key)
        return e.let(f"bitcast i64 {_flip_negative(e, value)} to double") if self.kind == "float" else value

    def emit_extended(self, e: BaseEmitter, cost: Value, step: Node) -> Value:
        """A path's cost with one more step's."""
        more, kind = e.value(step), self.kind
        if self.combine == "product" and e.ranges[step].low < 0:
            test = e.op("fcmp oge", more, "0.0", "double") if kind == "float" else e.op("icmp sge", more, 0)
            e.require(test, "a negative cost, which combine='product' does not allow")
        if self.is_bottleneck:
            if kind == "int" and not e.ranges.within(step, -MAX_COST, MAX_COST):
                _require_cost(e, more)
            if kind == "float" and (endless := -IDENTITY[self.combine]) in e.ranges[step][:2]:
                e.require(e.op("fcmp one", more, emit_numbers.constant(e, endless), "double"), "an infinite cost")
            return emit_numbers.extreme(e, self.combine, kind, cost, more)
        op = "add" if self.combine == "sum" else "mul"
        total = emit_numbers.arithmetic(e, op, kind, cost, more, kind == "int", IN_PATH)
        if kind == "int":
            _require_cost(e, total)
        else:
            size = e.intrinsic("fabs", "double", total)
            e.require(e.op("fcmp olt", size, _FLOAT_INFINITY, "double"), "overflow" + IN_PATH)
        return total

    def emit_bound(self, e: BaseEmitter, bounds: list[Node]) -> Value:
        """The tightest of the dual bounds, as a cost."""
        values = [self._as_cost(e, bound) for bound in bounds]
        for value in values[1:]:
            values[0] = emit_numbers.extreme(e, "max" if self.sign > 0 else "min", self.kind, values[0], value)
        return values[0]

    def emit_joined(self, e: BaseEmitter, cost: Value, bound: Value) -> Value:
        """Like ``bound_key``. It saturates: only a real path may overflow."""
        kind, type_ = self.kind, TYPES[self.kind]
        if self.is_bottleneck:
            return self.emit_key(e, emit_numbers.extreme(e, self.combine, kind, cost, bound))
        if self.combine == "product":
            bound = emit_numbers.extreme(e, "max", kind, bound, "0.0" if kind == "float" else 0)
        if kind == "float":
            total = e.op("fadd" if self.combine == "sum" else "fmul", cost, bound, type_)
            return e.select(e.op("fcmp uno", total, total, type_), "i64", NO_BOUND, self.emit_key(e, total))
        if self.combine == "sum":
            return self.emit_key(e, _clamped(e, e.intrinsic("sadd.sat", "i64", cost, bound)))
        total = e.call("i64", "llvm.smul.fix.sat.i64", ("i64", cost), ("i64", bound), ("i32", 0))
        return self.emit_key(e, _clamped(e, total))

    def _signed(self, e: BaseEmitter, value: Value) -> Value:
        return value if self.sign > 0 else e.op("sub", 0, value)

    def _as_cost(self, e: BaseEmitter, bound: Node) -> Value:
        if self.kind == "float":
            return e.value(e.graph.cast(bound, "float"))
        value = e.value(bound)
        if bound.kind == "int":
            return value if e.ranges.within(bound, -MAX_COST, MAX_COST) else _clamped(e, value)
        size = emit_numbers.extreme(e, "min", "float", e.intrinsic("fabs", "double", value), f"{2**70}.0")
        slack = e.op("fmul", e.op("fadd", size, "1.0", "double"), emit_numbers.constant(e, TOLERANCE), "double")
        eased = e.op("fsub" if self.sign > 0 else "fadd", value, slack, "double")
        whole = e.intrinsic("ceil" if self.sign > 0 else "floor", "double", eased)
        return _clamped(e, e.call("i64", "llvm.fptosi.sat.i64.f64", ("double", whole)))


def emit_order(e: BaseEmitter, value: Value) -> Value:
    """An integer that orders as the float does."""
    return _flip_negative(e, e.let(f"bitcast double {value} to i64"))


def _flip_negative(e: BaseEmitter, bits: Value) -> str:
    """Between sign-and-magnitude and two's complement, either way."""
    return e.select(e.op("icmp slt", bits, 0), "i64", e.op("sub", -(2**63), bits), bits)


def _clamped(e: BaseEmitter, value: Value) -> str:
    return e.intrinsic("smax", "i64", e.intrinsic("smin", "i64", value, ENDLESS), -ENDLESS)


def _require_cost(e: BaseEmitter, value: Value) -> None:
    inside = e.op("and", e.op("icmp sle", value, MAX_COST), e.op("icmp sge", value, -MAX_COST), "i1")
    e.require(inside, emit_numbers.OVERFLOW + IN_PATH)
