"""The published model on narrower windows and fewer arcs, with a Lagrangian bound."""

from __future__ import annotations

from itertools import compress

import numpy as np

from didpcp import Expr, Model, SetExpr
from didpcp.models._problem import Clock, Formulation
from didpcp.models.tsptw import _paper
from didpcp.models.tsptw._instance import Instance
from didpcp.models.tsptw._tighten import tighten


def formulate(instance: Instance, clock: Clock) -> Formulation:
    paths = _paper.shortest_paths(instance._scaled.travel, clock)
    data, usable, before = tighten(instance._scaled, paths, clock)

    def is_usable(m: Model, U: SetExpr, here: Expr, t: Expr, j: Expr) -> list[Expr]:
        return [m.table(_sets(usable, clock), "onward")[here].contains(j)]

    parts = _paper.model(data, paths, is_usable)
    m, U = parts.m, parts.U

    # The windows imply this and the usable arcs. A relaxation that has no room for the time keeps both.
    m.add_state_constraint((m.table(_sets(before.T, clock), "earlier")[parts.here] & U).is_empty())
    clock.check()
    m.add_relaxation(drop=U)
    return _paper.formulation(m)


def _sets(matrix: np.ndarray, clock: Clock) -> list[frozenset[int]]:
    places, sets = list(range(len(matrix))), []
    for row in matrix:
        clock.check()
        sets.append(frozenset(compress(places, row.tolist())))
    return sets
