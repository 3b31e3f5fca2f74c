"""Random constraints of every kind. Each function takes a bench and returns its constraints."""

from didpcp import (
    AllDifferent,
    BinPacking,
    Circuit,
    Cumulative,
    Disjunctive,
    Element,
    Maximum,
    Minimum,
    Precedence,
    maximum,
    minimum,
    where,
)


def amounts(rng, n, most=3):
    return [rng.randint(0, most) for _ in range(n)]


def pairs(rng, n, count):
    return [(rng.randrange(n), rng.randrange(n)) for _ in range(count)]


def compare(rng, left, right):
    return rng.choice([left <= right, left < right, left >= right, left == right, left != right])


def disjunctive(b, rng):
    return [Disjunctive(b.x, amounts(rng, b.n))]


def variable_durations(b, rng):
    x = list(b.x)
    return [Disjunctive(x[:-2], [rng.choice([*x[-2:], 2, b.t]) for _ in x[:-2]])]


def setups(b, rng):
    durations = amounts(rng, b.n, 2) if rng.random() < 0.7 else [b.t] * b.n
    return [Disjunctive(b.x, durations, [amounts(rng, b.n, 4) for _ in b.x])]


def cumulative(b, rng):
    durations = amounts(rng, b.n, 4)
    return [Cumulative(b.x, durations, amounts(rng, b.n), rng.randint(2, 4)) for _ in range(rng.randint(1, 3))]


def variable_cumulative(b, rng):
    x = list(b.x)
    starts = [rng.choice([*x[:-2], 2]) for _ in range(3)] if rng.random() < 0.3 else x[:-2]
    durations, demands = ([rng.choice([*x[-2:], 1, 2, b.t]) for _ in starts] for _ in range(2))
    return [Cumulative(starts, durations, demands, rng.choice([x[-1], 3, b.t + 1]))]


def makespan(b, rng):
    ends = [x + rng.randint(0, 4) <= b.model.cost_to_go for x in b.x if rng.random() < 0.8]
    resources = rng.choice([disjunctive, disjunctive, variable_durations, cumulative, variable_cumulative])(b, rng)
    order = [(i, j) for i, j in pairs(rng, b.n, 2) if i < j]
    return [*resources, Precedence(b.x, amounts(rng, b.n, 2), order), *ends]


def precedence(b, rng):
    durations = [rng.choice([0, 0, 1, 2, b.t, b.x[0]]) for _ in b.x]
    return [Precedence(b.x, durations, pairs(rng, b.n, rng.randint(0, 4)))]


def differences(b, rng):
    return [compare(rng, b.x[i] + rng.choice([-3, -1, 0, 2, b.t]), b.x[j]) for i, j in pairs(rng, b.n, 3)]


def linear(b, rng):
    def side():
        return sum(rng.choice([-2, -1, 0, 1, 1, 3, b.t]) * b.x[rng.randrange(b.n)] for _ in range(2))

    return [compare(rng, side() + rng.randint(-4, 4), side()) for _ in range(rng.randint(1, 2))]


def over_sets(b, rng):
    x, c, t = b.x, b.model.table(amounts(rng, b.n)), b.t
    choices = [
        compare(rng, x.sum(), rng.randint(0, 12)),
        compare(rng, b.B.sum(lambda k: c[k] * x[k] + t), x[0] + 3),
        compare(rng, t * (b.A & b.B).sum(lambda k: x[k] - c[k]), 2),
        compare(rng, x[abs(t) % b.n], x[0] + 1),
        compare(rng, where(t > 0, x[0], x[1] + 1), x[2]),
        b.A.all(lambda k: compare(rng, x[k] + c[k], x[0] + 2)),
        b.B.all(lambda k: compare(rng, x[k] + c[k], x[0])),
        b.B.all(lambda k: x[k] >= t * c[k]),
        b.A.all(lambda i: b.B.all(lambda j: (i >= j) | (x[i] + c[i] <= x[j] + t))),
        b.B.all(lambda i: b.A.remove(i).sum(lambda j: c[j] * x[j]) >= x[i]),
        b.B.filter(lambda k: k < b.n - 1).all(lambda k: x[k] <= x[k + 1]),
        (t > 0) | ((x[0] < x[1]) & (x[1] != x[2])),
    ]
    return [rng.choice(choices)]


def all_different(b, rng):
    return [AllDifferent(b.x if rng.random() < 0.7 else [*b.x, rng.choice([2, b.t, b.x[0]])])]


def element(b, rng):
    x = list(b.x)
    values = amounts(rng, 5, 6) if rng.random() < 0.5 else [rng.choice([*x, 3, b.t]) for _ in range(4)]
    return [Element(x[0], values, x[1])]


def circuit(b, rng):
    return [rng.choice([Circuit(b.x), Circuit(b.x, b.t, 0), Circuit(b.x, 1, b.t), Circuit(b.x, 0, b.n + 1)])]


def bin_packing(b, rng):
    x = list(b.x)
    if rng.random() < 0.5:
        return [BinPacking(x, amounts(rng, b.n), [rng.choice([2, 3, 4, b.t]) for _ in range(3)])]
    limits = {rng.choice(["loads", "capacities"]): x[-2:]}
    return [BinPacking(x[:-2], amounts(rng, b.n - 2), **limits)]


def extremum(b, rng):
    x, c = list(b.x), b.model.table(amounts(rng, b.n))
    choices = [
        Maximum(x[0], x[1:]),
        Minimum(x[0], [*x[1:], 4]),
        x[0] == maximum(x[1] + 1, x[2], b.t, 2),
        minimum(x[1], x[2] - 1) == x[0],
        x[0] == b.B.max(lambda k: b.x[k] + c[k]),
        x[0] == b.A.remove(0).min(b.x),
    ]
    return [rng.choice(choices)]


def mixture(b, rng):
    return [constraint for kind in rng.sample(KINDS[:-1], 2) for constraint in kind(b, rng)]


KINDS = [
    disjunctive,
    variable_durations,
    setups,
    cumulative,
    variable_cumulative,
    makespan,
    precedence,
    differences,
    linear,
    over_sets,
    all_different,
    element,
    circuit,
    bin_packing,
    extremum,
    mixture,
]
