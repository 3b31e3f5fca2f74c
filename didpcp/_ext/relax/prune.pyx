"""Deletes the arcs that no better solution uses."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp, memcpy
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from didpcp._ext.portable cimport popcount
from didpcp._ext.relax.graph cimport (
    FAR, NO_MEMBER, Arc, Best, Graph, Node, Prices, best_without, close_node, gone_at, improve, no_best, prices_at,
    state_at,
)
from didpcp._ext.relax.orders cimport LONGEST_RUN, Orders, Run
from didpcp._ext.relax.space cimport StateSpace, needs_of, taken_in
from didpcp._ext.relax.support cimport Charged, Meter, has, spend


cdef enum:
    SAMPLES = 2000


def sampled_lengths(Graph graph not None, Prices prices not None, Meter meter not None):
    """For an even sample of the arcs, the length of the shortest path through each, in ascending order."""
    cdef vector[Best] rest, reach
    cdef vector[int64_t] lengths
    cdef size_t source
    cdef int32_t number
    cdef int64_t length, wait = 0, stride = (graph.arc_count // SAMPLES) | 1
    cdef const Node* node
    cdef const Arc* arc
    with nogil:
        graph.backward(prices, rest, meter)
        graph.forward(prices, reach, meter)
        for source in range(rest.size()):
            node = &graph.nodes[source]
            number = node.begin + wait
            while number < node.end:
                arc = &graph.arcs[number]
                length = best_without(&reach[source], arc.member) + arc.length - prices_at(prices, node)[arc.member]
                lengths.push_back(length + best_without(&rest[node.base + arc.target], arc.avoid) + prices.total)
                number += stride
            wait = number - node.end
        sort(lengths.begin(), lengths.end())
    return lengths


def pruned(
    Graph graph not None, Prices prices not None, int64_t limit, Meter meter not None, Orders orders=None,
    int run_length=LONGEST_RUN, int most_tries=8,
):
    """The graph without the arcs that lie on no path below the limit, or that contradict what is known.

    With ``orders`` an arc also goes if every run of steps through it is beaten, as far as that many tries show.
    """
    cdef Pruning pruning = Pruning(graph, prices, limit, orders, meter)
    cdef Graph result = graph.blank()
    pruning.run_length, pruning.most_tries = max(3, min(run_length, <int> LONGEST_RUN)), most_tries
    with nogil:
        graph.backward(prices, pruning.rest, meter)
        pruning.sweep_forward()
        pruning.sweep_backward()
        pruning.compact(result)
    return result


@cython.final
@cython.no_gc
cdef class Pruning(Charged):
    """A sweep each way. A node learns that a member is gone, or left, if all its arcs on one side agree."""

    cdef Graph graph
    cdef StateSpace space
    cdef Prices prices
    cdef Orders orders
    cdef Meter meter
    cdef int64_t limit
    cdef size_t words
    cdef bint has_needs
    cdef int run_length, most_tries, tries
    cdef vector[Best] rest, reach
    cdef vector[int32_t] survivors  # the arcs of each node in turn, and -1 for those deleted on the way back
    cdef vector[int32_t] first  # each node's place in them, and one more
    cdef vector[uint64_t] known, agreed, before
    cdef vector[Run] leads  # the steps that all paths to a node end with; a count of -1 before the first

    def __init__(self, Graph graph, Prices prices, int64_t limit, Orders orders, Meter meter):
        self.graph, self.prices, self.orders, self.meter = graph, prices, orders, meter
        self.limit = limit - prices.total
        self.space, self.budget, self.words = graph.space, graph.budget, graph.space.words
        self.has_needs = graph.space.knows_needs
        self.charge(
            4 * graph.arc_count + graph.nodes.size() * (12 + 2 * sizeof(Best) + sizeof(Run)) + 16 * graph.known.size()
        )

    cdef inline bint fits(self, size_t source, size_t number, size_t target) noexcept nogil:
        """Whether an arc agrees with its two ends. Leaves in `before` what is known just before it."""
        cdef size_t word, words = self.words, member = self.graph.arcs[number].member
        cdef const uint64_t* start = self.known.data() + 2 * words * source
        cdef const uint64_t* end = self.known.data() + 2 * words * target
        cdef const uint64_t* needs = needs_of(self.space, self.graph.step[number]) if self.has_needs else start
        cdef uint64_t* before = self.before.data()
        cdef uint64_t own, gone, left, clash = 0
        for word in range(words):
            own = taken_in(self.space, word, member)
            gone = start[word] | needs[word] | (end[word] & ~own)
            left = start[words + word] | end[words + word] | own
            clash |= (gone & left) | (end[words + word] & own)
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
        return gone <= taken and left <= self.space.member_count - taken

    cdef int sweep_forward(self) except -1 nogil:
        cdef size_t node, word, words = self.words, nodes = self.graph.nodes.size()
        self.known = self.graph.known
        self.agreed.assign(self.known.size(), ~(<uint64_t> 0))
        self.before.resize(2 * words)
        self.reach.assign(nodes, no_best())
        self.reach[0] = Best(0, 0, NO_MEMBER)
        if self.orders is not None:
            self.leads.resize(nodes)
            for node in range(1, nodes):
                self.leads[node].count = -1
        for node in range(nodes):
            self.first.push_back(self.survivors.size())
            if self.reach[node].first >= FAR or node == nodes - 1:
                continue
            if node:
                for word in range(2 * words * node, 2 * words * (node + 1)):
                    self.known[word] |= self.agreed[word]
            if self.counts_fit(node):
                self.leave(node)
        self.first.push_back(self.survivors.size())
        return 0

    cdef int leave(self, size_t source) except -1 nogil:
        cdef const Node* node = &self.graph.nodes[source]
        cdef const int64_t* paid = prices_at(self.prices, node)
        cdef size_t word, target, words = self.words
        cdef int32_t number
        cdef int64_t length, work = 60 + 4 * (node.end - node.begin)
        cdef uint64_t own
        cdef uint64_t* agreed
        cdef const Arc* arc
        for number in range(node.begin, node.end):
            arc = &self.graph.arcs[number]
            length = best_without(&self.reach[source], arc.member) + arc.length - paid[arc.member]
            target = node.base + arc.target
            if length + best_without(&self.rest[target], arc.avoid) >= self.limit:
                continue
            work += 20 + 8 * words
            if not self.fits(source, number, target):
                continue
            if self.orders is not None and not self.is_in_order(source, number, target, length):
                continue
            self.survivors.push_back(number)
            improve(&self.reach[target], length, arc.avoid)
            agreed = self.agreed.data() + 2 * words * target
            for word in range(words):
                own = taken_in(self.space, word, arc.member)
                agreed[word] &= self.before[word] | own
                agreed[words + word] &= self.before[words + word] & ~own
        if self.orders is not None:
            work, self.orders.work = work + self.orders.work, 0
        return spend(self.meter, work)

    cdef bint is_in_order(self, size_t source, int32_t number, size_t target, int64_t length) noexcept nogil:
        """Whether some run through an arc is not beaten. If so, its target's lead is brought up to date."""
        cdef Run run = self.leads[source]
        cdef Run* lead = &self.leads[target]
        if run.count == 0:
            run.source = state_at(self.graph, source)
        self.tries = self.most_tries
        if not self.goes_on(run, number, target, length):
            return False
        if self.graph.arcs[number].member >= self.space.end:
            lead.count = 0
            return True
        run.steps[run.count] = self.graph.step[number]
        run.count += 1
        if run.count > self.run_length - 2:
            self.shorten(&run)
        if lead.count < 0:
            lead[0] = run
        while lead.count > run.count:
            self.shorten(lead)
        while run.count > lead.count:
            self.shorten(&run)
        while lead.count and memcmp(lead.steps, run.steps, 4 * lead.count):
            self.shorten(lead)
            self.shorten(&run)
        return True

    cdef inline void shorten(self, Run* run) noexcept nogil:
        cdef int place
        run.source, run.count = self.space.steps[run.steps[0]].target, run.count - 1
        for place in range(run.count):
            run.steps[place] = run.steps[place + 1]

    cdef bint goes_on(self, Run run, int32_t number, size_t target, int64_t length) noexcept nogil:
        """Whether the run and this arc, which together reach ``length``, can be made a full run that is not beaten."""
        cdef const Node* node = &self.graph.nodes[target]
        cdef const int64_t* paid = prices_at(self.prices, node)
        cdef const Arc* arc
        cdef int32_t following
        cdef int64_t onward
        self.tries -= 1
        if self.graph.arcs[number].member >= self.space.end or self.tries < 0:
            return True
        run.steps[run.count] = self.graph.step[number]
        run.count += 1
        if run.count > 1 and self.orders.beat(&run, self.known.data() + 2 * self.words * target):
            return False
        if run.count == self.run_length:
            return True
        for following in range(node.begin, node.end):
            arc = &self.graph.arcs[following]
            onward = length + arc.length - paid[arc.member]
            self.orders.work += 5
            if onward + best_without(&self.rest[node.base + arc.target], arc.avoid) < self.limit:
                if self.goes_on(run, following, node.base + arc.target, onward):
                    return True
        return False

    cdef int sweep_backward(self) except -1 nogil:
        cdef size_t word, target, words = self.words
        cdef int32_t source, place, number
        cdef int64_t length
        cdef const Node* node
        cdef const Arc* arc
        cdef Best best
        cdef uint64_t* agreed = self.agreed.data()
        for source in range(<int32_t> self.graph.nodes.size() - 2, -1, -1):
            best, node = no_best(), &self.graph.nodes[source]
            for word in range(2 * words):
                agreed[word] = ~(<uint64_t> 0)
            for place in range(self.first[source], self.first[source + 1]):
                number = self.survivors[place]
                arc = &self.graph.arcs[number]
                target = node.base + arc.target
                length = arc.length - prices_at(self.prices, node)[arc.member]
                length += best_without(&self.rest[target], arc.avoid)
                if length + best_without(&self.reach[source], arc.member) >= self.limit:
                    self.survivors[place] = -1
                elif self.fits(source, number, target):
                    improve(&best, length, arc.member)
                    for word in range(2 * words):
                        agreed[word] &= self.before[word]
                else:
                    self.survivors[place] = -1
            if best.first < FAR:
                memcpy(self.known.data() + 2 * words * source, agreed, 16 * words)
            self.rest[source] = best
            spend(self.meter, 40 + (12 + 6 * words) * (self.first[source + 1] - self.first[source]))
        return 0

    cdef int compact(self, Graph result) except -1 nogil:
        """Copy the arcs that survive and are within reach of the root. The root and the sink always stay."""
        cdef size_t node, target, words = self.words, nodes = self.graph.nodes.size(), arcs = 0, kept = 0
        cdef int32_t place, number, member
        cdef Arc arc
        # The member that all arcs into a node take, NO_MEMBER if there is no such, and -1 if there are no arcs.
        cdef vector[int32_t] last, renumbered
        last.assign(nodes, -1)
        renumbered.resize(nodes)
        last[0] = last[nodes - 1] = NO_MEMBER
        for node in range(nodes):
            if last[node] >= 0:
                renumbered[node] = kept
                kept += 1
                for place in range(self.first[node], self.first[node + 1]):
                    if self.survivors[place] >= 0:
                        arc = self.graph.arcs[self.survivors[place]]
                        arcs, target = arcs + 1, self.graph.nodes[node].base + arc.target
                        member = arc.member if arc.member < self.space.end else NO_MEMBER
                        last[target] = member if last[target] in (-1, member) else NO_MEMBER
        result.arcs.reserve(arcs)
        result.step.reserve(arcs)
        result.nodes.reserve(kept)
        result.site.reserve(kept)
        result.known.resize(2 * words * kept)
        result.settle()
        for node in range(nodes):
            if last[node] < 0:
                continue
            memcpy(gone_at(result, renumbered[node]), self.known.data() + 2 * words * node, 16 * words)
            for place in range(self.first[node], self.first[node + 1]):
                number = self.survivors[place]
                if number >= 0:
                    arc = self.graph.arcs[number]
                    target = self.graph.nodes[node].base + arc.target
                    # If the target already rules out this arc's member, the one before it can be avoided instead.
                    if arc.member >= self.space.end or has(self.known.data() + 2 * words * target, arc.member):
                        arc.avoid = last[node]
                    else:
                        arc.avoid = arc.member
                    arc.target = renumbered[target]
                    result.arcs.push_back(arc)
                    result.step.push_back(self.graph.step[number])
            close_node(result, self.graph.site[node], self.graph.nodes[node].last)
            spend(self.meter, 60 + 20 * (self.first[node + 1] - self.first[node]))
        return 0
