"""didppy is the oracle. For a longer run, set DIDPCP_DYPDL_CASES."""

import math
import os
import random
import warnings

import pytest

from didpcp import ModelError, ModelWarning, from_didppy, read_dypdl
from tests.dypdl import random_expressions as expressions
from tests.dypdl.support import DOMAIN, PROBLEM, values

dp = pytest.importorskip("didppy")
CASES = int(os.environ.get("DIDPCP_DYPDL_CASES", "10"))
REST = dp.IntExpr.state_cost()


def both_optima(peer, operator=dp.FOperator.Plus):
    return from_didppy(peer).solve().objective, dp.CABS(peer, f_operator=operator, quiet=True).search().cost


def test_random_expressions_in_files_have_didppys_values():
    for seed in range(CASES):
        rng = random.Random(seed)
        texts = [expressions.text(rng, "R", 4) for _ in range(30)] + [
            f"|{expressions.text(rng, 'S', 4)}|" for _ in range(10)
        ]
        texts += [f"(if {expressions.text(rng, 'B', 4)} 1 0)" for _ in range(20)]
        problem = f"{expressions.PROBLEM}target: {expressions.target(rng)}\n"
        peer = dp.Model.load_from_str(expressions.DOMAIN, f"{problem}dual_bounds: {texts}")
        theirs = [bound.eval(peer.target_state, peer) for bound in peer.dual_bounds]
        for text, ours, right in zip(texts, values(expressions.DOMAIN, problem, texts), theirs, strict=True):
            assert ours == pytest.approx(right), f"seed {seed}: {text}"


def test_random_mixtures_of_divisions_keep_their_meaning():
    for seed in range(CASES):
        rng, peer = random.Random(seed), dp.Model(float_cost=True)
        x, y, f = peer.add_int_var(7), peer.add_int_resource_var(-3), peer.add_float_var(0.5)
        peer.add_base_case([x == x + 1])
        cost = expressions.arithmetic(dp, rng, [x, y, x, f], 3) + 0.5
        peer.add_transition(dp.Transition("pay", cost + dp.FloatExpr.state_cost()))
        points = [(rng.randint(-200, 200), rng.randint(-9, 9), rng.randint(-20, 20) / 4) for _ in range(40)]
        for point in points:
            peer.add_transition(
                dp.Transition("go", dp.FloatExpr.state_cost(), [], list(zip((x, y, f), point, strict=True)))
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            model = from_didppy(peer)
        state = peer.target_state
        for point, step in zip(points, model.successors()[1:], strict=True):
            state[x], state[y], state[f] = point
            assert model.successors(step.state)[0].cost == pytest.approx(cost.eval(state, peer)), f"seed {seed}"


def test_a_division_is_settled_at_its_threshold_or_warned_of():
    def steps(condition):
        peer = dp.Model()
        t = peer.add_int_var(0, name="t")
        peer.add_transition(dp.Transition("jump", REST, [], [(t, 6001)]))
        peer.add_transition(dp.Transition("late", REST, [condition(t)]))
        model = from_didppy(peer)
        return [step.name for step in model.successors(model.successors()[0].state)]

    assert steps(lambda t: t / 60 > 100) == ["jump", "late"]
    assert steps(lambda t: t // 60 > 100) == ["jump"]
    with pytest.warns(ModelWarning, match="divides with / or with //"):
        assert steps(lambda t: t // 60 >= 100) == ["jump", "late"]


def test_divisions_are_settled_in_every_part_of_a_model():
    peer = dp.Model(float_cost=True)
    item = peer.add_object_type(2)
    x, f, U = peer.add_int_var(7), peer.add_float_resource_var(0), peer.add_set_var(item, [0])
    quarter = peer.add_float_state_fun(x // 4 + x / 4 + x // 9)
    many = sum(x // k for k in range(2, 10)) + 0.5
    fits = x // 2 <= peer.add_float_table([3.25, 3.25]).min(U)
    peer.add_transition(dp.Transition("go", many + dp.FloatExpr.state_cost(), [fits], [(f, quarter), (x, x // 2)]))
    peer.add_base_case([x / 2 == x // 2 + 0.5, f > 0], cost=f + x / 2)
    with pytest.warns(ModelWarning, match="agreed with didppy in every state tried"):
        assert both_optima(peer) == (13.75, 13.75)


def test_the_sample_has_didppys_optimum_as_files_and_as_a_dump():
    peer = dp.Model.load_from_files(str(DOMAIN), str(PROBLEM))
    assert both_optima(peer) == (15, 15)
    assert read_dypdl(DOMAIN, PROBLEM).solve().objective == 15


def test_a_tour_keeps_its_names_and_takes_the_relaxation():
    rng, n, peer = random.Random(1), 7, dp.Model()
    place = peer.add_object_type(n)
    U, here = peer.add_set_var(place, list(range(1, n)), name="to visit"), peer.add_element_var(place, 0, name="at(t)")
    c = peer.add_int_table([[rng.randint(1, 50) for _ in range(n)] for _ in range(n)], name="cost")
    for j in range(1, n):
        peer.add_transition(
            dp.Transition(f"visit {j}", c[here, j] + REST, [U.contains(j)], [(U, U.remove(j)), (here, j)])
        )
    peer.add_base_case([U.is_empty()], cost=c[here, 0])
    peer.add_dual_bound(c.minimum_spanning_tree(U.add(here).add(0)))
    model = from_didppy(peer)
    model.add_relaxation(drop=model.variables["to visit"])
    result = model.solve()
    assert result.objective == dp.CABS(peer, quiet=True).search().cost
    assert sorted(step.name for step in result.steps) == [f"visit {j}" for j in range(1, n)]


@pytest.mark.parametrize("name", ["knapsack", "salbp1", "open-stacks"])
def test_the_benchmarks_models_keep_their_optima(name):
    from benchmarks.didppy_models import MODELS
    from didpcp.models import _registry

    sample = {"knapsack": ([6, 5, 4, 9], [3, 2, 2, 7], 7), "salbp1": ([4, 3, 5, 2, 6], 7, [(0, 2), (1, 4)])}
    module = _registry.load(name)
    peer = MODELS[name](module.Instance(*sample.get(name, ([[1, 1, 0], [0, 1, 1], [1, 0, 1], [0, 0, 1]],))))
    ours, theirs = both_optima(peer.model, peer.operator)
    assert ours == theirs is not None


def test_a_long_sum_and_an_open_dominance():
    peer = dp.Model()
    x = peer.add_int_var(2)
    long = sum(dp.max(x, k) for k in range(1200))
    first, second = (peer.add_transition(dp.Transition("same", cost + REST, [], [(x, 0)])) for cost in (long, x))
    peer.add_transition_dominance(second, first)
    with pytest.warns(ModelWarning, match="several transitions are named 'same'"):
        assert [step.cost for step in from_didppy(peer).successors()] == [math.comb(1200, 2) + 3, 2]


def test_what_cannot_be_converted_is_refused():
    peer = dp.Model()
    peer.add_transition(dp.Transition("square", peer.add_int_var(2) + REST * REST))
    with pytest.raises(ModelError, match=r"^didpcp cannot express the cost"):
        from_didppy(peer)
    with pytest.raises(TypeError, match=r"takes a didppy\.Model"):
        from_didppy("domain.yaml")
