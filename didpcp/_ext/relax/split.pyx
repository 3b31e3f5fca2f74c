"""Stronger graphs, made by splitting nodes so that they remember more of the path that led to them."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from didpcp._ext.relax.graph cimport (
    NO_PATH, Arc, Best, Graph, Prices, best_without, gone_at, improve, no_best, state_at,
)
from didpcp._ext.relax.space cimport StateSpace, Step, needs_of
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
    cdef const int64_t* prices
    cdef int64_t limit

    def __init__(self, Graph graph not None, Meter meter not None):
        self.graph, self.space, self.budget, self.meter = graph, graph.space, graph.budget, meter
        self.words = graph.space.words
        self.row.resize(1 + 2 * self.words)
        self.tracked.resize(self.words)

    def split(self, Prices prices not None, int64_t limit, size_t most_arcs):
        """The new graph, without paths from ``limit`` on; None if it would have more arcs than allowed."""
        cdef Graph result = self.graph.blank()
        cdef size_t node, number
        cdef int32_t twin
        self.prices, self.limit = prices.of.data(), limit - prices.total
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
            result.first.push_back(result.arcs.size())
            for number in range(result.arcs.size()):
                result.arcs[number].target = self.twins[result.arcs[number].target].place
        return result if result.arcs.size() <= most_arcs else None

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
        result.site.push_back(self.graph.site[node])
        result.first.push_back(result.arcs.size())
        for word in range(words):
            result.known.push_back(gone_at(self.graph, node)[word] | row_at(self.rows, twin)[1 + word])
        for word in range(words):
            own = self.tracked[word] & ~result.known[2 * words * place + word]
            result.known.push_back(gone_at(self.graph, node)[words + word] | own)
        cdef const uint64_t* known = gone_at(result, place)
        for number in range(self.graph.first[node], self.graph.first[node + 1]):
            arc = self.graph.arcs[number]
            length = best_without(&reach, arc.member) + arc.length - self.prices[arc.member]
            work += 8
            if length + best_without(&self.rest[arc.target], arc.avoid) >= self.limit or has(known, arc.member):
                continue
            if bans and has(row_at(self.rows, twin) + 1 + words, arc.member):
                continue
            after, needs, clash = gone_at(self.graph, arc.target), needs_of(self.space, self.graph.step[number]), 0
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
        if place % 1024 == 0:
            result.settle()
            self.charge(self.twins.capacity() * sizeof(Twin) + self.rest.size() * (sizeof(Best) + 4))
        return spend(self.meter, work)


@cython.final
@cython.no_gc
cdef class Memories(Splitter):
    """Remembers some members.

    ``kept`` has a set for each member: those whose removal is still remembered after its own, as in ng-routes. The
    members in ``tracked`` are never forgotten, so each path removes them exactly once.
    """

    cdef vector[uint64_t] kept
    cdef vector[int32_t] plain  # each old node's twin that remembers nothing, which most arcs lead to

    def __init__(self, Graph graph not None, Meter meter not None, bytes kept not None, bytes tracked not None):
        Splitter.__init__(self, graph, meter)
        if <size_t> len(tracked) != 8 * self.words or len(kept) != len(tracked) * graph.space.end:
            raise ValueError("the sets do not match the graph's members")
        self.kept.resize(len(kept) // 8)
        memcpy(self.kept.data(), <const char*> kept, len(kept))
        memcpy(self.tracked.data(), <const char*> tracked, len(tracked))

    cdef int32_t follow(self, size_t node, int32_t number, const uint64_t* gone) except -1 nogil:
        cdef size_t word, member = self.graph.arcs[number].member
        cdef uint64_t remembered = 0
        cdef const uint64_t* anyway = gone_at(self.graph, self.graph.arcs[number].target)
        for word in range(self.words):
            self.row[1 + word] = (gone[word] | bit_in(word, member)) & ~anyway[word]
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
    """Forbids two steps in a row that the other order beats: it costs less, and ends in a state that is no worse.

    At equal cost the member of lower rank goes first. That keeps the best solution which is first in the order of
    ranks, but no other. The graph must not be rounded, and the state space must know every condition.
    """

    cdef vector[int32_t] ranks
    cdef vector[int32_t] step_of  # by state and member
    cdef vector[int32_t] twin_after  # each arc
    cdef int64_t reached_node, reach  # the latest answer of least_reach

    def __init__(self, Graph graph not None, Meter meter not None, ranks):
        Splitter.__init__(self, graph, meter)
        cdef int32_t state, number
        cdef size_t width = self.space.end + 1
        self.ranks = ranks
        self.ranks.resize(width)
        self.charge(4 * width * self.space.states.count)
        with nogil:
            self.step_of.assign(width * self.space.states.count, -1)
            for state in range(self.space.states.count):
                for number in range(self.space.first[state], self.space.first[state + 1]):
                    self.step_of[state * width + self.space.steps[number].member] = number
            spend(meter, self.step_of.size() + 4 * self.space.steps.size())

    def share_beaten(self):
        """Among a sample of the pairs of arcs."""
        cdef size_t node, pairs = 0, beaten = 0, stride = 1 + self.graph.site.size() // 200
        cdef int32_t number, following, target
        for node in range(self.graph.site.size()):
            if node % stride or self.graph.first[node] == self.graph.first[node + 1]:
                continue
            number = self.graph.first[node] + node // stride % (self.graph.first[node + 1] - self.graph.first[node])
            target = self.graph.arcs[number].target
            for following in range(self.graph.first[target], self.graph.first[target + 1]):
                pairs += 1
                beaten += self.is_beaten(node, number, following)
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
        cdef const Arc* other
        cdef int32_t following
        cdef int64_t rest, reach = self.least_reach(node) + arc.length - self.prices[arc.member]
        cdef uint64_t* banned = self.row.data() + 1 + self.words
        memset(self.row.data(), 0, 8 * self.row.size())
        memset(banned, 0xFF, 8 * self.words)
        self.row[0], self.row[1 + (arc.member >> 6)] = arc.target, bit_in(arc.member >> 6, arc.member)
        for following in range(self.graph.first[arc.target], self.graph.first[arc.target + 1]):
            other = &self.graph.arcs[following]
            rest = other.length - self.prices[other.member] + best_without(&self.rest[other.target], other.avoid)
            if reach + rest < self.limit and not self.is_beaten(node, number, following):
                banned[other.member >> 6] &= ~bit_in(other.member >> 6, other.member)
        self.meter.work += 100 + 40 * (self.graph.first[arc.target + 1] - self.graph.first[arc.target])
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
        cdef size_t word, words = self.words, width = self.space.end + 1
        cdef const Step* steps = self.space.steps.data()
        cdef int32_t one = self.graph.step[number], two = self.graph.step[following]
        cdef int32_t a = steps[one].member, b = steps[two].member
        if b == self.space.end or a == b:
            return a == b
        cdef int32_t early = self.step_of[state_at(self.graph, node) * width + b]
        cdef int32_t late = -1 if early < 0 else self.step_of[steps[early].target * width + a]
        if late < 0:
            return False
        cdef int64_t gain = steps[one].cost + steps[two].cost - steps[early].cost - steps[late].cost
        if gain < 0 or (gain == 0 and self.ranks[a] <= self.ranks[b]):
            return False
        if not self.space.dominates(steps[late].target, steps[two].target):
            return False
        # The other order must need no member to be gone that this one does not.
        cdef const uint64_t* needs = self.space.state_needs.data()
        cdef uint64_t gone, own_a, own_b, needed
        for word in range(words):
            own_a, own_b = bit_in(word, a), bit_in(word, b)
            gone = gone_at(self.graph, node)[word] | needs_of(self.space, one)[word] | needs_of(self.space, two)[word]
            gone |= gone_at(self.graph, self.graph.arcs[number].target)[word]
            gone |= gone_at(self.graph, self.graph.arcs[following].target)[word]
            needed = needs_of(self.space, early)[word]
            needed |= (needs[steps[early].target * words + word] | needs_of(self.space, late)[word]) & ~own_b
            needed |= needs[steps[late].target * words + word] & ~(own_a | own_b)
            if needed & ~(gone & ~(own_a | own_b)):
                return False
        return True
