"""A model written out as a recurrence."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from didpcp._inspect.teach.shorthand import abbreviate
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.format import describe_members
from didpcp._lang.require.requirement import Requirement, shortened
from didpcp._lang.spec import CpConstraint, Spec, Transition, Variable
from didpcp._lang.text import printable
from didpcp._meaning.labels import block_label, function_label, transition_dominance_label

_SHOWN = 12
"""The most declarations of one kind. A model written with plain loops has hundreds."""


def recurrence(spec: Spec, requirements: Sequence[Requirement] = ()) -> str:
    blocks = [
        "\n".join([title, *("  " + printable(line, spell=True) for line in lines)])
        for title, lines in sections(spec, requirements)
    ]
    return "\n\n".join([printable(headline(spec), spell=True), *blocks])


def headline(spec: Spec) -> str:
    name = "Model" if spec.name is None else f"Model {spec.name!r}"
    total = {"sum": "sum", "product": "product", "max": "greatest", "min": "least"}[spec.combine]
    return f"{name}: {spec.sense}imise the {total} of the costs"


def sections(spec: Spec, requirements: Sequence[Requirement] = ()) -> list[tuple[str, list[str]]]:
    """The parts that the model has, each as a title and lines."""
    parts = {
        "State": _each(spec.variables, lambda variable: [_variable(variable)]),
        "Recurrence": list(_cases(spec)),
        "Required": _each(requirements, lambda each: [_requirement(each)]),
        "Dual bounds": _bounds(spec),
        "Dominance": _each(spec.dominances, lambda rule: [f"a dominates b if {rule.expr!r}"])
        + _each(spec.transition_dominances, lambda rule: [transition_dominance_label(rule)]),
        "Tie breakers": _each(spec.tie_breakers, lambda claim: [repr(claim.expr)]),
        "CP view": _each(
            [block for block in spec.cp_blocks if type(block) is CpBlock], lambda block: [block_label(block)]
        )
        + _each(
            [each for each in spec.constraints if type(each) is CpConstraint], lambda entry: [repr(entry.constraint)]
        ),
    }
    parts["Where"] = abbreviate(spec, parts)
    return [(title, lines) for title, lines in parts.items() if lines]


def _each(items: Sequence[Any], lines: Callable[[Any], list[str]], indent: str = "") -> list[str]:
    shown = [line for item in items[:_SHOWN] for line in lines(item)]
    if len(items) > _SHOWN:
        shown.append(f"... and {len(items) - _SHOWN} more")
    return [indent + line for line in shown]


def _variable(variable: Variable) -> str:
    kinds = {
        "int": "an integer",
        "float": "a float",
        "set": f"a subset of range({variable.size})",
        "array": f"{variable.size} integers",
    }
    text = f"{variable.name}: {kinds[variable.kind]}"
    text += "" if variable.lb is None else f" from {variable.lb}"
    text += "" if variable.ub is None else f" up to {variable.ub}"
    initial = describe_members(variable.initial) if variable.kind == "set" else repr(variable.initial)
    text += f", at first {initial if len(initial) <= 80 else initial[:76] + ' ...'}"
    return text + (f"; {variable.prefer} is better" if variable.prefer else "")


def _requirement(requirement: Requirement) -> str:
    text = repr(requirement.rule)
    return text if requirement.name == shortened(text) else f"{requirement.name}: {text}"


def _value(spec: Spec) -> str:
    names = [variable.name for variable in spec.variables]
    return f"V({', '.join(names if len(names) <= _SHOWN else ['state'])})"


def _cases(spec: Spec) -> Iterator[str]:
    worst = "infinity" if spec.sense == "min" else "-infinity"
    nothing = {"sum": "0", "product": "1"}.get(spec.combine, "no further cost")
    yield f"{_value(spec)} ="
    constraints = [claim for claim in spec.state_constraints if claim.expr._data is not True]
    yield from _each(constraints, lambda claim: [f"{worst} unless {claim.expr!r}"], "  ")
    yield from _each(
        spec.base_cases,
        lambda base: [f"{nothing if base.cost is None else repr(base.cost)} if {_joined(base.conditions)}"],
        "  ",
    )
    if spec.transitions:
        yield f"  otherwise the {spec.sense}imum over"
        yield from _each(spec.transitions, lambda transition: _transition(spec, transition), "    ")
    else:
        yield f"  otherwise {worst}"


def _transition(spec: Spec, transition: Transition) -> list[str]:
    ranges = "".join(f" for {index!r} in {index._data.domain!r}" for index in transition._indices)
    condition = f" if {_joined(transition._preconditions)}" if transition._preconditions else ""
    effects = transition._effects
    if len(spec.variables) <= _SHOWN:
        after = f"V({', '.join(repr(effects[v]) if v in effects else v.name for v in spec.variables)})"
    else:
        after = f"V(state with {', '.join(_each(list(effects), lambda v: [f'{v.name} = {effects[v]!r}']))})"
    cost = transition._cost
    if cost is None:
        total = after
    elif spec.combine in ("max", "min"):
        total = f"{spec.combine}({cost!r}, {after})"
    elif spec.combine == "sum":
        total = f"({cost!r}) + {after}" if cost._kind == "bool" else f"{cost!r} + {after}"
    else:
        total = f"({cost!r}) * {after}" if cost._kind == "bool" or cost._op == "add" else f"{cost!r} * {after}"
    lines = [f"{transition.name}{' (forced)' * transition._forced}{ranges}{condition}:", f"  {total}"]
    return lines + ([f"  implies {_joined(transition._implies)}"] if transition._implies else [])


def _bounds(spec: Spec) -> list[str]:
    start = f"{_value(spec)} {'>=' if spec.sense == 'min' else '<='}"
    lines = _each(spec.dual_bounds, lambda claim: [f"{start} {claim.expr!r}"])
    lines += _each(spec.python_bounds, lambda bound: [f"{start} {function_label(bound)}"])
    if spec.relaxation is not None:
        lines.append(f"{start} the Lagrangian relaxation that forgets {spec.relaxation.drop.name}")
    return lines


def _joined(conditions: Sequence[object]) -> str:
    return " and ".join(_each(conditions, lambda condition: [repr(condition)]))
