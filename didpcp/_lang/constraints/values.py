"""The arguments of constraints: each is a number or one member of a block of CP variables.

An expression of the state becomes an auxiliary block, fixed to its value, which is loaded with the others.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from didpcp._lang.cp_block import CpBlock


@dataclass(eq=False)
class AuxiliaryBlock(CpBlock):
    """Variables that the user did not declare: values of an expression, active where a guard holds."""


class Ref(NamedTuple):
    block: CpBlock
    position: int


Value = int | Ref


def is_variable(value: Value) -> bool:
    return isinstance(value, Ref) and not isinstance(value.block, AuxiliaryBlock)
