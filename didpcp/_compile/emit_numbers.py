"""The code of numbers and conditions, with Python's meaning and with the checks that range analysis leaves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from didpcp._compile import emit_sets
from didpcp._compile.emit_base import BaseEmitter
from didpcp._compile.ir import Value
from didpcp._compile.layout import words_for
from didpcp._compile.nodes import Node
from didpcp._lang.term import INT_MIN

TYPES = {"int": "i64", "float": "double", "bool": "i1"}
INT_COMPARISONS = {"lt": "slt", "le": "sle", "eq": "eq", "ne": "ne"}
_FLOAT_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "one"}
_ROUNDINGS = {"ceil": "ceil", "floor": "floor", "round": "roundeven"}
OVERFLOW, NAN, ZERO_DIVISION = "64-bit overflow", "NaN", "division by zero"


def constant(e: BaseEmitter, value: Any) -> Value:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int) and -1 <= value <= 1:
        return value
    return e.load("double" if isinstance(value, float) else "i64", e.at("%data", e.unit.pool.number(value)))


def arithmetic(e: BaseEmitter, op: str, kind: str, a: Value, b: Value, checked: bool, place: str = "") -> str:
    """``add``, ``sub`` or ``mul``. ``place`` is added to the cause of a failure."""
    if kind == "float":
        result = e.op(f"f{op}", a, b, "double")
        return _not_nan(e, result, place) if checked else result
    if not checked:
        return e.op(f"{op} nsw", a, b)
    pair = e.call("{i64, i1}", f"llvm.s{op}.with.overflow.i64", ("i64", a), ("i64", b))
    e.require(e.op("xor", e.let(f"extractvalue {{i64, i1}} {pair}, 1"), "true", "i1"), OVERFLOW + place)
    return e.let(f"extractvalue {{i64, i1}} {pair}, 0")


def extreme(e: BaseEmitter, op: str, kind: str, a: Value, b: Value) -> str:
    if kind == "float":
        return e.select(e.op("fcmp olt" if op == "min" else "fcmp ogt", b, a, "double"), "double", b, a)
    return e.intrinsic(f"s{op}", "i64", a, b)


def floor_divide(e: BaseEmitter, a: Value, b: Value) -> str:
    """For a divisor that is neither 0 nor, of the least integer, -1."""
    quotient, remainder = e.op("sdiv", a, b), e.op("srem", a, b)
    return e.op("sub", quotient, e.resize(_rounded_up(e, remainder, b), "i1", "i64", signed=False))


def flat_position(e: BaseEmitter, positions: Sequence[Value], shape: Sequence[int]) -> Value:
    flat = positions[0] if positions else 0
    for position, size in zip(positions[1:], shape[1:], strict=True):
        flat = e.op("add nsw", e.op("mul nsw", flat, size), position)
    return flat


def _rounded_up(e: BaseEmitter, remainder: Value, divisor: Value) -> str:
    return e.op("and", e.op("icmp ne", remainder, 0), e.op("icmp slt", e.op("xor", remainder, divisor), 0), "i1")


def _not_nan(e: BaseEmitter, value: str, place: str = "") -> str:
    e.require(e.op("fcmp ord", value, value, "double"), NAN + place)
    return value


def _const(e: BaseEmitter, node: Node) -> Any:
    if node.kind == "set":
        return emit_sets.stored(e, e.at("%data", e.unit.pool.members(node.data, node.size)), node.size)
    return constant(e, node.data)


def _var(e: BaseEmitter, node: Node) -> Any:
    variable, side = node.data[:2]
    field = e.unit.layout.fields[variable]
    pointer = e.at(e.states[side], field.offset)
    if node.kind == "array":
        return pointer
    if node.kind == "set":
        return emit_sets.stored(e, pointer, node.size)
    if node.kind == "float":
        return e.load("double", pointer)
    return e.resize(e.load(f"i{8 * field.width}", pointer), f"i{8 * field.width}", "i64")


def _item(e: BaseEmitter, node: Node) -> Value:
    array, position = node.args
    element = f"i{8 * e.unit.layout.fields[array.data[0]].width}"
    return e.resize(e.load(element, e.at(e.value(array), e.position(position, array.size), element)), element, "i64")


def _lookup(e: BaseEmitter, node: Node) -> Any:
    table, pool = node.data, e.unit.pool
    flat = flat_position(e, list(map(e.position, node.args, table.shape)), table.shape)
    if table.has_gaps:
        marks = e.at("%data", pool.presence(table))
        e.require(e.op("icmp ne", e.load("i8", e.at(marks, flat)), 0, "i8"), "a missing entry")
    offset, element = pool.table(table)
    start = e.at("%data", offset)
    if node.kind == "set":
        return emit_sets.stored(e, e.at(start, e.op("mul", flat, words_for(table.set_size)), "i64"), table.set_size)
    value = e.load(element, e.at(start, flat, element))
    return value if node.kind == "float" else e.resize(value, element, TYPES[node.kind])


def _checked(e: BaseEmitter, node: Node) -> Value:
    value = e.value(node.args[0])
    if e.ranges[node].checked:
        low, high = e.value(node.args[1]), e.value(node.args[2])
        inside = e.op("and", e.op("icmp sge", value, low), e.op("icmp sle", value, high), "i1")
        e.require(inside, "a value outside its declared range")
    return value


def _domain(e: BaseEmitter, node: Node) -> Value:
    number, declared = e.value(node.args[0]), e.value(node.args[1])
    active = e.op("icmp ne", e.load("i8", e.at(e.load("ptr", e.field("active")), number)), 0, "i8")
    bound = e.load("i64", e.at(e.load("ptr", e.field(node.data)), number, "i64"))
    return e.select(active, "i64", extreme(e, "max" if node.data == "lb" else "min", "int", declared, bound), declared)


def _chain(e: BaseEmitter, node: Node) -> Value:
    total, checked = e.value(node.args[0]), e.ranges[node].checked
    for arg in node.args[1:]:
        if node.op in ("min", "max"):
            total = extreme(e, node.op, node.kind, total, e.value(arg))
        elif node.op == "add" and arg.op == "neg":
            total = arithmetic(e, "sub", node.kind, total, e.value(arg.args[0]), checked)
        else:
            total = arithmetic(e, node.op, node.kind, total, e.value(arg), checked)
    return total


def _sign(e: BaseEmitter, node: Node) -> Value:
    value = e.value(node.args[0])
    if node.kind == "float":
        return e.let(f"fneg double {value}") if node.op == "neg" else e.intrinsic("fabs", "double", value)
    negated = arithmetic(e, "sub", "int", 0, value, e.ranges[node].checked)
    return negated if node.op == "neg" else extreme(e, "max", "int", value, negated)


def _divide(e: BaseEmitter, node: Node) -> Value:
    top, bottom = node.args
    a, b, checked = e.value(top), e.value(bottom), e.ranges[node].checked
    if node.kind == "float":
        if checked:
            e.require(e.op("fcmp one", b, "0.0", "double"), ZERO_DIVISION)
        if node.op == "div":
            quotient = e.op("fdiv", a, b, "double")
            return _not_nan(e, quotient) if checked else quotient
        return _not_nan(e, e.call("double", f"didpcp_{node.op}", ("double", a), ("double", b)))
    if checked:
        e.require(e.op("icmp ne", b, 0), ZERO_DIVISION)
    if e.ranges[top].low >= 0 and e.ranges[bottom].low >= 0:
        # Dividing 32 bits is several times faster.
        type_ = "i32" if max(e.ranges[top].high, e.ranges[bottom].high) < 2**32 else "i64"
        narrow = e.resize(a, "i64", type_), e.resize(b, "i64", type_)
        return e.resize(e.op("urem" if node.op == "mod" else "udiv", *narrow, type_), type_, "i64", signed=False)
    if node.op == "mod":
        remainder = e.op("srem", a, e.select(e.op("icmp eq", b, -1), "i64", 1, b))
        return e.op("add", remainder, e.select(_rounded_up(e, remainder, b), "i64", b, 0))
    if checked:
        e.require(e.op("or", e.op("icmp ne", a, INT_MIN), e.op("icmp ne", b, -1), "i1"), OVERFLOW)
    return floor_divide(e, a, b)


def _power(e: BaseEmitter, node: Node) -> Value:
    type_, defined = TYPES[node.kind], e.slot("i8")
    base, exponent = ((type_, e.value(arg)) for arg in node.args)
    result = e.call(type_, f"didpcp_{node.kind}_power", base, exponent, ("ptr", defined))
    e.require(e.op("icmp ne", e.load("i8", defined), 0, "i8"), "overflow or an invalid argument of a power")
    return result


def _rounded(e: BaseEmitter, node: Node) -> Value:
    whole = e.intrinsic(_ROUNDINGS[node.op], "double", e.value(node.args[0]))
    if e.ranges[node].checked:
        above, below = (
            e.op("fcmp oge", whole, f"{INT_MIN}.0", "double"),
            e.op("fcmp olt", whole, f"{2**63}.0", "double"),
        )
        e.require(e.op("and", above, below, "i1"), OVERFLOW)
    return e.let(f"fptosi double {whole} to i64")


def _root_or_log(e: BaseEmitter, node: Node) -> Value:
    value = e.value(node.args[0])
    if e.ranges[node].checked:
        e.require(e.op("fcmp oge" if node.op == "sqrt" else "fcmp ogt", value, "0.0", "double"), "an invalid argument")
    return e.intrinsic(node.op, "double", value)


def _compare(e: BaseEmitter, node: Node) -> Value:
    a, b = map(e.value, node.args)
    if node.args[0].kind == "float":
        return e.op(f"fcmp {_FLOAT_COMPARISONS[node.op]}", a, b, "double")
    return e.op(f"icmp {INT_COMPARISONS[node.op]}", a, b)


def _logic(e: BaseEmitter, node: Node) -> Value:
    so_far, decisive = e.value(node.args[0]), node.op == "or"
    result, after = e.slot("i1", constant(e, decisive)), e.label()
    with e.scope():
        for arg in node.args[1:]:
            if e.is_cheap(arg):
                so_far = e.op(node.op, so_far, e.value(arg), "i1")
            else:
                e.jump_if(so_far, after, decisive)
                so_far = e.value(arg)
        e.store("i1", so_far, result)
    e.place(after)
    return e.load("i1", result)


def _where(e: BaseEmitter, node: Node) -> Any:
    if node.kind == "set":
        return emit_sets.where(e, node)
    test, type_ = e.value(node.args[0]), TYPES[node.kind]
    if all(map(e.is_cheap, node.args[1:])):
        return e.select(test, type_, e.value(node.args[1]), e.value(node.args[2]))
    result = e.slot(type_)
    for holds, branch in zip((True, False), node.args[1:], strict=True):
        with e.when(test, holds):
            e.store(type_, e.value(branch), result)
    return e.load(type_, result)


EMITTERS: dict[str, Callable[[BaseEmitter, Node], Any]] = {
    "const": _const,
    "var": _var,
    "array": _var,
    "item": _item,
    "lookup": _lookup,
    "checked": _checked,
    "domain": _domain,
    "to_int": lambda e, node: e.resize(e.value(node.args[0]), "i1", "i64", signed=False),
    "to_float": lambda e, node: e.let(f"sitofp i64 {e.value(node.args[0])} to double"),
    "not": lambda e, node: e.op("xor", e.value(node.args[0]), "true", "i1"),
    "pow": _power,
    "where": _where,
    **dict.fromkeys(("add", "mul", "min", "max"), _chain),
    **dict.fromkeys(("neg", "abs"), _sign),
    **dict.fromkeys(("div", "floordiv", "mod"), _divide),
    **dict.fromkeys(_ROUNDINGS, _rounded),
    **dict.fromkeys(("sqrt", "log"), _root_or_log),
    **dict.fromkeys(INT_COMPARISONS, _compare),
    **dict.fromkeys(("and", "or"), _logic),
}
