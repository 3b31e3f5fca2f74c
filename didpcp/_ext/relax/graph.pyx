"""The relaxed graph, the prices, and the shortest paths under them."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy

from didpcp._ext.portable cimport rarely
from didpcp._ext.relax.support cimport has, spend


cdef enum:
    STRETCH = 1024  # nodes between two looks at the meter
    SAMPLED_SPANS = 100  # for each member
    MANY_ARCS = 16  # from here on most arcs of a node lose at once, so that a branch is cheaper than selecting


@cython.final
cdef class Groups:
    def __init__(self, StateSpace space not None, masks=()):
        cdef size_t group
        cdef int member
        cdef bytes packed
        self.masks, self.count = tuple(masks), len(masks)
        self.sets.resize(self.count * space.words)
        self.members.resize(self.count)
        self.around.resize(space.idle + 1)
        for group in range(self.count):
            packed = self.masks[group].to_bytes(8 * space.words, "little")
            memcpy(&self.sets[group * space.words], <const char*> packed, len(packed))
            for member in range(space.idle + 1):
                if has(&self.sets[group * space.words], member):
                    if not has(space.required.data(), member):
                        raise ValueError("a group holds required members only")
                    self.members[group].push_back(member)
                    self.around[member].push_back(group)


@cython.final
cdef class Prices:
    """What is taken off the arcs, and added once to every path. Values are moved into the range where that is valid."""

    def __init__(self, StateSpace space not None, values=(), Groups groups=None):
        self.groups = groups or Groups(space)
        self.values.resize(space.end + self.groups.count)
        limit = space.scale.price_limit
        for place, value in enumerate(values[:self.values.size()]):
            self.values[place] = max(-limit, min(limit, round(value)))
        self.tabulate(space)

    cdef int tabulate(self, StateSpace space) except -1 nogil:
        cdef size_t group, row, width = space.idle + 1
        cdef int32_t member, other
        cdef int64_t price
        self.table.assign(width, 0)
        self.total = self.stride = 0
        for member in range(space.end):
            # A member that need not be taken can only be charged for.
            if not has(space.required.data(), member):
                self.values[member] = min(self.values[member], 0) if has(space.members.data(), member) else 0
            self.table[member] = self.values[member]
            self.total += self.values[member]
        for group in range(self.groups.count):
            price = max(0, min(self.values[space.end + group], space.scale.price_limit // <int64_t> self.groups.count))
            self.values[space.end + group] = price = 0 if self.groups.members[group].empty() else price
            self.total += price
            if price:
                self.stride = width
                for member in self.groups.members[group]:
                    self.table[member] += price
        if not self.stride:
            return 0
        self.table.resize(width * width)
        for row in range(1, width):
            memcpy(&self.table[row * width], self.table.data(), 8 * width)
        for group in range(self.groups.count):
            price = self.values[space.end + group]
            if price:
                for member in self.groups.members[group]:
                    for other in self.groups.members[group]:
                        self.table[member * width + other] -= price
        return 0


@cython.final
@cython.no_gc
cdef class Graph(Charged):
    @property
    def node_count(self):
        return self.nodes.size()

    @property
    def site_count(self):
        """How many projected states the nodes stand for."""
        cdef vector[uint8_t] seen = vector[uint8_t](self.space.states.count * self.sites_per_state)
        cdef size_t node, count = 0
        for node in range(self.site.size()):
            count += not seen[self.site[node]]
            seen[self.site[node]] = True
        return count

    def advances(self):
        """For each member, by how many nodes its arcs typically lead on: a measure of the room that it takes up."""
        cdef vector[vector[int32_t]] spans = vector[vector[int32_t]](self.space.end)
        cdef size_t source, stride = 1 + self.arc_count // (SAMPLED_SPANS * (spans.size() + 1))
        cdef int32_t number
        cdef const Node* node
        for source in range(self.nodes.size()):
            node = &self.nodes[source]
            for number in range(node.begin, node.begin if source % stride else node.end):
                if self.arcs[number].member < self.space.end:
                    spans[self.arcs[number].member].push_back(node.base + self.arcs[number].target - source)
        return [sorted(each)[len(each) // 2] if each else 0 for each in <list> spans]

    def doubts(self, int64_t samples):
        """For each member, a bit for each of an even sample of the arcs: whether it may be gone or left there."""
        cdef vector[vector[uint8_t]] bits = vector[vector[uint8_t]](self.space.end, vector[uint8_t](samples // 8 + 1))
        cdef size_t node, member
        cdef int64_t sample = 0, arcs = 0
        cdef const uint64_t* gone
        for node in range(self.nodes.size()):
            arcs, gone = arcs + self.nodes[node].end - self.nodes[node].begin, gone_at(self, node)
            while sample < samples and sample * self.arc_count < arcs * samples:
                for member in range(bits.size()):
                    if not has(gone, member) and not has(gone + self.space.words, member):
                        bits[member][sample // 8] |= 1 << sample % 8
                sample += 1
        return [int.from_bytes(bytes(each), "little") for each in <list> bits]

    def holds(self, vector[int32_t] labels):
        """Whether these steps, but for those that change nothing, and then a cheapest base case are a path."""
        cdef int32_t label, number, node = 0, avoid = NO_MEMBER
        cdef const Arc* arc
        labels.push_back(-1)
        for label in labels:
            for number in range(self.nodes[node].begin, self.nodes[node].end):
                arc = &self.arcs[number]
                if label < 0 and arc.member == self.space.end:
                    return True
                if self.space.steps[self.step[number]].label == label and arc.member != avoid:
                    node, avoid = self.nodes[node].base + arc.target, arc.avoid
                    break
            else:
                if not (0 <= label < <int32_t> self.space.loops.size() and self.space.loops[label]):
                    return False

    cdef Graph blank(self):
        cdef Graph graph = Graph()
        graph.budget, graph.space, graph.sites_per_state = self.budget, self.space, self.sites_per_state
        return graph

    cdef int settle(self) except -1 nogil:
        return self.charge(
            self.arcs.capacity() * (sizeof(Arc) + 4) + self.nodes.capacity() * (4 + sizeof(Node) + sizeof(Best))
            + self.known.capacity() * 8
        )

    cdef int backward(self, Prices prices, vector[Best]& rest, Meter meter) except -1 nogil:
        return self.backward_marking(prices, rest, False, NULL, 0, meter)

    cdef int forward(self, Prices prices, vector[Best]& reach, Meter meter) except -1 nogil:
        cdef size_t source
        cdef int32_t number
        cdef int64_t length
        cdef const Node* node
        cdef const Arc* arc
        cdef const int64_t* paid
        cdef Best* ahead
        cdef Best here
        reach.assign(self.nodes.size(), no_best())
        reach[0] = Best(0, 0, NO_MEMBER)
        for source in range(reach.size()):
            node, here = &self.nodes[source], reach[source]
            paid, ahead = prices_at(prices, node), reach.data() + node.base
            for number in range(node.begin, node.end):
                arc = &self.arcs[number]
                length = best_without(&here, arc.member) + arc.length - paid[arc.member]
                if length < ahead[arc.target].second:
                    improve(ahead + arc.target, length, arc.avoid)
            spend(meter, 20 + 3 * (node.end - node.begin))
        return 0

    cdef int backward_marking(
        self, Prices prices, vector[Best]& rest, bint hinted, uint16_t* stamps, uint16_t stamp, Meter meter
    ) except -1 nogil:
        cdef int32_t number, high = self.nodes.size() - 1, low
        rest.resize(self.nodes.size())
        cdef Best* lengths = rest.data()
        cdef const Arc* arcs = self.arcs.data()
        cdef const Arc* leaders[2]
        cdef const Node* node
        cdef int64_t work, hint
        lengths[high] = Best(0, 0, NO_MEMBER)
        while high > 0:
            low, work = max(0, high - STRETCH), 0
            for number in range(high - 1, low - 1, -1):
                node = &self.nodes[number]
                if stamps == NULL and node.end - node.begin < MANY_ARCS:
                    lengths[number] = among_few(
                        arcs + node.begin, arcs + node.end, prices_at(prices, node), lengths + node.base
                    )
                    work += 10 + 4 * (node.end - node.begin)
                    continue
                hint = min(lengths[number].second, FAR) if hinted else FAR
                lengths[number] = among_many(
                    arcs + node.begin, arcs + node.end, prices_at(prices, node), lengths + node.base, hint, leaders
                )
                if stamps != NULL and leaders[0] != NULL:
                    stamps[self.step[leaders[0] - arcs]] = stamp
                    if leaders[1] != NULL:
                        stamps[self.step[leaders[1] - arcs]] = stamp
                work += 50 + 2 * (node.end - node.begin)
            spend(meter, work)
            high = low
        return 0


cdef inline Best among_few(const Arc* first, const Arc* arc, const int64_t* prices, const Best* rest) noexcept nogil:
    cdef Best best = no_best()
    while arc != first:
        arc -= 1
        improve(&best, arc.length - prices[arc.member] + best_without(rest + arc.target, arc.avoid), arc.member)
    return best


cdef inline Best among_many(
    const Arc* first, const Arc* arc, const int64_t* prices, const Best* rest, int64_t most, const Arc** leaders
) noexcept nogil:
    cdef Best best = no_best()
    cdef int64_t length
    leaders[0] = leaders[1] = NULL
    while arc != first:
        arc -= 1
        if rarely(arc.length - prices[arc.member] + rest[arc.target].first <= most):
            length = arc.length - prices[arc.member] + best_without(rest + arc.target, arc.avoid)
            if length < best.first:
                if arc.member != best.member:
                    best.second, leaders[1] = best.first, leaders[0]
                best.first, best.member, leaders[0] = length, arc.member, arc
            elif length < best.second and arc.member != best.member:
                best.second, leaders[1] = length, arc
            most = min(most, best.second - 1)
    return best
