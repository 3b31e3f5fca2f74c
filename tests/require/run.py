"""Random models with requirements against brute force: ``python -m tests.require.run [first] [count] [ways]``."""

import random
import sys
import warnings
from collections import Counter
from itertools import product
from typing import get_args

from didpcp import ModelWarning
from didpcp._inspect.check.run import check
from didpcp._solve.options import MODES
from didpcp._solve.solvers import SolverName
from tests.differential.run import one_model
from tests.require.problems import PROBLEMS
from tests.require.rules import RULES, Draw

PER_STRUCTURE = 25
"""So many seeds in a row share their compiled code, unless their data changes what the pass can prove."""
WAYS = list(product(get_args(SolverName), MODES))


def draw(seed, make=None, rules=None):
    """A problem with its requirements, and the paths that meet them."""
    shape, data = random.Random(seed // PER_STRUCTURE), random.Random(seed)
    problem = (make or shape.choice(PROBLEMS))(shape, data)
    paths = problem.paths
    for rule in rules or shape.choices(RULES, k=shape.choice([1, 1, 2, 3])):
        constraint, test = rule(Draw(problem._replace(paths=paths), shape, data))
        problem.model.require(constraint)
        paths = [path for path in paths if test(path[2])]
    return problem, paths


def best(problem, paths):
    return (min if problem.model.sense == "min" else max)((cost for cost, _, _ in paths), default=None)


def false_claims(problem):
    """Over all the states of the search. A false dominance seldom shows in the optimum alone."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*counts as inactive")
        spec = problem.model._enforced()
    return [finding.kind for finding in check(spec, 50_000, None).findings]


def compare(problem, paths, ways):
    for solver, mode in ways:
        with warnings.catch_warnings():
            warnings.simplefilter("error", ModelWarning)
            warnings.filterwarnings("ignore", ".*counts as inactive")
            result = _solve(problem, solver, mode)
        assert (result.status, result.objective) == ("optimal" if paths else "infeasible", best(problem, paths)), (
            solver,
            mode,
        )
        if paths:
            values = tuple(
                {k: x for k, x in enumerate(result.value(block)) if x is not None} for block in problem.blocks
            )
            assert any(path[0] == result.objective and path[2] == values for path in paths), (solver, mode)


def _solve(problem, solver, mode):
    with problem.model.search(solver, propagation=mode, _eager=True) as search:
        return search.run()


def main(first=0, count=10_000, ways_each=1):
    """Each model is solved in so many of the pairs of solver and mode, which take turns."""
    outcomes = Counter()
    for seed in range(first, first + count):
        problem, paths = draw(seed)
        try:
            with one_model(optimised=seed // PER_STRUCTURE % 10 == 0):
                compare(problem, paths, [WAYS[(seed * ways_each + at) * 7 % len(WAYS)] for at in range(ways_each)])
            assert seed % 5 or not false_claims(problem)
        except Exception as error:
            outcomes["FAILED"] += 1
            print(f"seed {seed}: {error!r}", flush=True)
        changed = best(problem, paths) != best(problem, problem.paths)
        outcomes["infeasible" if not paths else "optimum changed" if changed else "optimum kept"] += 1
        if (seed + 1) % 100 == 0 or seed + 1 == first + count:
            print(f"{seed + 1 - first} models: {dict(outcomes)}", flush=True)
    return bool(outcomes["FAILED"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
