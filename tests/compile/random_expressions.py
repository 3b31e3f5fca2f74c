"""Seeded random expressions over every operator, and random states to evaluate them in."""

from __future__ import annotations

import math
import operator
import random

import didpcp as d

EXTREMES = [2**63 - 1, -(2**63), 2**62, -(2**62), 2**32, 2**31, 2**31 - 1, -(2**31), 3037000500, 2**53 + 1]
FLOATS = [0.0, 0.5, -0.5, 1.5, 2.5, -2.5, 0.1, 3.0, -7.25, 1e-3]
HUGE_FLOATS = [1e308, -1e308, math.inf, -math.inf, 2.0**63, -(2.0**63), 5e-324]
COMPARISONS = [operator.lt, operator.le, operator.eq, operator.ne, operator.gt, operator.ge]


class Expressions:
    """A model whose transition ``load`` leads to each of a few random states.

    A ``wild`` one has values at the limits of the types, and operations that may fail. In a tame one most checks can
    be proved away, which is when the compiler vectorises.
    """

    def __init__(self, seed: int, size: int, wild: bool, cases: int = 8):
        self.rng = rng = random.Random(seed)
        self.size, self.wild, self.cases = size, wild, cases
        self.scale = rng.choice([1, 1, 1000, 10**6, 10**10])
        self.m = m = d.Model()
        self.other_size = other = rng.choice([size, max(1, size // 2), size + 64])
        self.ints = [m.int_var(0), m.int_var(0)]
        self.element, self.real = m.element_var(size, 0), m.float_var(0)
        self.sets, self.other_set = [m.set_var(size), m.set_var(size)], m.set_var(other)
        self.array = m.int_array(size, 0)
        self.vector = m.table([self.int_value() for _ in range(size)], "vector")
        self.small = m.table([rng.randint(0, 9) for _ in range(size)], "small")
        self.matrix = m.table([[rng.randint(-9, 9) * self.scale for _ in range(size)] for _ in range(size)], "matrix")
        self.reals = m.table([self.float_value() for _ in range(size)], "reals")
        self.flags = m.table([rng.random() < 0.5 for _ in range(size)], "flags")
        self.next = m.table([rng.randrange(size) for _ in range(size)], "next")
        self.groups = m.table([self.set_value(size) for _ in range(size)], "groups")
        self.gaps = m.table({0: 1, size: 2} | {k: k for k in range(size) if rng.random() < 0.8}, "gaps")
        draws = {
            self.ints[0]: self.int_value,
            self.ints[1]: lambda: rng.randint(-3, 5),
            self.element: lambda: rng.randrange(size),
            self.real: self.float_value,
            self.sets[0]: lambda: self.set_value(size),
            self.sets[1]: lambda: self.set_value(size),
            self.other_set: lambda: self.set_value(other),
            self.array: lambda: [self.int_value() for _ in range(size)],
        }
        case = m.index(cases, "case")
        effects = {variable: m.table([draw() for _ in range(cases)])[case] for variable, draw in draws.items()}
        self.case = case
        self.load_effects = effects

    def int_value(self):
        if self.wild and self.rng.random() < min(0.15, 1 / self.size + 0.02):
            return self.rng.choice(EXTREMES)
        return self.rng.randint(-6, 9) * self.rng.choice([1, self.scale])

    def float_value(self):
        return self.rng.choice(HUGE_FLOATS if self.wild and self.rng.random() < 0.05 else FLOATS)

    def set_value(self, size):
        density = self.rng.choice([0, 0.05, 0.3, 0.5, 0.9, 1])
        return {member for member in range(size) if self.rng.random() < density}

    def pick(self, *options):
        return self.rng.choice(options)()

    def risky(self, probability: float = 0.2) -> bool:
        return self.wild and self.rng.random() < probability

    def position(self, depth, bound):
        if self.risky(0.1):
            return self.integer(depth - 1, bound)
        if bound and self.rng.random() < 0.8:
            return self.rng.choice([*bound, bound[-1], bound[-1]])
        return self.pick(
            lambda: self.element,
            lambda: self.next[self.position(depth - 1, bound)],
            lambda: self.rng.randrange(self.size),
            lambda: self.integer(depth - 1, bound) % self.size,
        )

    def reduce(self, method, body, depth, bound, **options):
        """Nested loops over large sets would take the evaluator too long."""
        members = self.set(depth - 2, bound)
        if self.size ** (len(bound) + 1) > 5000:
            members = members & {0, self.size // 2, self.size - 1}
        return getattr(members, method)(lambda k: body(depth - 1, (*bound, k)), **options)

    def integer(self, depth, bound=()):
        def at():
            return self.position(depth, bound)

        if depth <= 0:
            return self.pick(
                lambda: self.rng.choice(self.ints),
                lambda: self.rng.choice([self.element, *bound]),
                lambda: self.vector[at()],
                lambda: self.small[at()],
                lambda: self.matrix[at(), at()],
                lambda: self.array[at()],
                lambda: self.gaps[at()] if self.risky() else self.small[at()],
            )

        def sub():
            return self.integer(depth - self.rng.randint(1, 2), bound)

        def operand():
            return self.pick(sub, sub, sub, self.int_value, lambda: self.condition(depth - 2, bound))

        def divisor():
            return operand() if self.wild else self.pick(lambda: 1 + self.small[at()], lambda: self.rng.choice([-3, 2]))

        def extreme():
            default = {} if self.risky() else {"default": operand()}
            return self.reduce(self.rng.choice(["min", "max"]), self.integer, depth, bound, **default)

        return self.pick(
            lambda: sub() + operand(),
            lambda: operand() - sub(),
            lambda: sub() - sub() + operand() - sub(),
            lambda: sub() * (operand() if self.wild else self.small[at()]),
            lambda: sub() // divisor(),
            lambda: sub() % divisor(),
            lambda: sub() ** (self.ints[1] if self.wild else 1) if self.rng.random() < 0.5 else self.small[at()] ** 2,
            lambda: self.rng.choice([abs, operator.neg])(sub()),
            lambda: self.rng.choice([d.minimum, d.maximum])(sub(), *[operand() for _ in range(self.rng.randint(1, 2))]),
            lambda: d.where(self.condition(depth - 1, bound), sub(), operand()),
            lambda: self.rng.choice([d.ceil, d.floor, round])(self.number(depth - 1, bound)),
            lambda: self.set(depth - 1, bound).size(),
            lambda: self.reduce("sum", self.integer, depth, bound),
            lambda: self.reduce("sum", self.pick(lambda: self.integer, lambda: self.condition), depth, bound),
            lambda: self.reduce("product", self.integer if self.risky(0.5) else self.condition, depth, bound),
            extreme,
            extreme,
            lambda: self.array.set(at(), self.small[at()])[at()] if not self.wild else self.array[at()],
            lambda: self.tree(depth, bound),
            lambda: self.loop(sum, lambda k: d.where(self.sets[0].contains(k), self.small[k] * k, 0)),
        )

    def tree(self, depth, bound):
        return d.minimum_spanning_tree(self.set(depth - 2, ()) & range(min(12, self.size)), self.matrix)

    def loop(self, join, term):
        """What a plain Python loop writes, which the compiler folds."""
        members = self.rng.sample(range(self.size), min(self.size, self.rng.choice([4, 6])))
        return join([term(k) for k in (members if self.rng.random() < 0.5 else sorted(members))])

    def number(self, depth, bound=()):
        """A float."""
        if depth <= 0:
            return self.pick(lambda: self.real, lambda: self.reals[self.position(depth, bound)])

        def sub():
            return self.number(depth - self.rng.randint(1, 2), bound)

        def operand():
            return self.pick(sub, self.float_value, lambda: self.integer(depth - 1, bound))

        def positive():
            return sub() if self.risky(0.5) else abs(sub()) + 0.5

        return self.pick(
            lambda: sub() + operand(),
            lambda: operand() - sub(),
            lambda: sub() * operand(),
            lambda: operand() / positive(),
            lambda: self.integer(depth - 1, bound) / (self.ints[1] if self.wild else 4),
            lambda: self.rng.choice([operator.floordiv, operator.mod])(
                operand(), self.rng.choice([1, -1]) * positive()
            ),
            lambda: positive() ** self.rng.choice([2, -1, 0.5, self.ints[1]]),
            lambda: self.rng.choice([abs, operator.neg])(sub()),
            lambda: d.sqrt(positive()),
            lambda: self.pick(lambda: d.log(positive()), lambda: d.log(positive(), 2)),
            lambda: self.rng.choice([d.minimum, d.maximum])(sub(), operand()),
            lambda: d.where(self.condition(depth - 1, bound), sub(), operand()),
            lambda: self.reduce(self.rng.choice(["sum", "sum", "product"]), self.number, depth, bound),
            lambda: self.reduce(self.rng.choice(["min", "max"]), self.number, depth, bound, default=operand()),
            lambda: d.fractional_knapsack(self.set(depth - 2, bound), operand(), self.matrix[0], self.small),
        )

    def condition(self, depth, bound=()):
        def compare(left, right):
            return self.rng.choice(COMPARISONS)(left(depth - 1, bound), right(depth - 1, bound))

        if depth <= 0:
            return self.pick(
                lambda: self.flags[self.position(depth, bound)],
                lambda: self.rng.choice([*self.sets, self.other_set]).contains(self.position(depth, bound)),
                lambda: compare(self.integer, self.integer),
            )

        def sub():
            return self.condition(depth - self.rng.randint(1, 2), bound)

        def guarded():
            at = self.integer(depth - 2, bound)
            return (at >= 0) & (at < self.size) & self.flags[at]

        return self.pick(
            lambda: compare(self.integer, self.integer),
            lambda: compare(self.integer, self.integer),
            lambda: compare(self.number, self.rng.choice([self.number, self.integer])),
            lambda: compare(self.set, self.set),
            lambda: self.rng.choice(COMPARISONS)(self.set(depth - 1, bound), self.other_set),
            lambda: self.rng.choice([operator.and_, operator.or_, operator.xor])(sub(), sub()),
            lambda: ~sub(),
            lambda: d.where(sub(), sub(), sub()),
            lambda: self.set(depth - 1, bound).contains(self.integer(depth - 2, bound)),
            lambda: self.set(depth - 1, bound).is_empty(),
            lambda: self.reduce("all", self.condition, depth, bound),
            lambda: self.reduce("any", self.condition, depth, bound),
            guarded,
        )

    def set(self, depth, bound=()):
        """A subset of range(size)."""
        if depth <= 0:
            return self.pick(
                lambda: self.sets[0],
                lambda: self.rng.choice(self.sets),
                lambda: self.groups[self.position(depth, bound)],
                lambda: self.m.constant_set(self.set_value(self.size)),
            )

        def sub():
            return self.set(depth - self.rng.randint(1, 2), bound)

        return self.pick(
            lambda: self.rng.choice([operator.or_, operator.and_, operator.sub, operator.xor])(sub(), sub()),
            lambda: sub() - (self.other_set if self.other_size <= self.size else sub()),
            lambda: ~(self.sets[1] | sub()),
            lambda: (self.sets[0] | sub()).add(self.position(depth, bound)),
            lambda: sub().remove(self.position(depth, bound)),
            lambda: d.where(self.condition(depth - 1, bound), sub(), sub()),
            lambda: self.reduce("filter", self.condition, depth, bound),
            lambda: self.reduce(self.rng.choice(["union_of", "intersection_of"]), self.set, depth, bound),
        )

    def vector_effect(self, depth):
        return self.pick(
            lambda: lambda k: self.integer(depth, (k,)),
            lambda: lambda k: self.integer(depth - 1, (k,)),
            lambda: self.array.set(self.position(2, ()), self.integer(depth)).set(self.element, self.integer(1)),
        )
