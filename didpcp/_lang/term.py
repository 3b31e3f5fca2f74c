"""The node that every expression is made of, and the walks over it.

A term has an operator, operands and operator-specific data:

=====================  ========================  =====================================================
operator               operands                  data
=====================  ========================  =====================================================
const                                            an int, float, bool or frozenset
var                                              a ``Variable``
index                                            an ``IndexInfo``
lookup                 one per dimension         a ``TableData``
item                   array, position
in_state               a var                     0 or 1: which of two compared states
cp_var                 position                  a ``CpBlock``
cp_lb, cp_ub           a cp_var
REDUCTIONS             set, body[, default]      the index term that the body ranges over
array_map              body                      the same
array_set              array, (position, value)*
knapsack               set, capacity             the ``TableData`` of values and of weights
spanning_tree          set                       the ``TableData`` of weights
=====================  ========================  =====================================================

All other operators carry no data. Those in CHAINS take any number of operands, and ``a - b`` is ``add(a, neg(b))``.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NoReturn, Self

from didpcp._lang.errors import ModelError
from didpcp._lang.format import describe
from didpcp._lang.operators import BINDERS

Kind = Literal["int", "float", "bool", "set", "array"]

INT_MIN, INT_MAX = -(2**63), 2**63 - 1
MAX_DEPTH = 1000
"""The passes recurse, and this much fits a thread's stack."""
MAX_SIZE = 2**20
"""The most members of a set, and elements of an array."""


# What a term reads, as bits of ``_reads``.
STATE, CP_VARIABLE, CP_BOUND, COMPARED_STATE = 1, 2, 4, 8

_NO_INDICES: frozenset[Term] = frozenset()
_FRAMES_PER_LEVEL = 12
"""The most Python frames that any pass takes for one level of a term, with some to spare."""


class Owner:
    """Stands for one model in its terms, so that those of two models cannot be mixed."""


class Term:
    """An immutable expression node. Terms hash by identity, since ``==`` builds a new term."""

    __slots__ = (
        "_closure",
        "_count",
        "_data",
        "_depth",
        "_free",
        "_kind",
        "_op",
        "_owner",
        "_reads",
        "_shared",
        "_size",
    )
    __hash__ = object.__hash__
    # Makes NumPy scalars defer to the reflected operators.
    __array_ufunc__ = None

    def __init__(
        self,
        op: str,
        kind: Kind,
        args: Iterable[Term] = (),
        data: Any = None,
        size: int = 0,
        owner: Owner | None = None,
    ) -> None:
        self._op, self._kind, self._data, self._owner = op, kind, data, owner
        self._size = size
        self._free = frozenset({self}) if op == "index" else _NO_INDICES
        self._reads = {"var": STATE, "cp_var": CP_VARIABLE, "in_state": COMPARED_STATE}.get(op, 0)
        self._depth = 1
        self._closure: Callable[[Any], Any] | None = None
        self._shared = list(args)
        self._count = len(self._shared)
        for arg in self._shared:
            self._absorb(arg)
        if op in BINDERS:
            self._free -= {data}
        elif op in ("cp_lb", "cp_ub"):
            self._reads = self._reads & ~CP_VARIABLE | CP_BOUND

    @property
    def _args(self) -> list[Term]:
        return self._shared[: self._count]

    def _absorb(self, arg: Term) -> None:
        if arg._owner is not self._owner and arg._owner is not None:
            if self._owner is not None:
                raise ModelError(f"{arg!r} belongs to another model than the rest of this expression")
            self._owner = arg._owner
        if not arg._free <= self._free:
            self._free |= arg._free
        self._reads |= arg._reads
        if arg._depth >= self._depth:
            self._depth = arg._depth + 1
            if self._depth > MAX_DEPTH:
                raise ModelError(f"an expression is nested more than {MAX_DEPTH} deep; use a table or a set reduction")
            if self._depth % 50 == 0:
                allow_recursion(self._depth)

    def _extended(self, *more: Term, size: int = 0) -> Self:
        """This chain with more operands. Chains share one list, so a Python ``sum`` is flat and takes linear time."""
        longer = type(self)(self._op, self._kind, size=max(size, self._size), owner=self._owner)
        longer._free, longer._reads, longer._depth = self._free, self._reads, self._depth
        for arg in more:
            longer._absorb(arg)
        longer._shared = self._shared if len(self._shared) == self._count else self._args
        longer._shared.extend(more)
        longer._count = self._count + len(more)
        return longer

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        slots = {name: getattr(self, name) for name in Term.__slots__}
        return None, slots | {"_closure": None, "_shared": self._args}

    def __repr__(self) -> str:
        return describe(self)

    def __bool__(self) -> NoReturn:
        raise ModelError(
            f"{self!r} has no truth value until the search runs. Write where(condition, a, b) for 'if'; &, | and ~ for "
            "'and', 'or' and 'not'; (0 <= x) & (x <= 1) for 0 <= x <= 1; and maximum() or minimum() for max() or min()"
        )

    def __index__(self) -> NoReturn:
        raise ModelError(
            f"{self!r} is no Python number. To index data by it, wrap the data in m.table(...); for arithmetic, "
            "use didpcp's functions in place of those of math"
        )


def allow_recursion(depth: int) -> None:
    """Make room for the recursive walks over a term of this depth."""
    needed = 1000 + _FRAMES_PER_LEVEL * (depth + 50)
    if depth >= 50 and sys.getrecursionlimit() < needed:
        sys.setrecursionlimit(needed)


def walk(*roots: Term) -> Iterator[Term]:
    """Each distinct term below the roots, operands first."""
    seen: set[Term] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        term, opened = stack.pop()
        if opened:
            yield term
        elif term not in seen:
            seen.add(term)
            stack.append((term, True))
            stack.extend((arg, False) for arg in reversed(term._args))


def substitute(root: Term, replacements: dict[Term, Term]) -> Any:
    """The term with some of its subterms replaced."""
    result = dict(replacements)
    for term in walk(root):
        if term not in result:
            args = [result[arg] for arg in term._args]
            if all(new is old for new, old in zip(args, term._args, strict=True)):
                result[term] = term
            else:
                result[term] = type(term)(term._op, term._kind, args, term._data, term._size, term._owner)
    return result[root]
