"""Small random models with true claims, each with a plain enumeration of its paths.

``shape`` draws what decides the compiled code and ``data`` the numbers, so that one structure serves many instances.
A path is its cost, its steps, and the values that it fixes in each of two blocks of CP variables.
"""

from itertools import permutations, product
from typing import NamedTuple

from didpcp import Disjunctive, Model, maximum, where

N = 5


class Problem(NamedTuple):
    model: Model
    blocks: tuple
    paths: list


def numbers(data, low, high):
    return [data.randint(low, high) for _ in range(N)]


def machine(shape, data):
    """Weighted tardiness. The blocks are starts and ends."""
    claim = shape.choice(["prefer", "prefer", "rule", "array", "no idling", "moves", "relaxation"])
    p, r, d, w = numbers(data, 0, 3), numbers(data, 0, 6), numbers(data, 1, 10), numbers(data, 0, 3)
    m = Model()
    P, R, D, W = map(m.table, (p, r, d, w))
    U = m.set_var(N, range(N))
    clock = m.int_array(1, 0, "less") if claim == "array" else m.int_var(0, None if claim == "rule" else "less")
    t = clock[0] if claim == "array" else clock
    is_tight = shape.random() < 0.8
    s = m.cp_vars(N, lambda k: maximum(t, R[k]), 40, U, name="s") if is_tight else m.cp_vars(N, R, 40, name="s")
    e = m.cp_vars(N, 0, 50, U, name="e")
    j = m.index(U)
    start = maximum(t, R[j])

    def add(name, *conditions, **more):
        return m.add_transition(
            name,
            for_each=j,
            preconditions=conditions,
            effects={U: U.remove(j), clock: clock.set(0, start + P[j]) if claim == "array" else start + P[j]},
            cost=W[j] * maximum(0, start + P[j] - D[j]),
            implies=[e[j] == s[j] + P[j], s[j] == start],
            **more,
        )

    if claim == "no idling":
        step = add("do", (R[j] <= t) | U.all(lambda k: maximum(t, R[k]) + maximum(P[k], 1) > R[j]))
    else:
        step = add("do")
    if claim == "moves":
        add("do", P[j] == 0, R[j] <= t, forced=True)
        m.add_transition_dominance(step, lambda a, b: maximum(t, R[a]) + P[a] < R[b])
    m.add_base_case(U.is_empty())
    m.add_dual_bound(U.sum(lambda k: W[k] * maximum(0, s[k].lb + P[k] - D[k])) if is_tight else 0)
    if claim == "rule":
        m.add_dominance(lambda a, b: a[t] <= b[t])
    if claim == "relaxation":
        m.add_relaxation(drop=U)
    if is_tight:
        m.add_cp(Disjunctive(s, P))

    paths = []
    for order in permutations(range(N)):
        time, starts = 0, {}
        for job in order:
            fits_before = (max(time, r[k]) + max(p[k], 1) <= r[job] for k in range(N) if k not in starts)
            if claim == "no idling" and r[job] > time and any(fits_before):
                break
            starts[job] = max(time, r[job])
            time = starts[job] + p[job]
        else:
            ends = {k: starts[k] + p[k] for k in starts}
            paths.append((sum(w[k] * max(0, ends[k] - d[k]) for k in ends), [("do", k) for k in order], (starts, ends)))
    return Problem(m, (s, e), paths)


def tour(shape, data):
    """Time windows, from a depot that is numbered last. The blocks are arrivals and successors."""
    least = data.randint(0, 1)
    c = [[0 if i == k else data.randint(least, 4) for k in range(N + 1)] for i in range(N + 1)]
    opens, closes = [*numbers(data, 0, 8), 0], [*numbers(data, 10, 22), 40]
    m = Model()
    C, A, B = map(m.table, (c, opens, closes))
    U, here, t = m.set_var(N, range(N)), m.element_var(N + 1, N), m.int_var(0, "less")
    s = m.cp_vars(N, lambda k: maximum(t, A[k]), lambda k: B[k], U, name="s")
    after = m.cp_vars(N + 1, 0, N, name="after")
    j = m.index(U)
    start = maximum(t + C[here, j], A[j])
    m.add_transition(
        "go",
        for_each=j,
        preconditions=start <= B[j],
        effects={U: U.remove(j), here: j, t: start},
        cost=C[here, j],
        implies=[s[j] == start, after[here] == j, (U.size() > 1) | (after[j] == N)],
    )
    m.add_base_case(U.is_empty(), t <= 20, cost=C[here, N])
    m.add_dual_bound(0)
    if shape.random() < 0.5:
        m.add_relaxation(drop=U)

    paths = []
    for order in permutations(range(N)):
        time, starts, arcs = 0, {}, dict(zip((N, *order), (*order, N), strict=True))
        for last, place in zip((N, *order), order, strict=False):
            time = starts[place] = max(time + c[last][place], opens[place])
        if time <= 20 and all(starts[k] <= closes[k] for k in starts):
            paths.append((sum(c[i][k] for i, k in arcs.items()), [("go", k) for k in order], (starts, arcs)))
    return Problem(m, (s, after), paths)


def knapsack(shape, data):
    """A counter passes the items. The blocks are how many of each are taken, and the room left before that."""
    w, v, capacity = numbers(data, 0, 4), numbers(data, 0, 5), data.randint(0, 12)
    skipping_fixes = shape.random() < 0.5
    m = Model(sense="max")
    W, V = m.table(w), m.table(v)
    i, room = m.element_var(N + 1, 0), m.int_var(capacity, "more")
    ahead = m.constant_set(range(N)).filter(lambda k: k >= i)
    x, left = m.cp_vars(N, 0, 2, ahead, name="x"), m.cp_vars(N, 0, room, ahead, name="left")
    k = m.index(range(1, 3))
    take = {"effects": {i: i + 1, room: room - k * W[i]}, "cost": k * V[i], "implies": [x[i] == k, left[i] == room]}
    m.add_transition("take", for_each=k, preconditions=k * W[i] <= room, **take)
    m.add_transition("take", for_each=k, preconditions=[W[i] == 0, k == 2], forced=True, **take)
    m.add_transition("skip", effects={i: i + 1}, implies=[x[i] == 0] * skipping_fixes)
    m.add_base_case(i == N)
    m.add_dual_bound(2 * ahead.sum(V))

    paths = []
    for counts in product(range(3), repeat=N):
        used = [count * weight for count, weight in zip(counts, w, strict=True)]
        if sum(used) <= capacity:
            fixed = {at: count for at, count in enumerate(counts) if count or skipping_fixes}
            rooms = {at: capacity - sum(used[:at]) for at, count in enumerate(counts) if count}
            steps = [("take", count) if count else "skip" for count in counts]
            paths.append((sum(map(int.__mul__, counts, v)), steps, (fixed, rooms)))
    return Problem(m, (x, left), paths)


def selection(shape, data):
    """Three jobs are picked, and the rest never run. The blocks are starts, and whether each is picked."""
    p, r, fee = numbers(data, 0, 3), numbers(data, 0, 5), numbers(data, -2, 4)
    combine = shape.choice(["sum", "max"])
    m = Model(combine=combine)
    P, R, F = map(m.table, (p, r, fee))
    U, t = m.set_var(N, range(N)), m.int_var(0, "less")
    s, picked = m.cp_vars(N, t, 30, U, name="s"), m.cp_vars(N, 0, 1, U, name="picked")
    j = m.index(U)
    start = where(R[j] > t, R[j], t) if shape.random() < 0.3 else maximum(t, R[j])
    m.add_transition(
        "pick",
        for_each=j,
        effects={U: U.remove(j), t: start + P[j]},
        cost=start + F[j],
        implies=[
            (F[j] == 0) | (s[j] == start),
            picked[j] == 1,
            (U.size() > N - 2) | U.remove(j).all(lambda k: picked[k] == 0),
        ],
    )
    m.add_base_case(U.size() == N - 3)

    paths = []
    for order in permutations(range(N), 3):
        time, starts = 0, {}
        for job in order:
            starts[job] = max(time, r[job])
            time = starts[job] + p[job]
        cost = (sum if combine == "sum" else max)(starts[k] + fee[k] for k in order)
        values = {k: starts[k] for k in order if fee[k]}, {k: int(k in order) for k in range(N)}
        paths.append((cost, [("pick", k) for k in order], values))
    return Problem(m, (s, picked), paths)


PROBLEMS = machine, machine, tour, tour, knapsack, selection
