"""Stronger graphs, made by splitting nodes so that they remember more of the path that led to them."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from didpcp._ext.relax.graph cimport (
    NO_PATH, Arc, Best, Graph, Node, Prices, best_without, close_node, gone_at, improve, no_best, prices_at, state_at,
)
from didpcp._ext.relax.orders cimport Orders, beats_pair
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
    cdef vector[int64_t] onward  # a bound on the length from each arc on, itself included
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
            self.latest.assign(self.graph.site.size(), -1)
            self.twins.clear()
            self.settle()
            self.onward.resize(total)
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
        """Fill `onward`."""
        with gil:
            raise NotImplementedError

    cdef int settle(self) except -1 nogil:
        return self.charge(
            self.twins.capacity() * sizeof(Twin) + 28 * self.graph.arcs.size() + 32 * self.graph.nodes.size()
        )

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
            if reach.first + self.onward[number] >= self.limit:
                continue
            arc = self.graph.arcs[number]
            length = best_without(&reach, arc.member)
            work += 8
            if length + self.onward[number] >= self.limit or has(known, arc.member):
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
            improve(&self.twins[arc.target].reach, length + arc.length - paid[arc.member], arc.avoid)
            result.arcs.push_back(arc)
            result.step.push_back(self.graph.step[number])
            work += 40
        close_node(result, self.graph.site[node], old.last)
        if place % 1024 == 0:
            result.settle()
            self.settle()
        return spend(self.meter, work + old.end - old.begin)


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
        cdef vector[Best] rest
        cdef size_t source
        cdef int32_t number
        cdef const Node* node
        cdef const Arc* arc
        self.plain.assign(self.graph.site.size(), -1)
        self.graph.backward(self.prices, rest, self.meter)
        for source in range(rest.size()):
            node = &self.graph.nodes[source]
            for number in range(node.begin, node.end):
                arc = &self.graph.arcs[number]
                self.onward[number] = arc.length - prices_at(self.prices, node)[arc.member]
                self.onward[number] += best_without(&rest[arc.target], arc.avoid)
        return spend(self.meter, 4 * self.onward.size())


@cython.final
@cython.no_gc
cdef class Swaps(Splitter):
    """Remembers the last member, and forbids each step after it that the other order of the two beats."""

    cdef Orders orders
    cdef vector[int32_t] twin_after  # each arc
    # Of each node, the arcs that may lie on a path below the limit, in order of `onward`.
    cdef vector[pair[int64_t, int32_t]] ranked
    cdef vector[int32_t] ends  # a node's are from the next one's end to its own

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
        """The new graph's own lengths, found without building it: few of the best arcs ahead need to be tested."""
        cdef vector[Best] reach
        cdef int32_t source, number, place, sink = self.graph.nodes.size() - 1
        cdef int64_t length, room
        cdef const Node* node
        cdef const Arc* arc
        self.twin_after.assign(self.graph.arcs.size(), -1)
        self.graph.forward(self.prices, reach, self.meter)
        self.ranked.clear()
        self.ends.assign(sink + 2, 0)
        for source in range(sink - 1, -1, -1):
            node = &self.graph.nodes[source]
            for number in range(node.begin, node.end):
                arc = &self.graph.arcs[number]
                length = arc.length - prices_at(self.prices, node)[arc.member]
                room = self.limit - length - best_without(&reach[source], arc.member)
                self.onward[number] = length if arc.target == sink else NO_PATH
                for place in range(self.ends[arc.target + 1], self.ends[arc.target]):
                    if self.ranked[place].first >= room:
                        break
                    if not self.is_beaten(source, number, self.ranked[place].second):
                        self.onward[number] = length + self.ranked[place].first
                        break
                if self.onward[number] - length < room:
                    self.ranked.push_back(pair[int64_t, int32_t](self.onward[number], number))
            self.ends[source] = self.ranked.size()
            sort(self.ranked.begin() + self.ends[source + 1], self.ranked.end())
            self.orders.work += 15 * (node.end - node.begin) + 30 * (self.ends[source] - self.ends[source + 1])
            spend(self.meter, self.orders.work)
            self.orders.work = 0
        return 0

    cdef int32_t follow(self, size_t node, int32_t number, const uint64_t* gone) except -1 nogil:
        if self.twin_after[number] >= 0:
            return self.twin_after[number]
        cdef const Arc* arc = &self.graph.arcs[number]
        cdef int32_t place, member
        cdef int64_t reach = self.least_reach(node, arc.member) + arc.length
        cdef uint64_t* banned = self.row.data() + 1 + self.words
        reach -= prices_at(self.prices, &self.graph.nodes[node])[arc.member]
        memset(self.row.data(), 0, 8 * self.row.size())
        memset(banned, 0xFF, 8 * self.words)
        self.row[0], self.row[1 + (arc.member >> 6)] = arc.target, taken_in(self.space, arc.member >> 6, arc.member)
        for place in range(self.ends[arc.target + 1], self.ends[arc.target]):
            if reach + self.ranked[place].first >= self.limit:
                break
            if not self.is_beaten(node, number, self.ranked[place].second):
                member = self.graph.arcs[self.ranked[place].second].member
                banned[member >> 6] &= ~bit_in(member >> 6, member)
        self.meter.work += 100 + self.orders.work
        self.orders.work = 0
        self.twin_after[number] = self.twin_of_row()
        return self.twin_after[number]

    cdef int64_t least_reach(self, size_t node, size_t member) noexcept nogil:
        """Among a node's twins that let this member come next."""
        cdef int32_t twin = self.latest[node]
        cdef int64_t reach = NO_PATH
        while twin >= 0:
            if not has(row_at(self.rows, twin) + 1 + self.words, member):
                reach = min(reach, best_without(&self.twins[twin].reach, member))
            twin = self.twins[twin].next
            self.meter.work += 4
        return reach

    cdef inline bint is_beaten(self, size_t node, int32_t number, int32_t following) noexcept nogil:
        if max(self.graph.arcs[number].member, self.graph.arcs[following].member) >= self.space.end:
            return False
        return beats_pair(
            self.orders, state_at(self.graph, node), self.graph.step[number], self.graph.step[following],
            gone_at(self.graph, self.graph.arcs[following].target),
        )
