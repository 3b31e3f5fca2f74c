"""A slice of ``run.py``, and proof that its models would notice a fault."""

import pytest

from didpcp._lang.require import enforce
from didpcp._lang.require.build import FALSE
from tests.require import problems, rules
from tests.require.run import PER_STRUCTURE, WAYS, compare, draw, false_claims

pytestmark = pytest.mark.filterwarnings("ignore:.*counts as inactive")
PLAIN = [("cabs", "off")]


@pytest.mark.parametrize("place", range(len(set(rules.RULES))))
def test_each_kind_of_requirement_agrees_with_brute_force(place):
    rule = list(dict.fromkeys(rules.RULES))[place]
    make = problems.PROBLEMS[place % len(problems.PROBLEMS)]
    for seed in range(place * PER_STRUCTURE, place * PER_STRUCTURE + 2):
        compare(*draw(seed, make, [rule]), PLAIN)


def test_every_solver_and_mode_agrees():
    for seed, way in enumerate(WAYS[::6]):
        compare(*draw(seed, problems.tour, [rules.lag, rules.lag]), [way])


def test_the_requirements_break_the_declared_dominance_but_not_what_is_kept_of_it(monkeypatch):
    def cases():
        return (draw(seed * PER_STRUCTURE, problems.tour, [rules.linear])[0] for seed in range(5))

    assert not any(map(false_claims, cases()))
    monkeypatch.setattr(enforce._Pass, "_is_fragile", lambda self, transition: FALSE)
    assert any("preference" in false_claims(problem) for problem in cases())


@pytest.mark.parametrize("seed", range(0, 8 * PER_STRUCTURE, 2 * PER_STRUCTURE))
def test_stepping_reaches_exactly_the_solutions(seed):
    problem, paths = draw(seed)
    m = problem.model
    base = [case.conditions for case in m._spec.base_cases]

    def finish(state):
        if any(all(map(state.eval, conditions)) for conditions in base):
            return {()}
        return {
            ((step.name, *step.args.values()), *rest) for step in m.successors(state) for rest in finish(step.state)
        }

    wanted = {tuple((step,) if isinstance(step, str) else step for step in steps) for _, steps, _ in paths}
    assert finish(m.initial_state()) == wanted
