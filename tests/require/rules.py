"""Random requirements, each with a plain test of the values that a path fixes. A missing value is inactive."""

import operator
from itertools import pairwise, permutations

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
from tests.require.problems import N, numbers


class Draw:
    """Draws variables. Constants are taken from one path, so that a rule is seldom out of reach."""

    def __init__(self, problem, shape, data):
        self.model, self.blocks, self.shape, self.data = problem.model, problem.blocks, shape, data
        self.example = data.choice(problem.paths)[2] if problem.paths else ({}, {})
        self.block = int(shape.random() < 0.3)

    def names(self, count, mixed=False):
        return [(self.shape.randrange(2) if mixed else self.block, k) for k in self.shape.sample(range(N), count)]

    def variables(self, names):
        return [self.blocks[block][k] for block, k in names]

    def near(self, function, names):
        return function(*(self.example[block].get(k, 1) for block, k in names)) + self.data.choice([0, 0, 0, 1, -1])


def values_of(names, values):
    return [values[block].get(k) for block, k in names]


def off_or(function, names):
    return lambda values: None in (known := values_of(names, values)) or function(*known)


def compared(draw, names, symbolic, plain=None):
    plain = plain or symbolic
    relation = draw.shape.choice([operator.le, operator.le, operator.ge, operator.lt, operator.eq, operator.ne])
    limit = draw.near(plain, names)
    rule = relation(symbolic(*draw.variables(names)), limit)
    return rule, off_or(lambda *known: relation(plain(*known), limit), names)


def lag(draw):
    names, gap = draw.names(2), draw.data.randint(-4, 3)
    x, y = draw.variables(names)
    return x + gap <= y, off_or(lambda a, b: a + gap <= b, names)


def linear(draw):
    names = draw.names(draw.shape.randint(1, 3), mixed=True)
    factors = [draw.shape.choice([1, 1, -1, 2, -3, 0]) for _ in names]
    return compared(draw, names, lambda *known: sum(map(operator.mul, factors, known)))


def total(draw):
    block, relation = draw.block, draw.shape.choice([operator.le, operator.ge, operator.eq])
    x, limit = draw.blocks[block], sum(draw.example[block].values()) + draw.data.randint(-1, 1)
    if draw.shape.random() < 0.7:
        return relation(x.sum(), limit), lambda values: relation(sum(values[block].values()), limit)
    return abs(x.sum() - limit) <= 1, lambda values: abs(sum(values[block].values()) - limit) <= 1


def nonlinear(draw):
    symbolic, plain = draw.shape.choice(
        [
            (lambda x, y, z: abs(x - y) + z, None),
            (lambda x, y, z: x * y - z // 2, None),
            (lambda x, y, z: maximum(x, y + 1) + minimum(y, z), lambda x, y, z: max(x, y + 1) + min(y, z)),
            (lambda x, y, z: where(x < y, z, 1) + (y == z), lambda x, y, z: (z if x < y else 1) + (y == z)),
        ]
    )
    return compared(draw, draw.names(3, mixed=True), symbolic, plain)


def looked_up(draw):
    entries = [draw.data.randint(0, 3) for _ in range(60)]
    table = draw.model.table(entries)
    return compared(draw, draw.names(2), lambda x, y: table[x] + y, lambda x, y: entries[x] + y)


def either(draw):
    (a, is_a), (b, is_b), (c, is_c) = lag(draw), lag(draw), linear(draw)
    return (a & c) | b, lambda values: (is_a(values) and is_c(values)) or is_b(values)


def each(draw):
    block, limits = draw.block, [draw.near(int, [(draw.block, k)]) + 3 for k in range(N)]
    x, table = draw.blocks[block], draw.model.table(limits)
    rule = draw.model.constant_set(range(N)).all(lambda k: x[k] <= table[k])
    return rule, lambda values: all(values[block].get(k, 0) <= limits[k] for k in range(N))


def precedence(draw):
    names, lengths = draw.names(3), numbers(draw.data, 0, 2)[:3]
    tests = [off_or(lambda a, b, i=i: a + lengths[i] <= b, [names[i], names[2]]) for i in (0, 1)]
    return Precedence(draw.variables(names), lengths, [(0, 2), (1, 2)]), lambda v: all(test(v) for test in tests)


def all_different(draw):
    names, extra = draw.names(3, mixed=draw.shape.random() < 0.5), draw.data.randint(0, 6)

    def test(values):
        known = [value for value in [*values_of(names, values), extra] if value is not None]
        return len(set(known)) == len(known)

    return AllDifferent([*draw.variables(names), extra]), test


def disjunctive(draw):
    names, lengths = draw.names(3), numbers(draw.data, 0, 3)[:3]
    setups = [numbers(draw.data, 0, 3)[:3] for _ in names] if draw.shape.random() < 0.5 else None
    lengths = [min(length, 1) for length in lengths] if setups else lengths

    def test(values):
        tasks = sorted((s, k) for k, s in enumerate(values_of(names, values)) if s is not None and lengths[k])
        return all(a + lengths[i] + (setups[i][k] if setups else 0) <= b for (a, i), (b, k) in pairwise(tasks))

    return Disjunctive(draw.variables(names), lengths, setups), test


def cumulative(draw):
    names, lengths, demands = draw.names(4), numbers(draw.data, 0, 5)[:4], numbers(draw.data, 0, 2)[:4]
    (varying,) = draw.names(1, mixed=True) if draw.shape.random() < 0.3 else (None,)
    capacity = draw.data.randint(2, 3)

    def test(values):
        spans = [*values_of([varying], values), *lengths[1:]] if varying else lengths
        tasks = [task for task in zip(values_of(names, values), spans, demands, strict=True) if None not in task]
        return all(sum(q for s, p, q in tasks if s <= time < s + p) <= capacity for time in range(60))

    durations = [*draw.variables([varying]), *lengths[1:]] if varying else lengths
    return Cumulative(draw.variables(names), durations, demands, capacity), test


def element(draw):
    names, entries = draw.names(3, mixed=True), [draw.data.randint(0, 4) for _ in range(7)]
    index, result, entry = draw.variables(names)

    def test(values):
        at, wanted, first = values_of(names, values)
        return None in (at, wanted) or (at < 8 and [first, *entries][at] in (None, wanted))

    return Element(index, [entry, *entries], result), test


def extremum(draw):
    names, (kind, pick) = draw.names(3, mixed=True), draw.shape.choice([(Maximum, max), (Minimum, min)])
    result, *members = draw.variables(names)

    def test(values):
        wanted, *others = values_of(names, values)
        return wanted is None or wanted == pick((x for x in others if x is not None), default=wanted)

    return kind(result, members), test


def bin_packing(draw):
    names, sizes, is_exact = draw.names(3), numbers(draw.data, 0, 2)[:3], draw.shape.random() < 0.4

    def loads(values):
        return [sum(q for x, q in zip(values_of(names, values), sizes, strict=True) if x == at) for at in range(9)]

    limits = loads(draw.example) if is_exact else [draw.data.randint(0, 3) for _ in range(9)]

    def test(values):
        fits = all(map(operator.eq if is_exact else operator.le, loads(values), limits))
        return fits and all(x is None or x < 9 for x in values_of(names, values))

    return BinPacking(draw.variables(names), sizes, **{"loads" if is_exact else "capacities": limits}), test


def circuit(draw):
    names, ends = draw.names(3), draw.shape.choice([(), (0, 0), (0, 2), (1, 4)])

    def test(values):
        onward = {k: x for k, x in enumerate(values_of(names, values)) if x is not None}
        if not onward or (ends and ends[0] not in onward):
            return True
        first, last = ends or (min(onward),) * 2
        routes = permutations(onward.keys() - {first, last})
        return any(all(onward[a] == b for a, b in pairwise((first, *route, last))) for route in routes)

    return Circuit(draw.variables(names), *ends), test


RULES = [lag] * 5 + [linear] * 3 + [total, total, nonlinear, looked_up, either, each, precedence, all_different]
RULES += [disjunctive, disjunctive, cumulative, element, extremum, bin_packing, circuit]
