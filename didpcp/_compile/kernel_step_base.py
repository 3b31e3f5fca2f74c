"""What the step kernels share: their frame, the way from a label to its family, and the weight of a cost."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from didpcp._compile import emit_numbers
from didpcp._compile.costs import CostKeys
from didpcp._compile.emitter import Emitter, Unit
from didpcp._compile.ir import Jumps, Value
from didpcp._compile.nodes import Node
from didpcp._compile.program import Family

# The order of the fields of ``Frame`` in _ext/local/stepper.pxd.
_FRAME = (
    *("checks", "position", "wishes", "count", "taken", "sum", "limit", "key", "floor", "horizon"),
    *("labels", "weights", "traces", "snapshots", "slopes", "spacing", "pieces", "leaps", "ends"),
)
_LONG_LOOP = 8
_HEAVIEST = 1e100
"""Stands for an infinite cost, so that sums and differences of weights stay numbers."""
_LEAST_FACTOR = 1e-30
"""Stands for a factor of zero, which has no logarithm."""


class StepEmitter(Emitter):
    """One step kernel. It may write to the state, and reads its other arguments from a frame."""

    def __init__(self, unit: Unit, name: str) -> None:
        super().__init__(unit, name, "ptr noalias %frame")
        self._header = self._header.replace("readonly %state", "%state")
        self.keys = CostKeys(unit.program.spec)

    @contextmanager
    def counting(self, count: int) -> Iterator[tuple[str, Jumps]]:
        """A long loop is charged by the round, since it may end early."""
        with super().counting(count) as loop:
            settle = self.charge(1) if count > _LONG_LOOP else lambda: None
            yield loop
            settle()

    def get(self, name: str, type_: str = "i64") -> str:
        return self.load(type_, self.at("%frame", _FRAME.index(name), "i64"))

    def put(self, name: str, value: Value, type_: str = "i64") -> None:
        self.store(type_, value, self.at("%frame", _FRAME.index(name), "i64"))

    def entry(self, name: str, number: Value, element: str) -> str:
        """A place in one of the frame's arrays."""
        return self.at(self.get(name, "ptr"), number, element)

    def dispatch(self, label: Value, families: Sequence[Family], emit: Callable[[Family], None]) -> None:
        """Find the label's family by bisection, and emit its code with its indices defined."""
        if len(families) > 1:
            half, upper, after = len(families) // 2, self.label(), self.label()
            self.jump_if(self.op("icmp sge", label, families[half].first_label), upper)
            self.dispatch(label, families[:half], emit)
            self.jump(after)
            self.place(upper)
            self.dispatch(label, families[half:], emit)
            self.place(after)
        elif families:
            family = families[0]
            with self.scope():
                number = self.op("sub", label, family.first_label)
                for index in reversed(family.indices[1:]):
                    self.define(index, self.op("urem", number, index.size))
                    number = self.op("udiv", number, index.size)
                for index in family.indices[:1]:
                    self.define(index, number)
                emit(family)

    def label_of(self, family: Family) -> Value:
        """Of the member that the indices now name."""
        sizes = [index.size for index in family.indices]
        member = emit_numbers.flat_position(self, [self.value(index) for index in family.indices], sizes)
        return self.op("add", member, family.first_label)

    def weight(self, cost: Node | None, hinged: bool = True) -> Value:
        """A cost as a float of which less is better, and which adds up along a path whatever the model combines by.

        Where only the extreme cost counts, the weight is the square of how far the cost passes the frame's floor,
        unless that is NaN.
        """
        keys = self.keys
        if cost is not None:
            value = self._signed(cost)
        else:
            value = emit_numbers.constant(self, -extreme_sign(keys) * _HEAVIEST) if keys.is_bottleneck else "0.0"
        if not (hinged and keys.is_bottleneck):
            return value
        floor = self.get("floor", "double")
        excess = self.op("fsub", value, floor, "double")
        excess = emit_numbers.extreme(self, "max" if extreme_sign(keys) > 0 else "min", "float", excess, "0.0")
        squared = self.op("fmul", excess, self.intrinsic("fabs", "double", excess), "double")
        return self.select(self.op("fcmp uno", floor, floor, "double"), "double", value, squared)

    def _signed(self, cost: Node) -> Value:
        value = self.value(self.graph.cast(cost, "float"))
        if not self.ranges.within(cost, -_HEAVIEST, _HEAVIEST):
            value = self._beyond("max", self._beyond("min", value, _HEAVIEST), -_HEAVIEST)
        if self.keys.combine == "product":
            value = self.intrinsic("log", "double", self._beyond("max", value, _LEAST_FACTOR))
        return value if self.keys.sign > 0 else self.let(f"fneg double {value}")

    def _beyond(self, op: str, value: Value, limit: float) -> str:
        return emit_numbers.extreme(self, op, "float", value, emit_numbers.constant(self, limit))


def extreme_sign(keys: CostKeys) -> int:
    """1 if a path is as bad as its worst step, -1 if it is as good as its best, and 0 if all steps count."""
    return {"max": keys.sign, "min": -keys.sign}.get(keys.combine, 0)
