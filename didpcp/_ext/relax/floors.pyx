"""The graph's bounds, offered to the search."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector

from didpcp._ext.guide cimport Guide
from didpcp._ext.kernels cimport INFINITE, NO_BOUND
from didpcp._ext.relax.graph cimport NO_MEMBER, Arc, Best, Graph, Prices, best_without, gone_at
from didpcp._ext.relax.space cimport StateSpace
from didpcp._ext.relax.support cimport Charged, Meter, has, lowest_bit, popcount, spend


@cython.final
cdef class Floors(Guide):
    """A step's floor is the best of its arcs at the nodes that a state may be at, plus the prices of its members.

    ``labels`` gives the search's label for each of the projection's, or -1.
    """

    cdef Graph graph
    cdef StateSpace space
    cdef Prices prices
    cdef Charged memory
    cdef vector[Best] rest
    cdef vector[int32_t] labels  # of each arc
    cdef vector[int32_t] latest, previous  # chain the nodes of each site
    cdef size_t label_count

    def __init__(self, Graph graph not None, Prices prices not None, labels, size_t label_count, Meter meter not None):
        cdef vector[int32_t] real = labels
        cdef size_t number, nodes = graph.site.size(), sites = graph.space.states.count * graph.sites_per_state
        self.graph, self.space, self.prices, self.label_count = graph, graph.space, prices, label_count
        self.memory = Charged()
        self.memory.budget = graph.budget
        self.memory.charge(4 * (graph.arcs.size() + sites) + nodes * (4 + sizeof(Best)))
        with nogil:
            graph.backward(prices.of.data(), self.rest, meter)
            self.labels.resize(graph.arcs.size())
            for number in range(graph.arcs.size()):
                self.labels[number] = real[self.space.steps[graph.step[number]].label]
            self.latest.assign(sites, -1)
            self.previous.resize(nodes)
            for number in range(nodes - 1):
                self.previous[number], self.latest[graph.site[number]] = self.latest[graph.site[number]], number
            spend(meter, 6 * graph.arcs.size())

    def of(self, bytes state, int64_t g):
        """The floors of all labels at a state."""
        cdef vector[int64_t] floors = vector[int64_t](self.label_count)
        cdef int64_t work = 0
        self.fill(state, g, INFINITE, floors.data(), &work)
        return floors

    cdef int64_t fill(self, const char* state, int64_t g, int64_t cap, int64_t* floors, int64_t* work) noexcept nogil:
        cdef const uint64_t* members = <const uint64_t*> (state + self.space.dropped_offset)
        cdef const int64_t* prices = self.prices.of.data()
        cdef int64_t length, total = 0, count = 0, least = INFINITE
        cdef int32_t node, number, label, site = self.space.locate(state)
        cdef size_t word
        cdef uint64_t bits
        cdef const Arc* arc
        cdef const Best* rest
        for word in range(self.label_count):
            floors[word] = NO_BOUND if site < 0 else INFINITE
        if site < 0:
            return NO_BOUND
        for word in range(self.space.dropped_words):
            bits = members[word]
            while bits:
                total, count = total + prices[64 * word + lowest_bit(bits)], count + 1
                bits &= bits - 1
        if self.graph.sites_per_state > 1:
            site = site * self.graph.sites_per_state + self.space.member_count - count
        work[0] += 100 + self.label_count // 2 + 2 * count
        node = self.latest[site]
        while node >= 0:
            work[0] += 15
            if self.may_be_at(node, members):
                work[0] += 10 * (self.graph.first[node + 1] - self.graph.first[node])
                for number in range(self.graph.first[node], self.graph.first[node + 1]):
                    arc, label = &self.graph.arcs[number], self.labels[number]
                    if label < 0 or not has(members, arc.member):
                        continue
                    rest = &self.rest[arc.target]
                    if rest.member == NO_MEMBER or self.is_left(rest.member, members, count):
                        length = best_without(rest, arc.member)
                    else:
                        length = rest.second
                    length += total - prices[arc.member] + arc.length
                    floors[label] = min(floors[label], self.graph.key(g, length))
                    least = min(least, floors[label])
            node = self.previous[node]
        return least

    cdef inline bint is_left(self, int64_t member, const uint64_t* members, int64_t count) noexcept nogil:
        return count == 1 if member == self.space.end else has(members, member)

    cdef inline bint may_be_at(self, int32_t node, const uint64_t* members) noexcept nogil:
        cdef const uint64_t* known = gone_at(self.graph, node)
        cdef size_t word
        cdef int missing = 0
        for word in range(self.space.dropped_words):
            if known[word] & members[word]:
                return False
            missing += popcount(known[self.space.words + word] & ~members[word])
        # The end is always left, and in no state's set.
        return missing <= (<size_t> self.space.end < 64 * self.space.dropped_words)
