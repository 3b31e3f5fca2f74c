"""A beam search through the graph for paths that remove each member exactly once."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.algorithm cimport nth_element
from libcpp.vector cimport vector

from didpcp._ext.relax.graph cimport FAR, NO_MEMBER, Arc, Best, Graph, Prices, best_without, gone_at, state_at
from didpcp._ext.relax.space cimport StateSpace, needs_of
from didpcp._ext.relax.support cimport Charged, Meter, Rows, bit_in, has, row_at, spend


cdef struct Label:
    int64_t reach  # the length so far, less the prices
    int64_t estimate  # the same to the sink; FAR once dominated
    int32_t node, parent, step
    int32_t row  # the members gone, and the key of the node's state
    int32_t next  # with the same row


cdef struct Link:
    int32_t parent, step


def dive(Graph graph not None, Prices prices not None, int64_t limit, size_t width, bint exact, Meter meter not None):
    """The labels of the shortest such path found below the limit or None, a bound on all, and whether it is tight.

    If the graph is ``exact``, each such path is a solution, so that one may dominate another.
    """
    cdef Dive search = Dive(graph, prices, limit, width, exact, meter)
    cdef int32_t link, _
    with nogil:
        graph.backward(prices.of.data(), search.rest, meter)
        for _ in range(graph.space.member_count + 1):
            search.advance()
    if search.layer.empty():
        return None, search.least_dropped + prices.total, search.least_dropped >= search.limit
    labels, link = [], search.trace.size() - 1
    while link >= 0:
        labels.append(graph.space.steps[search.trace[link].step].label)
        link = search.trace[link].parent
    best = search.layer.back().reach
    return labels[::-1], min(search.least_dropped, best) + prices.total, search.least_dropped >= best


@cython.final
@cython.no_gc
cdef class Dive(Charged):
    cdef Graph graph
    cdef StateSpace space
    cdef Prices prices
    cdef Meter meter
    cdef Rows rows
    cdef size_t width, words
    cdef bint exact
    cdef int64_t limit, cutoff, least_dropped, rounding
    cdef vector[Best] rest
    cdef vector[Label] layer, candidates
    cdef vector[uint64_t] gone, row  # of each label of the layer, and of the next candidate
    cdef vector[int32_t] latest  # candidate with each row
    cdef vector[int64_t] estimates
    cdef vector[Link] trace

    def __init__(self, Graph graph, Prices prices, int64_t limit, size_t width, bint exact, Meter meter):
        self.graph, self.space, self.budget, self.prices, self.meter = graph, graph.space, graph.budget, prices, meter
        self.width, self.words, self.exact = width, graph.space.words, exact
        self.limit = self.least_dropped = limit - prices.total
        if graph.rounded:
            self.rounding = graph.space.member_count + 2 * graph.scale.margin
        self.rows = Rows(self.budget, self.words + 1)
        self.layer.push_back(Label(0, 0, 0, -1, 0, 0, 0))
        self.gone.resize(self.words)
        self.row.resize(self.words + 1)

    cdef int advance(self) except -1 nogil:
        cdef size_t number, word, next_cut = 2 * self.width
        cdef Label label
        self.rows.clear()
        self.latest.clear()
        self.candidates.clear()
        self.cutoff = self.limit
        for number in range(self.layer.size()):
            self.expand(number)
            if self.candidates.size() >= next_cut:
                self.lower_cutoff()
                next_cut = self.candidates.size() * 3 // 2
        self.lower_cutoff()
        self.layer.clear()
        self.gone.clear()
        for number in range(self.candidates.size()):
            label = self.candidates[number]
            if label.estimate > self.cutoff or self.layer.size() >= 2 * self.width:
                self.least_dropped = min(self.least_dropped, label.estimate)
                continue
            self.trace.push_back(Link(label.parent, label.step))
            label.parent = self.trace.size() - 1
            self.layer.push_back(label)
            for word in range(self.words):
                self.gone.push_back(row_at(self.rows, label.row)[word])
        self.charge(
            (self.layer.capacity() + self.candidates.capacity()) * (sizeof(Label) + 12) + 8 * self.gone.capacity()
            + self.trace.capacity() * sizeof(Link) + self.rest.size() * sizeof(Best)
        )
        return spend(self.meter, 30 * self.candidates.size() + self.rows.slots.size() // 4)

    cdef int lower_cutoff(self) except -1 nogil:
        cdef size_t number
        if self.candidates.size() <= self.width:
            return 0
        self.estimates.clear()
        for number in range(self.candidates.size()):
            self.estimates.push_back(self.candidates[number].estimate)
        nth_element(self.estimates.begin(), self.estimates.begin() + (self.width - 1), self.estimates.end())
        self.cutoff = min(self.cutoff, self.estimates[self.width - 1])
        return spend(self.meter, 15 * self.candidates.size())

    cdef int expand(self, size_t place) except -1 nogil:
        cdef Label parent = self.layer[place], child
        cdef size_t word, words = self.words
        cdef const uint64_t* gone = self.gone.data() + place * words
        cdef const uint64_t* after
        cdef const uint64_t* needs
        cdef const Best* rest
        cdef const Arc* arc
        cdef int32_t number
        cdef uint64_t clash
        cdef int64_t work = 80
        for number in range(self.graph.first[parent.node], self.graph.first[parent.node + 1]):
            arc = &self.graph.arcs[number]
            work += 14
            if has(gone, arc.member):
                continue
            rest = &self.rest[arc.target]
            child.reach = parent.reach + arc.length - self.prices.of[arc.member]
            if rest.member != NO_MEMBER and has(gone, rest.member):
                child.estimate = child.reach + rest.second
            else:
                child.estimate = child.reach + best_without(rest, arc.member)
            if child.estimate >= self.cutoff:
                self.least_dropped = min(self.least_dropped, child.estimate)
                continue
            after, needs, clash = gone_at(self.graph, arc.target), needs_of(self.space, self.graph.step[number]), 0
            for word in range(words):
                self.row[word] = gone[word] | bit_in(word, arc.member)
                clash |= (needs[word] & ~gone[word]) | (after[word] & ~self.row[word])
                clash |= after[words + word] & gone[word]
            if not clash:
                child.node, child.parent, child.step = arc.target, parent.parent, self.graph.step[number]
                self.offer(child)
                work += 130
        return spend(self.meter, work)

    cdef int offer(self, Label child) except -1 nogil:
        self.row[self.words] = self.space.key_of[state_at(self.graph, child.node)]
        child.row = self.rows.intern(self.row.data())
        if <size_t> child.row == self.latest.size():
            self.latest.push_back(-1)
        cdef int32_t* link = &self.latest[child.row]
        cdef Label* other
        while link[0] >= 0:
            other = &self.candidates[link[0]]
            self.meter.work += 15
            if self.beats(other, &child):
                return 0
            if self.beats(&child, other):
                other.estimate, link[0] = FAR, other.next
            else:
                link = &other.next
        child.next, self.latest[child.row] = self.latest[child.row], self.candidates.size()
        self.candidates.push_back(child)
        return 0

    cdef inline bint beats(self, const Label* label, const Label* other) noexcept nogil:
        if label.node == other.node:
            return label.reach <= other.reach
        # The graph may hold only one of several best solutions, so between nodes a tie is not enough.
        return (
            self.exact
            and label.reach + self.rounding < other.reach
            and self.space.dominates(state_at(self.graph, label.node), state_at(self.graph, other.node))
        )
