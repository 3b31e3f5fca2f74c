"""The relaxed graph, its shortest paths under prices, and the deletion of arcs that no better solution uses."""

cimport cython
from libc.math cimport ldexp
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from didpcp._ext.kernels cimport INFINITE
from didpcp._ext.relax.space cimport needs_of
from didpcp._ext.relax.support cimport bit_in, has, popcount, spend


cdef enum:
    STRETCH = 4096  # nodes between two looks at the meter


@cython.final
cdef class Prices:
    """What is taken off each arc that removes a member, and added once for each member that is left."""

    def __init__(self, Graph graph not None, lengths=()):
        self.of.resize(graph.space.end + 1)
        limit = graph.scale.price_limit
        for member, length in enumerate(lengths[:graph.space.end]):
            if has(graph.space.members.data(), member):
                self.of[member] = max(-limit, min(limit, length))
                self.total += self.of[member]

    @property
    def lengths(self):
        return self.of


@cython.final
@cython.no_gc
cdef class Graph(Charged):
    @property
    def node_count(self):
        return self.site.size()

    @property
    def arc_count(self):
        return self.arcs.size()

    @property
    def site_count(self):
        """How many projected states the nodes stand for."""
        cdef vector[uint8_t] seen = vector[uint8_t](self.space.states.count * self.sites_per_state)
        cdef size_t node, count = 0
        for node in range(self.site.size()):
            count += not seen[self.site[node]]
            seen[self.site[node]] = True
        return count

    @property
    def rounded(self):
        """Whether lengths may fall short of costs, so that a shortest path is no proof."""
        return not self.scale.whole or self.scale.shift < 0

    def bound(self, int64_t length):
        """A bound on the keys of the solutions that are at least this long."""
        return self.key(0, length)

    def limit(self, int64_t cap):
        """The least length that rules out a key below ``cap``."""
        cdef int64_t middle, low = -self.scale.ceiling, high = self.scale.ceiling + 1
        while low < high:
            middle = low + (high - low) // 2
            low, high = (low, middle) if self.key(0, middle) >= cap else (middle + 1, high)
        return low

    def pruned(self, Prices prices not None, int64_t limit, Meter meter not None):
        """The graph without the arcs that lie on no path below the limit, or that contradict what is known."""
        cdef Pruning pruning = Pruning(self, prices, limit, meter)
        cdef Graph result = self.blank()
        with nogil:
            self.backward(prices.of.data(), pruning.rest, meter)
            pruning.sweep_forward()
            pruning.sweep_backward()
            pruning.compact(result)
        return result

    cdef Graph blank(self):
        cdef Graph graph = Graph()
        graph.budget, graph.space = self.budget, self.space
        graph.scale, graph.sites_per_state = self.scale, self.sites_per_state
        return graph

    cdef int settle(self) except -1 nogil:
        return self.charge(
            self.arcs.capacity() * (sizeof(Arc) + 4) + self.site.capacity() * (8 + sizeof(Best))
            + self.known.capacity() * 8
        )

    cdef int backward(self, const int64_t* prices, vector[Best]& rest, Meter meter) except -1 nogil:
        cdef int32_t node, high = self.site.size() - 1, low
        rest.resize(self.site.size())
        cdef Best* lengths = rest.data()
        cdef const int32_t* first = self.first.data()
        cdef const Arc* arcs = self.arcs.data()
        cdef const Arc* arc = arcs + first[high]
        cdef const Arc* stop
        cdef int64_t length
        cdef Best best
        lengths[high] = Best(0, 0, NO_MEMBER)
        while high > 0:
            low = max(0, high - STRETCH)
            for node in range(high - 1, low - 1, -1):
                best, stop = no_best(), arcs + first[node]
                while arc != stop:
                    arc -= 1
                    length = arc.length - prices[arc.member] + best_without(lengths + arc.target, arc.avoid)
                    improve(&best, length, arc.member)
                lengths[node] = best
            spend(meter, 4 * (first[high] - first[low]) + 15 * (high - low))
            high = low
        return 0

    cdef int64_t key(self, int64_t g, int64_t length) noexcept nogil:
        cdef int shift = self.scale.shift
        cdef int64_t units
        if length > self.scale.ceiling:
            return INFINITE
        length = max(length, -self.scale.ceiling)
        if not self.scale.whole:
            return key_of_float(float_of_key(g) + ldexp(length - self.scale.margin, -shift))
        units = -(-length >> shift) if shift >= 0 else length * (<int64_t> 1 << -shift)
        if self.scale.floats:
            return key_of_float(float_of_key(g) + units * self.scale.float_unit)
        return g + units * self.scale.unit


@cython.final
@cython.no_gc
cdef class Pruning(Charged):
    """A sweep each way. A node learns that a member is gone, or left, if all its arcs on one side agree."""

    cdef Graph graph
    cdef Prices prices
    cdef Meter meter
    cdef int64_t limit
    cdef size_t words
    cdef vector[Best] rest, reach
    cdef vector[uint8_t] alive
    cdef vector[uint64_t] known, agreed, before

    def __init__(self, Graph graph, Prices prices, int64_t limit, Meter meter):
        self.graph, self.prices, self.meter, self.limit = graph, prices, meter, limit - prices.total
        self.budget, self.words = graph.budget, graph.space.words
        self.charge(graph.arcs.size() + graph.site.size() * (8 + 2 * sizeof(Best)) + 16 * graph.known.size())

    cdef inline bint fits(self, size_t node, size_t number) noexcept nogil:
        """Whether an arc agrees with its two ends. Leaves in `before` what is known just before it."""
        cdef size_t word, words = self.words, member = self.graph.arcs[number].member
        cdef const uint64_t* source = self.known.data() + 2 * words * node
        cdef const uint64_t* target = self.known.data() + 2 * words * self.graph.arcs[number].target
        cdef const uint64_t* needs = needs_of(self.graph.space, self.graph.step[number])
        cdef uint64_t* before = self.before.data()
        cdef uint64_t own, gone, left, clash = 0
        for word in range(words):
            own = bit_in(word, member)
            gone = source[word] | needs[word] | (target[word] & ~own)
            left = source[words + word] | target[words + word] | own
            clash |= (gone & left) | (target[words + word] & own)
            before[word], before[words + word] = gone, left
        return clash == 0

    cdef bint counts_fit(self, size_t node) noexcept nogil:
        cdef size_t word
        cdef int gone = 0, left = 0, taken
        if self.graph.sites_per_state == 1:
            return True
        taken = self.graph.site[node] % self.graph.sites_per_state
        for word in range(self.words):
            gone += popcount(self.known[2 * node * self.words + word])
            left += popcount(self.known[(2 * node + 1) * self.words + word])
        return gone <= taken and left <= self.graph.space.member_count + 1 - taken

    cdef int sweep_forward(self) except -1 nogil:
        cdef size_t node, word, words = self.words, nodes = self.graph.site.size()
        cdef int32_t number
        cdef int64_t length
        cdef uint64_t own
        cdef uint64_t* agreed
        cdef const Arc* arc
        cdef const int64_t* prices = self.prices.of.data()
        self.known = self.graph.known
        self.agreed.assign(self.known.size(), ~(<uint64_t> 0))
        self.before.resize(2 * words)
        self.alive.resize(self.graph.arcs.size())
        self.reach.assign(nodes, no_best())
        self.reach[0] = Best(0, 0, NO_MEMBER)
        for node in range(nodes - 1):
            if self.reach[node].first >= FAR:
                continue
            if node:
                for word in range(2 * words * node, 2 * words * (node + 1)):
                    self.known[word] |= self.agreed[word]
            if not self.counts_fit(node):
                continue
            for number in range(self.graph.first[node], self.graph.first[node + 1]):
                arc = &self.graph.arcs[number]
                length = best_without(&self.reach[node], arc.member) + arc.length - prices[arc.member]
                if length + best_without(&self.rest[arc.target], arc.avoid) >= self.limit:
                    continue
                if self.fits(node, number):
                    self.alive[number] = True
                    improve(&self.reach[arc.target], length, arc.avoid)
                    agreed = self.agreed.data() + 2 * words * arc.target
                    for word in range(words):
                        own = bit_in(word, arc.member)
                        agreed[word] &= self.before[word] | own
                        agreed[words + word] &= self.before[words + word] & ~own
            spend(self.meter, 60 + (20 + 10 * words) * (self.graph.first[node + 1] - self.graph.first[node]))
        return 0

    cdef int sweep_backward(self) except -1 nogil:
        cdef size_t word, words = self.words
        cdef int32_t node, number
        cdef int64_t length
        cdef const Arc* arc
        cdef Best best
        cdef uint64_t* agreed = self.agreed.data()
        cdef const int64_t* prices = self.prices.of.data()
        for node in range(<int32_t> self.graph.site.size() - 2, -1, -1):
            best = no_best()
            if self.reach[node].first < FAR:
                for word in range(2 * words):
                    agreed[word] = ~(<uint64_t> 0)
                for number in range(self.graph.first[node], self.graph.first[node + 1]):
                    if not self.alive[number]:
                        continue
                    arc = &self.graph.arcs[number]
                    length = arc.length - prices[arc.member] + best_without(&self.rest[arc.target], arc.avoid)
                    if length + best_without(&self.reach[node], arc.member) < self.limit and self.fits(node, number):
                        improve(&best, length, arc.member)
                        for word in range(2 * words):
                            agreed[word] &= self.before[word]
                    else:
                        self.alive[number] = False
                if best.first < FAR:
                    memcpy(self.known.data() + 2 * words * node, agreed, 16 * words)
                spend(self.meter, 60 + (12 + 6 * words) * (self.graph.first[node + 1] - self.graph.first[node]))
            self.rest[node] = best
        return 0

    cdef int compact(self, Graph result) except -1 nogil:
        """Copy the arcs that are alive and within reach of the root. The root and the sink always stay."""
        cdef size_t node, words = self.words, nodes = self.graph.site.size(), arcs = 0, kept = 0
        cdef int32_t number
        cdef Arc arc
        cdef bint ruled_out
        # The member that all arcs into a node remove, NO_MEMBER if they differ, and -1 if there are none.
        cdef vector[int32_t] last, renumbered
        last.assign(nodes, -1)
        renumbered.resize(nodes)
        last[0] = last[nodes - 1] = NO_MEMBER
        for node in range(nodes):
            if last[node] >= 0:
                renumbered[node] = kept
                kept += 1
                for number in range(self.graph.first[node], self.graph.first[node + 1]):
                    if self.alive[number]:
                        arc = self.graph.arcs[number]
                        arcs += 1
                        last[arc.target] = arc.member if last[arc.target] in (-1, arc.member) else NO_MEMBER
        result.arcs.reserve(arcs)
        result.step.reserve(arcs)
        result.site.reserve(kept)
        result.known.resize(2 * words * kept)
        result.settle()
        for node in range(nodes):
            if last[node] < 0:
                continue
            memcpy(gone_at(result, renumbered[node]), self.known.data() + 2 * words * node, 16 * words)
            result.site.push_back(self.graph.site[node])
            result.first.push_back(result.arcs.size())
            for number in range(self.graph.first[node], self.graph.first[node + 1]):
                if self.alive[number]:
                    arc = self.graph.arcs[number]
                    # If the target already rules out this arc's member, the one before it can be avoided instead.
                    ruled_out = has(self.known.data() + 2 * words * arc.target, arc.member)
                    arc.avoid = last[node] if ruled_out else arc.member
                    arc.target = renumbered[arc.target]
                    result.arcs.push_back(arc)
                    result.step.push_back(self.graph.step[number])
            spend(self.meter, 40 + 12 * (self.graph.first[node + 1] - self.graph.first[node]))
        result.first.push_back(result.arcs.size())
        return 0
