# distutils: extra_compile_args = -ftree-vectorize
"""Proposes prices by a proximal bundle method."""

cimport cython
from libc.math cimport INFINITY, fabs, ldexp, llround
from libc.stdint cimport int32_t, int64_t, uint16_t
from libcpp.vector cimport vector

from didpcp._ext.relax.graph cimport FAR, NO_MEMBER, Arc, Best, Graph, Groups, Node, Prices, best_without, prices_at
from didpcp._ext.relax.neglect cimport find_neglected
from didpcp._ext.relax.sieve cimport Sieve
from didpcp._ext.relax.space cimport StateSpace, Step
from didpcp._ext.relax.support cimport Charged, Meter, has, spend


cdef enum:
    MOST_CUTS = 160
    MOST_EXCHANGES = 200
    MOST_RESTARTS = 3  # of the weighing, when other prices have come up against their limits


@cython.final
@cython.no_gc
cdef class Bundle(Charged):
    """The bound is a concave function of the prices, and each path of the graph is a plane above it: a cut.

    The next prices maximise the least of the cuts, less a penalty for leaving the best prices so far. In the dual of
    that problem the cuts get weights that sum to one. Cut 0 is flat, at the length from which paths are of no use.
    """

    cdef StateSpace space
    cdef Meter meter
    cdef readonly Groups groups
    cdef readonly double promise  # how much the cuts expected of the latest proposal
    cdef readonly double faults  # of the latest path: the squared length of its slope
    cdef readonly list solution  # the labels of the latest path, if it repeats no member and takes all it must
    cdef readonly int64_t path_length  # without prices
    cdef vector[Best] rest
    cdef size_t size, room  # how many prices and cuts
    cdef vector[vector[int32_t]] paths  # steps; empty where there is no cut
    cdef vector[int32_t] path
    cdef vector[double] costs, slopes, gram, weights, heights, centre, direction, pushed, column
    cdef vector[double] ease  # of each price: how readily it moves
    cdef vector[double] freedom  # the same, but 0 while it is held at its limit; the products in `gram` go by this
    cdef vector[double] trends  # rows: directions in which many prices move together
    cdef vector[int32_t] sign  # that each price must have, or 0
    cdef vector[int64_t] used  # when each cut last had weight
    cdef int64_t clock

    def __init__(self, Groups groups not None, StateSpace space not None, Meter meter not None):
        cdef size_t place
        self.space, self.budget, self.meter, self.groups = space, space.budget, meter, groups
        self.size = space.end + groups.count
        self.room = min(<int> MOST_CUTS, 2 * space.end + 8)
        self.charge(8 * self.room * (self.room + 2 * self.size))
        self.paths.resize(self.room)
        self.slopes.resize(self.room * self.size)
        self.gram.resize(self.room * self.room)
        self.costs.resize(self.room)
        self.weights.resize(self.room)
        self.heights.resize(self.room)
        self.column.resize(self.room)
        self.used.resize(self.room)
        self.centre.resize(self.size)
        self.direction.resize(self.size)
        self.pushed.resize(self.size)
        self.sign.assign(self.size, 1)
        self.ease.resize(self.size, 1)
        self.freedom = self.ease
        for place in range(<size_t> space.end):
            self.sign[place] = <int32_t> has(space.required.data(), place) - 1
        self.weights[0] = 1

    def keep_within(self, Graph graph not None):
        """Forget the cuts that are no paths of this graph."""
        cdef size_t cut
        with nogil:
            for cut in range(1, self.room):
                if not self.paths[cut].empty() and not self.survives(cut, graph):
                    self.forget(cut)

    def set_metric(self, vector[double] ease, vector[vector[double]] trends):
        """Say how readily the first prices move alone, and in which directions those without a limit move together."""
        cdef size_t place, cut, row
        for place in range(min(ease.size(), self.size)):
            self.ease[place] = ease[place]
            if self.freedom[place]:
                self.freedom[place] = ease[place]
        self.trends.assign(trends.size() * self.size, 0)
        for row in range(trends.size()):
            for place in range(min(trends[row].size(), self.size)):
                if not self.sign[place]:
                    self.trends[row * self.size + place] = trends[row][place]
        for cut in range(1, self.room):
            if not self.paths[cut].empty():
                self.relate(cut)

    def regroup(self, Groups groups not None):
        """Go on with other groups in some of the places."""
        cdef size_t group, cut
        if groups.count != self.groups.count:
            raise ValueError("the number of groups is fixed")
        for group in range(groups.count):
            if groups.masks[group] != self.groups.masks[group]:
                self.set_freedom(self.space.end + group, 0)
        self.groups = groups
        for cut in range(1, self.room):
            if not self.paths[cut].empty():
                self.measure(cut)

    def evaluate(self, Graph graph not None, Prices prices not None, Sieve sieve=None, bint hinted=False):
        """The bound at these prices. Its path becomes a cut.

        ``hinted`` says that the last call was for the same prices, and for a core of this graph.
        """
        cdef uint16_t* stamps = NULL
        cdef uint16_t stamp = 0
        if sieve is not None:
            sieve.now += 1
            stamps, stamp = sieve.stamps.data(), sieve.now
        self.solution = None
        with nogil:
            graph.backward_marking(prices, self.rest, hinted, stamps, stamp, self.meter)
            if self.rest[0].first < FAR:
                self.trace(graph, prices)
                self.add_cut()
        return self.rest[0].first + prices.total if self.rest[0].first < FAR else FAR

    def propose(self, Prices centre not None, int64_t length, int64_t limit, double stride):
        """The next prices to try, given the bound at the centre. A longer stride lets them move further."""
        cdef Prices trial = Prices.__new__(Prices)
        cdef size_t place
        cdef int _
        cdef double most = self.space.scale.price_limit
        if centre.values.size() != self.size:
            raise ValueError("the prices are for other groups")
        trial.groups = self.groups
        self.costs[0] = limit + max(ldexp(1, self.space.scale.shift), fabs(limit - length) / 4)
        with nogil:
            for place in range(self.size):
                self.centre[place] = centre.values[place]
            for _ in range(<int> MOST_RESTARTS):
                if not self.aim(length, stride):
                    break
            for place in range(self.size):
                trial.values.push_back(llround(max(-most, min(most, self.direction[place]))))
            trial.tabulate(self.space)
            spend(self.meter, 8000 + trial.table.size())
        return trial

    def weighted_paths(self):
        """The members along the paths that make up the relaxed solution, and their weights."""
        cdef size_t cut
        cdef int32_t step, end = self.space.end
        cdef const Step* steps = self.space.steps.data()
        return [
            (self.weights[cut] + 1e-6, [steps[step].member for step in self.paths[cut] if steps[step].member < end])
            for cut in range(1, self.room)
            if not self.paths[cut].empty() and (self.weights[cut] > 0 or self.used[cut] == self.clock)
        ]

    def neglected_groups(self):
        """Sets that the relaxed solution enters less than once, each after by how much."""
        return find_neglected(self.space, self.paths, self.weights, self.meter)

    def core(self, Sieve sieve not None, Graph graph not None, uint16_t passes, Prices prices not None, double share):
        """The sieve's core of the graph. The last pass was over this graph, at these prices."""
        if self.rest.size() != graph.nodes.size():
            raise ValueError("the bundle's last pass was over another graph")
        return sieve.core(graph, passes, prices, self.rest.data(), share, self.meter)

    cdef void forget(self, size_t cut) noexcept nogil:
        self.paths[cut].clear()
        self.weights[0] += self.weights[cut]
        self.weights[cut], self.used[cut] = 0, 0

    cdef bint survives(self, size_t cut, Graph graph) except -1 nogil:
        cdef int32_t step, number, avoid = NO_MEMBER
        cdef const Node* node = &graph.nodes[0]
        spend(self.meter, 40 * self.paths[cut].size())
        for step in self.paths[cut]:
            for number in range(node.begin, node.end):
                if graph.step[number] == step and graph.arcs[number].member != avoid:
                    node, avoid = &graph.nodes[node.base + graph.arcs[number].target], graph.arcs[number].avoid
                    break
            else:
                return False
        return True

    cdef int trace(self, Graph graph, Prices prices) except -1 nogil:
        cdef int32_t number, source = 0, avoid = NO_MEMBER, sink = graph.nodes.size() - 1
        cdef int64_t rest, onward
        cdef const Node* node
        cdef const Arc* arc
        self.path.clear()
        self.path_length = 0
        while source != sink:
            rest, node = best_without(&self.rest[source], avoid), &graph.nodes[source]
            number = node.begin
            while True:
                arc = &graph.arcs[number]
                onward = best_without(&self.rest[node.base + arc.target], arc.avoid)
                if arc.member != avoid and arc.length - prices_at(prices, node)[arc.member] + onward == rest:
                    break
                number += 1
            self.path.push_back(graph.step[number])
            self.path_length, source, avoid = self.path_length + arc.length, node.base + arc.target, arc.avoid
        return spend(self.meter, 100 * self.path.size())

    cdef void measure(self, size_t cut) noexcept nogil:
        """A cut's slope: by how much its path falls short of taking each member, and entering each group, once."""
        cdef double* slope = self.slopes.data() + cut * self.size
        cdef size_t place
        cdef int32_t step, group, last = self.space.end
        cdef const Step* taken
        for place in range(<size_t> self.space.end):
            slope[place] = has(self.space.members.data(), place)
        for place in range(self.groups.count):
            slope[self.space.end + place] = not self.groups.members[place].empty()
        for step in self.paths[cut]:
            taken = &self.space.steps[step]
            if taken.member < self.space.end:
                slope[taken.member] -= 1
                for group in self.groups.around[taken.member]:
                    slope[self.space.end + group] -= not has(&self.groups.sets[group * self.space.words], last)
            if taken.target >= 0:
                last = self.space.places[taken.target].last
        self.meter.work += 20 * self.paths[cut].size() + self.size

    cdef int add_cut(self) except -1 nogil:
        cdef size_t other, place, cut = 1, size = self.size
        cdef int32_t step
        cdef bint is_solution = True
        for other in range(2, self.room):
            if self.used[other] < self.used[cut] or (
                self.used[other] == self.used[cut] and self.weights[other] < self.weights[cut]
            ):
                cut = other
        self.forget(cut)
        self.clock += 1
        self.paths[cut], self.costs[cut], self.used[cut] = self.path, self.path_length, self.clock
        self.measure(cut)
        cdef const double* slope = self.slopes.data() + cut * size
        self.relate(cut)
        self.faults = self.gram[cut * self.room + cut]
        for place in range(<size_t> self.space.end):
            is_solution &= slope[place] == 0 or (slope[place] == 1 and self.sign[place] != 0)
        if is_solution:
            with gil:
                self.solution = [self.space.steps[step].label for step in self.path][:self.path.size() - 1]
        return spend(self.meter, 2000 + self.room * size // 3)

    cdef void push(self, const double* slope, const double* ease) noexcept nogil:
        """Leave in `pushed` how the prices move along a slope."""
        cdef size_t place, size = self.size
        cdef const double* trend
        for place in range(size):
            self.pushed[place] = slope[place] * ease[place]
        for place in range(self.trends.size() // size):
            trend = self.trends.data() + place * size
            add_to(self.pushed.data(), dot(trend, slope, size), trend, size)
        self.meter.work += self.trends.size()

    cdef void relate(self, size_t cut) noexcept nogil:
        """Fill a cut's row and column of `gram`."""
        cdef size_t other, size = self.size
        self.push(self.slopes.data() + cut * size, self.freedom.data())
        for other in range(1, self.room):
            if not self.paths[other].empty():
                self.gram[cut * self.room + other] = dot(self.pushed.data(), self.slopes.data() + other * size, size)
                self.gram[other * self.room + cut] = self.gram[cut * self.room + other]

    cdef void set_freedom(self, size_t place, double freedom) noexcept nogil:
        cdef size_t cut
        cdef double change = freedom - self.freedom[place]
        self.freedom[place] = freedom
        for cut in range(self.room):
            self.column[cut] = self.slopes[cut * self.size + place]
        for cut in range(self.room):
            if change and self.column[cut]:
                add_to(&self.gram[cut * self.room], change * self.column[cut], self.column.data(), self.room)
                self.meter.work += self.room // 2

    cdef bint aim(self, int64_t length, double stride) except -1 nogil:
        """Leave the next prices in `direction`. True if that changes which of them are held at their limit."""
        cdef size_t cut, place, size = self.size
        cdef double* direction = self.direction.data()
        cdef bint held, changed = False
        for place in range(size):
            direction[place] = self.centre[place] if self.freedom[place] else 0
        for cut in range(self.room):
            self.heights[cut] = INFINITY
            if cut == 0 or not self.paths[cut].empty():
                self.heights[cut] = self.costs[cut] - length + dot(direction, self.slopes.data() + cut * size, size)
        self.weigh(stride)
        self.direction.assign(size, 0)
        for cut in range(1, self.room):
            if self.weights[cut] > 0:
                self.used[cut] = self.clock
                add_to(direction, self.weights[cut], self.slopes.data() + cut * size, size)
        self.push(direction, self.ease.data())
        for place in range(size):
            direction[place] = self.centre[place] + stride * self.pushed[place]
            held = self.sign[place] != 0 and direction[place] * self.sign[place] <= 0
            if held != (self.freedom[place] == 0):
                self.set_freedom(place, 0 if held else self.ease[place])
                changed = True
        spend(self.meter, self.room * size // 2)
        return changed

    cdef int weigh(self, double stride) except -1 nogil:
        """Move weight from the highest cut to the lowest, as they stand at the next prices, until they are level."""
        cdef size_t cut, low, high, room = self.room
        cdef double* heights = self.heights.data()
        cdef double* weights = self.weights.data()
        cdef const double* gram = self.gram.data()
        cdef double amount, curvature, score, best, least, mean = 0
        cdef int exchanges = 0
        for cut in range(room):
            self.column[cut] = gram[cut * room + cut]
            if weights[cut] > 0:
                add_to(heights, stride * weights[cut], gram + cut * room, room)
        while exchanges < MOST_EXCHANGES:
            exchanges += 1
            low, high, best, mean, least = 0, 0, 0, 0, heights[0]
            for cut in range(room):
                if heights[cut] < least:
                    low, least = cut, heights[cut]
            for cut in range(room):
                if weights[cut] > 0:
                    mean += weights[cut] * heights[cut]
                    amount = heights[cut] - least
                    curvature = fabs(self.column[cut] + self.column[low] - 2 * gram[low * room + cut]) + 1e-9
                    score = amount * min(amount / curvature, weights[cut] * stride)
                    if score > best:
                        best, high = score, cut
            if best == 0 or mean - least <= 0.1 * mean:
                break
            curvature = fabs(self.column[high] + self.column[low] - 2 * gram[low * room + high]) + 1e-9
            amount = min(weights[high], (heights[high] - least) / (stride * curvature))
            weights[high] -= amount
            weights[low] += amount
            add_to(heights, stride * amount, gram + low * room, room)
            add_to(heights, -stride * amount, gram + high * room, room)
        self.promise = mean
        return spend(self.meter, room * (40 + 5 * exchanges))


cdef inline void add_to(double* a, double factor, const double* b, size_t size) noexcept nogil:
    cdef size_t place
    for place in range(size):
        a[place] += factor * b[place]


cdef inline double dot(const double* a, const double* b, size_t size) noexcept nogil:
    """Eight sums side by side, which the compiler turns into vector instructions."""
    cdef double sums[8]
    cdef size_t block, lane
    for lane in range(8):
        sums[lane] = 0
    for block in range(size // 8):
        for lane in range(8):
            sums[lane] += a[8 * block + lane] * b[8 * block + lane]
    for lane in range(size % 8):
        sums[lane] += a[size - 1 - lane] * b[size - 1 - lane]
    return sums[0] + sums[1] + sums[2] + sums[3] + sums[4] + sums[5] + sums[6] + sums[7]
