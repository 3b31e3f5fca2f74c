"""Plain loops compile like families, and code does not grow with the instance."""

import itertools
import random
from collections import deque
from types import SimpleNamespace

import pytest

import didpcp._compile as compiler
from didpcp import Disjunctive, Model, maximum, minimum, where
from didpcp._compile.cp import kernels as cp_kernels
from didpcp._compile.cp.posting import lay_out


def jobs(n, seed):
    generator = random.Random(seed)
    return [[generator.randint(2, high) for _ in range(n)] for high in (9, 3 * n, 4 * n, 9)]


def symbolic(n, seed=0):
    m = Model()
    p, r, d, w = map(m.table, jobs(n, seed))
    U, t = m.set_var(n, range(n)), m.int_var(0, "less")
    j = m.index(U)
    end = maximum(t, r[j]) + p[j]
    m.add_transition("run", for_each=j, effects={U: U.remove(j), t: end}, cost=w[j] * maximum(0, end - d[j]))
    m.add_base_case(U.is_empty())
    m.add_state_constraint(U.all(lambda k: maximum(t, r[k]) + p[k] <= d[k] + 7 * n))
    m.add_dual_bound(U.sum(lambda k: w[k] * maximum(0, maximum(t, r[k]) + p[k] - d[k])))
    return m


def looped(n, seed=0):
    m = Model()
    p, r, d, w = jobs(n, seed)
    U, t = m.set_var(n, range(n)), m.int_var(0, "less")
    starts = [m.cp_var(maximum(t, r[k]), d[k] + 7 * n - p[k]) for k in range(n)]
    for j in range(n):
        end = maximum(t, r[j]) + p[j]
        m.add_transition(
            f"run {j}",
            preconditions=[U.contains(j)],
            effects={U: U.remove(j), t: end},
            cost=w[j] * maximum(0, end - d[j]),
        )
        m.add_state_constraint(~U.contains(j) | (end <= d[j] + 7 * n))
    m.add_base_case(U.is_empty())
    m.add_dual_bound(sum(where(U.contains(k), w[k] * maximum(0, starts[k].lb + p[k] - d[k]), 0) for k in range(n)))
    return m, starts, p


def tour_with_nested_loops(n):
    """Each transition has a sum of its own over all other places."""
    generator = random.Random(n)
    c = [[generator.randint(2, 50) for _ in range(n)] for _ in range(n)]
    m = Model()
    U = m.set_var(n, range(n))
    for j in range(n):
        cost = sum(U.contains(k) * c[j][k] for k in range(n) if k != j)
        m.add_transition(f"place {j}", preconditions=[U.contains(j)], effects={U: U.remove(j)}, cost=cost)
    m.add_base_case(U.is_empty())
    return m, c


@pytest.fixture
def ir_of(monkeypatch):
    texts = []

    def stop_at_ir(text):
        texts.append(text)
        return SimpleNamespace(address=lambda name: 0)

    def emit(m):
        texts.clear()
        with monkeypatch.context() as patch:
            patch.setattr(compiler, "compile_ir", stop_at_ir)
            patch.setattr(compiler, "_templates", lambda outline: deque())
            patch.setattr(cp_kernels, "compile_ir", stop_at_ir)
            compiled = compiler.Compiled(m._spec)
            if m._spec.constraints:
                cp_kernels.CpKernels(compiled, lay_out(m._spec).offsets, lambda: None)
        return "\n".join(texts)

    return emit


def test_a_plain_loop_searches_exactly_like_the_family():
    family, loop = symbolic(13).solve(), looped(13)[0].solve()
    assert (loop.objective, loop.stats.expanded) == (family.objective, family.stats.expanded)
    assert [step.name for step in loop.steps] == [f"run {step.args['index0']}" for step in family.steps]


def test_code_size_does_not_grow_with_the_instance(ir_of):
    def with_cp(n):
        m, starts, durations = looped(n)
        m.add_cp(Disjunctive(starts, durations))
        return m

    for build in (symbolic, with_cp):
        small, large = (ir_of(build(n)).count("\n") for n in (150, 450))
        assert large <= 1.1 * small
    small, large = (ir_of(tour_with_nested_loops(n)[0]).count("\n") for n in (20, 60))
    assert large <= 1.1 * small


def test_other_data_gives_the_same_code(ir_of):
    assert ir_of(symbolic(30, seed=1)) == ir_of(symbolic(30, seed=2))
    assert ir_of(looped(30, seed=1)[0]) == ir_of(looped(30, seed=2)[0])


def test_nested_loops_fold_to_the_right_answer():
    m, c = tour_with_nested_loops(6)
    orders = itertools.permutations(range(6))
    assert m.solve().objective == min(sum(c[a][b] for a, b in itertools.combinations(order, 2)) for order in orders)


def test_transitions_that_do_not_fold_give_code_of_linear_size(ir_of):
    def switches(n):
        m = Model()
        flags = [m.int_var(0, lb=0, ub=1) for _ in range(n)]
        for k, flag in enumerate(flags):
            m.add_transition(f"set {k}", preconditions=[flag == 0], effects={flag: 1}, cost=k + 2)
        m.add_base_case(sum(flags) == 3)
        m.add_dual_bound(minimum(2, 3 - sum(flags)))
        return m

    assert ir_of(switches(120)).count("\n") <= 4.2 * ir_of(switches(30)).count("\n")
    assert switches(9).solve().objective == 2 + 3 + 4


def test_the_first_forced_transition_of_a_folded_loop_is_taken():
    m = Model()
    U = m.set_var(6, range(6))
    for j in (4, 1, 5, 0, 3, 2):
        m.add_transition(str(j), preconditions=[U.contains(j)], effects={U: U.remove(j)}, cost=1, forced=True)
    m.add_base_case(U.is_empty())
    assert "".join(step.name for step in m.solve().steps) == "415032"


def test_names_never_reach_the_generated_code(ir_of):
    hostile = 'x" }\ndefine void @evil() {'
    m = Model(hostile)
    x = m.int_var(0, name=hostile)
    m.add_transition(hostile, effects={x: x + m.table([1, 1], hostile)[x]}, cost=1)
    m.add_base_case(x == 2)
    assert "evil" not in ir_of(m)
    assert m.solve().steps[0].name == hostile
