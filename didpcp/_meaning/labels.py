"""Short texts for steps and declarations."""

from __future__ import annotations

from collections.abc import Iterable

from didpcp._lang.cp_block import CpBlock
from didpcp._lang.spec import PythonBound, TransitionDominance
from didpcp._meaning.reference import Move
from didpcp._meaning.result import Step


def step_label(step: Step) -> str:
    return _with_members(step.name, step.args.values())


def move_label(move: Move) -> str:
    return _with_members(move.transition.name, move.members)


def _with_members(name: str, members: Iterable[int]) -> str:
    return " ".join([name, *map(str, members)])


def path_label(steps: list[Step]) -> str:
    labels = [step_label(step) for step in steps]
    if len(labels) > 40:
        labels[20:-19] = [f"... {len(labels) - 39} more ..."]
    return " -> ".join(labels) or "no steps"


def function_label(bound: PythonBound) -> str:
    return f"the Python function {getattr(bound.function, '__name__', type(bound.function).__name__)}"


def variable_label(block: CpBlock, position: int) -> str:
    return block.name if block.scalar else f"{block.name}[{position}]"


def block_label(block: CpBlock) -> str:
    if block.scalar:
        return f"{block.name} in [{block.lb!r}, {block.ub!r}]"
    members = f"range({block.size})" if block.active is None else repr(block.active)
    return f"{block.name}[{block.index!r}] in [{block.lb!r}, {block.ub!r}] for {block.index!r} in {members}"


def transition_dominance_label(rule: TransitionDominance) -> str:
    better = " ".join([rule.better.name, *map(repr, rule.better_indices)])
    worse = " ".join([rule.worse.name, *map(repr, rule.worse_indices)])
    return f"{better} dominates {worse}" + ("" if rule.expr._data is True else f" if {rule.expr!r}")
