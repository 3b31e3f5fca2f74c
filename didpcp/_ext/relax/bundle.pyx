"""Tunes the prices by a proximal bundle method."""

cimport cython
from libc.math cimport INFINITY, fabs, ldexp, llround
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from didpcp._ext.relax.graph cimport FAR, NO_MEMBER, Arc, Best, Graph, Prices, best_without
from didpcp._ext.relax.support cimport Charged, Meter, has, spend


cdef enum:
    MOST_CUTS = 160
    MOST_EXCHANGES = 200


@cython.final
@cython.no_gc
cdef class Bundle(Charged):
    """The bound is a concave function of the prices, and each path of the graph is a plane above it: a cut.

    The next prices maximise the least of the cuts, less a penalty for leaving the best prices so far. In the dual of
    that problem the cuts get weights that sum to one. Cut 0 is flat, at the length from which paths are of no use.
    """

    cdef Graph graph
    cdef Meter meter
    cdef Prices trial
    cdef readonly Prices prices  # the best so far
    cdef readonly int64_t length  # the bound at those prices
    cdef readonly double promise  # how much more the cuts expected of the latest trial
    cdef readonly double faults  # of the latest path: the sum of squares of how often each member is missed or repeated
    cdef readonly list solution  # the labels of a shortest path that removes each member once, if one came up
    cdef vector[Best] rest
    cdef size_t size, room
    cdef vector[vector[int32_t]] paths  # steps; empty where there is no cut
    cdef vector[int32_t] path
    cdef vector[double] costs, slopes, gram, weights, heights, direction
    cdef vector[int64_t] used  # when each cut last had weight
    cdef int64_t clock
    cdef double stride

    def __init__(self, Graph graph not None, Meter meter not None, Prices prices=None):
        self.budget, self.meter, self.size = graph.budget, meter, graph.space.end
        self.room = min(<size_t> MOST_CUTS, 2 * self.size + 8)
        self.charge(8 * self.room * (self.room + 2 * self.size))
        self.prices, self.trial = prices or Prices(graph), Prices(graph)
        self.paths.resize(self.room)
        self.slopes.resize(self.room * self.size)
        self.gram.resize(self.room * self.room)
        self.costs.resize(self.room)
        self.weights.resize(self.room)
        self.heights.resize(self.room)
        self.used.resize(self.room)
        self.direction.resize(self.size)
        self.weights[0] = 1
        self.move_to(graph)

    def move_to(self, Graph graph not None):
        """Go on in a graph with fewer paths."""
        cdef size_t cut
        self.graph, self.solution = graph, None
        with nogil:
            for cut in range(1, self.room):
                if not self.paths[cut].empty() and not self.survives(cut):
                    self.forget(cut)
            self.length = self.evaluate(self.prices)
        self.promise = INFINITY

    def step(self, int64_t limit, double stride):
        """Try the next prices, and return what the bound gains there. A longer stride lets them move further."""
        cdef int64_t length, gain
        self.stride = stride
        self.costs[0] = limit + max(ldexp(1, self.graph.scale.shift), fabs(limit - self.length) / 4)
        with nogil:
            self.propose()
            length = self.evaluate(self.trial)
        gain = length - self.length
        if gain > 0:
            self.prices, self.trial, self.length = self.trial, Prices(self.graph), length
        return gain

    def weighted_paths(self):
        """The members along the paths that make up the relaxed solution, `end` included, and their weights."""
        cdef size_t cut
        return [
            (self.weights[cut] + 1e-6, [self.graph.space.steps[step].member for step in self.paths[cut]])
            for cut in range(1, self.room)
            if not self.paths[cut].empty() and (self.weights[cut] > 0 or self.used[cut] == self.clock)
        ]

    cdef void forget(self, size_t cut) noexcept nogil:
        self.paths[cut].clear()
        self.weights[0] += self.weights[cut]
        self.weights[cut], self.used[cut] = 0, 0

    cdef bint survives(self, size_t cut) except -1 nogil:
        cdef int32_t step, number, node = 0, avoid = NO_MEMBER
        spend(self.meter, 40 * self.paths[cut].size())
        for step in self.paths[cut]:
            for number in range(self.graph.first[node], self.graph.first[node + 1]):
                if self.graph.step[number] == step and self.graph.arcs[number].member != avoid:
                    node, avoid = self.graph.arcs[number].target, self.graph.arcs[number].avoid
                    break
            else:
                return False
        return True

    cdef int64_t evaluate(self, Prices prices) except? -1 nogil:
        """The bound at these prices. Its path becomes a cut."""
        cdef int32_t number, node = 0, avoid = NO_MEMBER, sink = self.graph.site.size() - 1
        cdef int64_t cost = 0, rest
        cdef const Arc* arc
        self.graph.backward(prices.of.data(), self.rest, self.meter)
        if self.rest[0].first >= FAR:
            return FAR
        self.path.clear()
        while node != sink:
            rest = best_without(&self.rest[node], avoid)
            number = self.graph.first[node]
            while True:
                arc = &self.graph.arcs[number]
                if arc.member != avoid:
                    if arc.length - prices.of[arc.member] + best_without(&self.rest[arc.target], arc.avoid) == rest:
                        break
                number += 1
            self.path.push_back(self.graph.step[number])
            cost, node, avoid = cost + arc.length, arc.target, arc.avoid
        self.add_cut(cost)
        return self.rest[0].first + prices.total

    cdef int add_cut(self, int64_t cost) except -1 nogil:
        cdef size_t other, member, cut = 1, size = self.size
        cdef int32_t step
        for other in range(2, self.room):
            if self.used[other] < self.used[cut] or (
                self.used[other] == self.used[cut] and self.weights[other] < self.weights[cut]
            ):
                cut = other
        self.forget(cut)
        self.clock += 1
        self.paths[cut], self.costs[cut], self.used[cut] = self.path, cost, self.clock
        cdef double* slope = self.slopes.data() + cut * size
        for member in range(size):
            slope[member] = has(self.graph.space.members.data(), member)
        for step in self.path:
            if <size_t> self.graph.space.steps[step].member < size:
                slope[self.graph.space.steps[step].member] -= 1
        for other in range(1, self.room):
            if not self.paths[other].empty():
                self.gram[cut * self.room + other] = dot(slope, self.slopes.data() + other * size, size)
                self.gram[other * self.room + cut] = self.gram[cut * self.room + other]
        self.faults = self.gram[cut * self.room + cut]
        if self.faults == 0:
            with gil:
                self.solution = [self.graph.space.steps[step].label for step in self.path]
        return spend(self.meter, 2000 + self.room * size // 2)

    cdef int propose(self) except -1 nogil:
        cdef size_t cut, member, size = self.size
        cdef double limit = self.graph.scale.price_limit, price
        for member in range(size):
            self.direction[member] = self.prices.of[member]
        for cut in range(self.room):
            self.heights[cut] = INFINITY
            if cut == 0 or not self.paths[cut].empty():
                self.heights[cut] = self.costs[cut] - self.length
                self.heights[cut] += dot(self.direction.data(), self.slopes.data() + cut * size, size)
        self.weigh()
        for cut in range(1, self.room):
            if self.weights[cut] > 0:
                self.used[cut] = self.clock
                for member in range(size):
                    self.direction[member] += self.stride * self.weights[cut] * self.slopes[cut * size + member]
        self.trial.total = 0
        for member in range(size):
            price = max(-limit, min(limit, self.direction[member]))
            self.trial.of[member] = llround(price)
            self.trial.total += self.trial.of[member]
        return spend(self.meter, self.room * size)

    cdef int weigh(self) except -1 nogil:
        """Move weight from the highest cut to the lowest, as they stand at the next prices, until they are level."""
        cdef size_t cut, other, low, high, room = self.room
        cdef double* heights = self.heights.data()
        cdef double* weights = self.weights.data()
        cdef const double* gram = self.gram.data()
        cdef double amount, curvature, score, best, mean = 0
        cdef int exchanges = 0
        for cut in range(room):
            if weights[cut] > 0:
                for other in range(room):
                    heights[other] += self.stride * weights[cut] * gram[cut * room + other]
        while exchanges < MOST_EXCHANGES:
            exchanges += 1
            low, high, best, mean = 0, 0, 0, 0
            for cut in range(room):
                low = cut if heights[cut] < heights[low] else low
            for cut in range(room):
                if weights[cut] > 0:
                    mean += weights[cut] * heights[cut]
                    amount = heights[cut] - heights[low]
                    curvature = gram[cut * room + cut] + gram[low * room + low] - 2 * gram[low * room + cut] + 1e-9
                    score = amount * min(amount / curvature, weights[cut] * self.stride)
                    if score > best:
                        best, high = score, cut
            if best == 0 or mean - heights[low] <= 0.1 * mean:
                break
            curvature = gram[high * room + high] + gram[low * room + low] - 2 * gram[low * room + high] + 1e-9
            amount = min(weights[high], (heights[high] - heights[low]) / (self.stride * curvature))
            weights[high] -= amount
            weights[low] += amount
            for cut in range(room):
                heights[cut] += self.stride * amount * (gram[low * room + cut] - gram[high * room + cut])
        self.promise = mean
        return spend(self.meter, room * (60 + 8 * exchanges))


cdef inline double dot(const double* a, const double* b, size_t size) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef size_t pair
    for pair in range(size // 2):
        even += a[2 * pair] * b[2 * pair]
        odd += a[2 * pair + 1] * b[2 * pair + 1]
    return even + odd + (a[size - 1] * b[size - 1] if size % 2 else 0)
