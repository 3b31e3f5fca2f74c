"""The graph's bounds on the real states of the model."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from didpcp._ext.kernels cimport INFINITE, NO_BOUND
from didpcp._ext.portable cimport lowest_bit
from didpcp._ext.relax.space cimport bound_key, read_left
from didpcp._ext.relax.support cimport Meter, spend


@cython.final
cdef class Floors(Guide):
    """A step's floor is the best of its arcs at the nodes that a state may be at, plus the prices still to be paid.

    ``labels`` gives the model's label for each of the projection's, or -1. ``staying`` are those without arcs.
    """

    def __init__(
        self, Graph graph not None, Prices prices not None, vector[int32_t] labels, staying, size_t label_count,
        Meter meter not None,
    ):
        cdef size_t number, nodes = graph.nodes.size(), sites = graph.space.states.count * graph.sites_per_state
        self.graph, self.space, self.prices, self.label_count = graph, graph.space, prices, label_count
        self.staying = staying
        self.memory = Charged()
        self.memory.budget = graph.budget
        self.memory.charge(4 * (graph.arcs.size() + sites) + nodes * (4 + sizeof(Best)))
        with nogil:
            graph.backward(prices, self.rest, meter)
            self.labels.resize(graph.arcs.size())
            for number in range(graph.arcs.size()):
                self.labels[number] = labels[self.space.steps[graph.step[number]].label]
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

    cdef int64_t reckon(self, Debt* debt, int32_t last) noexcept nogil:
        cdef const int64_t* values = self.prices.values.data()
        cdef const uint64_t* members
        cdef size_t word, group, words = self.space.words
        cdef size_t groups = self.prices.groups.count if self.prices.stride else 0
        cdef uint64_t bits
        cdef int64_t total = 0, count = 0, required = 0
        for word in range(words):
            bits = debt.left[word] & self.space.required[word]
            required += (bits != 0) + ((bits & (bits - 1)) != 0)
            bits = debt.left[word]
            while bits:
                total, count = total + values[64 * word + lowest_bit(bits)], count + 1
                bits &= bits - 1
        debt.open_count = 0
        for group in range(groups):
            if values[self.space.end + group]:
                members, bits = &self.prices.groups.sets[group * words], 0
                for word in range(words):
                    bits |= members[word] & debt.left[word]
                if not has(members, last):
                    total += values[self.space.end + group] if bits else 0
                elif bits and debt.open_count < MOST_OPEN:
                    debt.open[debt.open_count] = group
                    debt.open_count += 1
        debt.total, debt.count = total, count
        debt.left[self.space.idle >> 6] |= bit_in(self.space.idle >> 6, self.space.idle)
        if required <= 1:
            debt.left[self.space.end >> 6] |= bit_in(self.space.end >> 6, self.space.end)
        return 30 + count + 2 * groups

    cdef int64_t fill(self, const char* state, int64_t g, int64_t cap, int64_t* floors, int64_t* work) noexcept nogil:
        cdef Debt debt
        cdef int64_t floor, least = INFINITE
        cdef int32_t number, label, source
        cdef size_t place
        cdef const Node* node
        cdef const Arc* arc
        read_left(self.space, state, debt.left)
        cdef int32_t site = self.space.locate(state, debt.left)
        for place in range(self.label_count):
            floors[place] = NO_BOUND if site < 0 else INFINITE
        if site < 0:
            return NO_BOUND
        work[0] += 70 + self.label_count // 2 + self.reckon(&debt, self.space.places[site].last)
        if self.graph.sites_per_state > 1:
            site = site * self.graph.sites_per_state + self.space.member_count - debt.count
        source = self.latest[site]
        while source >= 0:
            work[0] += 15
            if may_be_at(self, source, &debt, self.space.idle):
                node = &self.graph.nodes[source]
                work[0] += (10 + debt.open_count) * (node.end - node.begin)
                for number in range(node.begin, node.end):
                    arc, label = &self.graph.arcs[number], self.labels[number]
                    if not has(debt.left, arc.member) or (label < 0 and self.staying.empty()):
                        continue
                    floor = length_through(self, node, arc, &debt) + length_of_leaving(self, arc.member, &debt)
                    floor = bound_key(&self.space.scale, g, floor)
                    least = min(least, floor)
                    if label >= 0:
                        floors[label] = min(floors[label], floor)
            source = self.previous[source]
        for label in self.staying:
            floors[label] = least
        return least
