"""Costs as the engine sees them: 64-bit keys where less is better, whatever the sense and the type."""

from __future__ import annotations

import math
import struct

from didpcp._compile import emit_numbers
from didpcp._compile.emit_base import BaseEmitter
from didpcp._compile.emit_numbers import TYPES
from didpcp._compile.ir import Value
from didpcp._compile.nodes import Node
from didpcp._lang.spec import Spec
from didpcp._lang.term import INT_MAX
from didpcp._meaning.reference import MAX_COST

INFINITE = INT_MAX
"""Worse than any cost: no solution."""
NO_BOUND = -INT_MAX
IN_PATH = " in the cost of a path"
_ENDLESS = MAX_COST + 1
"""Stands for an infinite integer cost, such as the maximum of no costs."""
_TOLERANCE = 2.0**-36
"""A float bound on integer costs is rounded up, after this much is allowed for its own rounding."""


class CostKeys:
    def __init__(self, spec: Spec) -> None:
        self.kind = "float" if spec.float_costs else "int"
        self.combine, self.sign = spec.combine, 1 if spec.sense == "min" else -1
        self.is_bottleneck = spec.combine in ("max", "min")

    def key(self, cost: float) -> int:
        if self.kind == "float":
            bits = struct.unpack("q", struct.pack("d", abs(cost)))[0]
            return self.sign * (-bits if cost < 0 else bits)
        return self.sign * int(max(-_ENDLESS, min(_ENDLESS, cost)))

    def cost(self, key: int) -> float:
        key *= self.sign
        if abs(key) > MAX_COST:
            return math.copysign(math.inf, key)
        return math.copysign(struct.unpack("d", struct.pack("q", abs(key)))[0], key) if self.kind == "float" else key

    def bound_key(self, cost: float, bound: float) -> int:
        """The key of a path's cost joined with a dual bound on the rest."""
        if self.kind == "int" and not isinstance(bound, int) and math.isfinite(bound):
            bound = self.sign * math.ceil(self.sign * bound - _TOLERANCE * (1 + abs(bound)))
        if self.combine == "product":
            total = cost * max(bound, 0) if cost else 0
        else:
            total = cost + bound if self.combine == "sum" else (max if self.combine == "max" else min)(cost, bound)
        return NO_BOUND if math.isnan(total) else self.key(total)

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
            return emit_numbers.extreme(e, self.combine, kind, cost, more)
        total = emit_numbers.arithmetic(e, "add" if self.combine == "sum" else "mul", kind, cost, more, True, IN_PATH)
        if kind == "int":
            _require_cost(e, total)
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
        slack = e.op("fmul", e.op("fadd", size, "1.0", "double"), emit_numbers.constant(e, _TOLERANCE), "double")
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
    return e.intrinsic("smax", "i64", e.intrinsic("smin", "i64", value, _ENDLESS), -_ENDLESS)


def _require_cost(e: BaseEmitter, value: Value) -> None:
    inside = e.op("and", e.op("icmp sle", value, MAX_COST), e.op("icmp sge", value, -MAX_COST), "i1")
    e.require(inside, emit_numbers.OVERFLOW + IN_PATH)
