"""Stronger graphs, made by splitting nodes so that they remember more of the path that led to them."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from didpcp._ext.relax.graph cimport (
    NO_PATH, Arc, Best, Graph, Node, Prices, best_without, close_node, gone_at, improve, no_best, prices_at, state_at,
)
from didpcp._ext.relax.orders cimport Orders, Run
from didpcp._ext.relax.space cimport StateSpace, needs_of, taken_in
from didpcp._ext.relax.support cimport Charged, Meter, Rows, bit_in, has, row_at, spend


cdef struct Twin:
    # One of the new nodes that stand for an old one.
    Best reach
    int32_t next  # for the same old node
    int32_t place  # in the new graph


@cython.no_gc
cdef class Splitter(Charged):
    """A twin is a row: its old node, the members that it knows to be gone, and those that must not come next."""

    cdef Graph graph
    cdef StateSpace space
    cdef Meter meter
    cdef Rows rows
    cdef size_t words
    cdef vector[Twin] twins
    cdef vector[int32_t] latest  # twin of each old node
    cdef vector[Best] rest
    cdef vector[uint64_t] row, tracked  # a tracked member that is not known to be gone is left
    cdef Prices prices
    cdef int64_t limit
    cdef bint has_needs

    def __init__(self, Graph graph not None, Meter meter not None):
        if graph.period:
            raise ValueError("a graph whose nodes share their arcs must be pruned first")
        self.graph, self.space, self.budget, self.meter = graph, graph.space, graph.budget, meter
        self.words, self.has_needs = graph.space.words, graph.space.knows_needs
        self.row.resize(1 + 2 * self.words)
        self.tracked.resize(self.words)

    def split(self, Prices prices not None, int64_t limit, size_t most_arcs):
        """The new graph, without paths from ``limit`` on; None if it would have more arcs than allowed."""
        cdef Graph result = self.graph.blank()
        cdef size_t node, number, total = self.graph.arcs.size()
        cdef int32_t twin
        self.prices, self.limit = prices, limit - prices.total
        self.rows = Rows(self.budget, 1 + self.words * (2 if self.bans() else 1))
        with nogil:
            self.graph.backward(self.prices, self.rest, self.meter)
            self.latest.assign(self.graph.site.size(), -1)
            self.twins.clear()
            self.prepare()
            memset(self.row.data(), 0, 8 * self.row.size())
            twin = self.twin_of_row()
            self.twins[twin].reach.first = self.twins[twin].reach.second = 0
            self.row[0] = self.graph.site.size() - 1
            self.twin_of_row()
            for node in range(self.graph.site.size()):
                twin = self.latest[node]
                while twin >= 0 and result.arcs.size() <= most_arcs:
                    self.emit(result, node, twin)
                    twin = self.twins[twin].next
                # The graph is given up as soon as its first part shows that the whole would be far too large.
                if result.arcs.size() > most_arcs * min(1.0, 0.15 + 2.0 * self.graph.nodes[node].end / (total + 1)):
                    with gil:
                        return None
            for number in range(result.arcs.size()):
                result.arcs[number].target = self.twins[result.arcs[number].target].place
        return result

    cdef bint bans(self) noexcept nogil:
        return False

    cdef int prepare(self) except -1 nogil:
        return 0

    cdef int32_t follow(self, size_t node, int32_t number, const uint64_t* gone) except -1 nogil:
        """The twin that an arc leads to, given the members that are gone before it."""
        with gil:
            raise NotImplementedError

    cdef int32_t twin_of_row(self) except -1 nogil:
        cdef int32_t twin = self.rows.intern(self.row.data())
        if <size_t> twin == self.twins.size():
            self.twins.resize(twin + 1)
            self.twins[twin].reach, self.twins[twin].next = no_best(), self.latest[self.row[0]]
            self.latest[self.row[0]] = twin
        return twin

    cdef int emit(self, Graph result, size_t node, int32_t twin) except -1 nogil:
        cdef size_t word, words = self.words, place = result.site.size(), sink = self.graph.site.size() - 1
        cdef int32_t number
        cdef int64_t length, work = 150
        cdef uint64_t own, clash
        cdef Best reach = self.twins[twin].reach
        cdef Arc arc
        cdef bint bans = self.bans()
        cdef const uint64_t* after
        cdef const uint64_t* needs
        self.twins[twin].place = place
        for word in range(words):
            result.known.push_back(gone_at(self.graph, node)[word] | row_at(self.rows, twin)[1 + word])
        for word in range(words):
            own = 0 if node == sink else self.tracked[word] & ~result.known[2 * words * place + word]
            result.known.push_back(gone_at(self.graph, node)[words + word] | own)
        cdef const uint64_t* known = gone_at(result, place)
        cdef const Node* old = &self.graph.nodes[node]
        cdef const int64_t* paid = prices_at(self.prices, old)
        for number in range(old.begin, old.end):
            arc = self.graph.arcs[number]
            length = best_without(&reach, arc.member) + arc.length - paid[arc.member]
            work += 8
            if length + best_without(&self.rest[arc.target], arc.avoid) >= self.limit or has(known, arc.member):
                continue
            if bans and has(row_at(self.rows, twin) + 1 + words, arc.member):
                continue
            after, clash = gone_at(self.graph, arc.target), 0
            needs = needs_of(self.space, self.graph.step[number]) if self.has_needs else known
            for word in range(words):
                clash |= known[word] & after[words + word]
                clash |= known[words + word] & (needs[word] | (after[word] & ~bit_in(word, arc.member)))
            if clash:
                continue
            arc.target = self.latest[sink] if <size_t> arc.target == sink else self.follow(node, number, known)
            improve(&self.twins[arc.target].reach, length, arc.avoid)
            result.arcs.push_back(arc)
            result.step.push_back(self.graph.step[number])
            work += 40
        close_node(result, self.graph.site[node], old.last)
        if place % 1024 == 0:
            result.settle()
            self.charge(self.twins.capacity() * sizeof(Twin) + self.rest.size() * (sizeof(Best) + 4))
        return spend(self.meter, work)


@cython.final
@cython.no_gc
cdef class Memories(Splitter):
    """Remembers some members.

    ``kept`` has a set for each member: those whose removal is still remembered after its own, as in ng-routes. The
    members in ``tracked`` are never forgotten, so no path takes them twice, or leaves out a required one.
    """

    cdef vector[uint64_t] kept
    cdef vector[int32_t] plain  # each old node's twin that remembers nothing, which most arcs lead to

    def __init__(self, Graph graph not None, Meter meter not None, bytes kept not None, bytes tracked not None):
        Splitter.__init__(self, graph, meter)
        if <size_t> len(tracked) != 8 * self.words or len(kept) != len(tracked) * graph.space.end:
            raise ValueError("the sets do not match the graph's members")
        self.kept.resize(self.words * (graph.space.idle + 1))
        memcpy(self.kept.data(), <const char*> kept, len(kept))
        memcpy(self.tracked.data(), <const char*> tracked, len(tracked))

    cdef int32_t follow(self, size_t node, int32_t number, const uint64_t* gone) except -1 nogil:
        cdef size_t word, member = self.graph.arcs[number].member
        cdef uint64_t remembered = 0
        cdef const uint64_t* anyway = gone_at(self.graph, self.graph.arcs[number].target)
        for word in range(self.words):
            self.row[1 + word] = (gone[word] | taken_in(self.space, word, member)) & ~anyway[word]
            self.row[1 + word] &= self.kept[member * self.words + word] | self.tracked[word]
            remembered |= self.row[1 + word]
        self.row[0] = self.graph.arcs[number].target
        if remembered:
            self.meter.work += 80
            return self.twin_of_row()
        if self.plain[self.row[0]] < 0:
            self.plain[self.row[0]] = self.twin_of_row()
        return self.plain[self.row[0]]

    cdef int prepare(self) except -1 nogil:
        self.plain.assign(self.graph.site.size(), -1)
        return 0


@cython.final
@cython.no_gc
cdef class Swaps(Splitter):
    """Remembers the last member, and forbids each step after it that the other order of the two beats."""

    cdef Orders orders
    cdef vector[int32_t] twin_after  # each arc
    cdef int64_t reached_node, reach  # the latest answer of least_reach

    def __init__(self, Graph graph not None, Meter meter not None, Orders orders not None):
        Splitter.__init__(self, graph, meter)
        self.orders = orders

    def share_beaten(self):
        """Among a sample of the pairs of arcs."""
        cdef size_t number, pairs = 0, beaten = 0, stride = 1 + self.graph.nodes.size() // 200
        cdef int32_t arc, following
        cdef const Node* node
        cdef const Node* target
        for number in range(self.graph.nodes.size()):
            node = &self.graph.nodes[number]
            if number % stride or node.begin == node.end:
                continue
            arc = node.begin + number // stride % (node.end - node.begin)
            target = &self.graph.nodes[self.graph.arcs[arc].target]
            for following in range(target.begin, target.end):
                pairs += 1
                beaten += self.is_beaten(number, arc, following)
        return beaten / <double> max(pairs, <size_t> 1)

    cdef bint bans(self) noexcept nogil:
        return True

    cdef int prepare(self) except -1 nogil:
        self.twin_after.assign(self.graph.arcs.size(), -1)
        self.reached_node = -1
        return 0

    cdef int32_t follow(self, size_t node, int32_t number, const uint64_t* gone) except -1 nogil:
        if self.twin_after[number] >= 0:
            return self.twin_after[number]
        cdef const Arc* arc = &self.graph.arcs[number]
        cdef const Node* target = &self.graph.nodes[arc.target]
        cdef const int64_t* paid = prices_at(self.prices, target)
        cdef const Arc* other
        cdef int32_t following
        cdef int64_t rest, reach = self.least_reach(node) + arc.length
        cdef uint64_t* banned = self.row.data() + 1 + self.words
        reach -= prices_at(self.prices, &self.graph.nodes[node])[arc.member]
        memset(self.row.data(), 0, 8 * self.row.size())
        memset(banned, 0xFF, 8 * self.words)
        self.row[0], self.row[1 + (arc.member >> 6)] = arc.target, taken_in(self.space, arc.member >> 6, arc.member)
        for following in range(target.begin, target.end):
            other = &self.graph.arcs[following]
            rest = other.length - paid[other.member] + best_without(&self.rest[other.target], other.avoid)
            if reach + rest < self.limit and not self.is_beaten(node, number, following):
                banned[other.member >> 6] &= ~bit_in(other.member >> 6, other.member)
        self.meter.work += 100 + 5 * (target.end - target.begin) + self.orders.work
        self.orders.work = 0
        self.twin_after[number] = self.twin_of_row()
        return self.twin_after[number]

    cdef int64_t least_reach(self, int64_t node) noexcept nogil:
        cdef int32_t twin = self.latest[node]
        if node != self.reached_node:
            self.reached_node, self.reach = node, NO_PATH
            while twin >= 0:
                self.reach, twin = min(self.reach, self.twins[twin].reach.first), self.twins[twin].next
        return self.reach

    cdef bint is_beaten(self, size_t node, int32_t number, int32_t following) noexcept nogil:
        cdef Run run
        if max(self.graph.arcs[number].member, self.graph.arcs[following].member) >= self.space.end:
            return False
        run.source, run.count = state_at(self.graph, node), 2
        run.steps[0], run.steps[1] = self.graph.step[number], self.graph.step[following]
        return self.orders.beat(&run, gone_at(self.graph, self.graph.arcs[following].target))
