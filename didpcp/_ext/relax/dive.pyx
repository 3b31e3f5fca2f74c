"""A beam search over the model's real states, each of which knows its node in the graph."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp, memcpy
from libcpp.algorithm cimport nth_element
from libcpp.vector cimport vector

from didpcp._ext.kernels cimport INFINITE, INSTRUCTIONS_PER_WORK, NO_BOUND, OVERRUN, Caller, Kernels, Record, state_of
from didpcp._ext.relax.floors cimport Debt, Floors, length_of_leaving, length_through, may_be_at
from didpcp._ext.relax.graph cimport Arc, Node
from didpcp._ext.relax.space cimport StateSpace, bound_key, float_of_key, read_left
from didpcp._ext.relax.support cimport Charged, Meter, Rows, has, spend


cdef struct Entry:
    int64_t g, f
    double rank  # f before it is rounded; infinite once dominated
    int32_t node, parent, label
    int32_t next  # candidate with the same key


cdef struct Offer:
    # What the graph says of one step from the state that is being expanded.
    double rank
    int32_t node


cdef struct Link:
    int32_t parent, label


def dive(
    Floors floors not None, Kernels kernels not None, bytes root not None, int64_t cap, size_t width, bint keeps_ties,
    Meter meter not None,
):
    """The labels of the best solution found below ``cap`` or None, its key or ``cap``, and a bound on all solutions.

    ``keeps_ties`` says that the graph holds every solution below the cap, and not just one of the best.
    """
    cdef Dive search = Dive(floors, kernels, root, cap, width, keeps_ties, meter)
    # Only steps that stay at their node can make a path longer than the graph's. They might go on for ever.
    cdef size_t place, layers = 4 * floors.space.member_count + 64 if floors.staying.size() else floors.rest.size()
    with nogil:
        while layers and not search.layer.empty():
            search.advance()
            layers -= 1
        for place in range(search.layer.size()):
            search.drop(search.layer[place].f)
    if search.cap == cap:
        return None, cap, min(cap, search.least_dropped)
    labels, link = [], search.best
    while True:
        labels.append(link.label)
        if link.parent < 0:
            return labels[::-1], search.cap, min(search.cap, search.least_dropped)
        link = search.trace[link.parent]


@cython.final
@cython.no_gc
cdef class Dive(Charged):
    cdef Floors floors
    cdef StateSpace space
    cdef Caller caller
    cdef Kernels kernels
    cdef Meter meter
    cdef Rows keys
    cdef size_t width, words  # the second is that of a state
    cdef bint keeps_ties
    cdef int64_t cap, least_dropped
    cdef double cutoff, cost_per_length
    cdef vector[Entry] layer, candidates
    cdef vector[uint64_t] states, candidate_states
    cdef vector[int32_t] latest  # candidate with each key
    cdef vector[int32_t] allowed  # the labels whose floor is not infinite
    cdef vector[int64_t] step_floors
    cdef vector[Offer] offers  # by label
    cdef vector[double] ranks
    cdef vector[Link] trace
    cdef Link best

    def __init__(self, Floors floors, Kernels kernels, bytes root, int64_t cap, size_t width, keeps_ties, Meter meter):
        self.floors, self.space, self.budget, self.meter = floors, floors.space, floors.space.budget, meter
        self.kernels, self.caller = kernels, Caller(kernels, self.budget)
        self.caller.context.floors_are_bounds, self.keys = True, Rows(self.budget, kernels.key_words)
        self.width, self.words, self.keeps_ties = width, (kernels.state_size + 7) // 8, keeps_ties
        self.cap, self.least_dropped, self.cost_per_length = cap, INFINITE, self.space.cost_per_length
        self.step_floors.assign(kernels.label_count + 1, INFINITE)
        self.offers.resize(kernels.label_count)
        self.layer.push_back(Entry(0, NO_BOUND, -INFINITY, 0, -1, -1, -1))
        self.states.resize(self.words + OVERRUN // 8)
        memcpy(self.states.data(), <const char*> root, min(<size_t> len(root), kernels.state_size))

    cdef inline void drop(self, int64_t f) noexcept nogil:
        self.least_dropped = min(self.least_dropped, f)

    cdef inline double cost(self, int64_t key) noexcept nogil:
        return float_of_key(key) if self.space.scale.floats else <double> key

    cdef int advance(self) except -1 nogil:
        cdef size_t number, next_cut = 2 * self.width
        cdef Entry entry
        self.keys.clear()
        self.latest.clear()
        self.candidates.clear()
        self.cutoff = INFINITY
        for number in range(self.layer.size()):
            self.expand(number)
            if self.candidates.size() >= next_cut:
                self.lower_cutoff()
                next_cut = self.candidates.size() * 5 // 4
        self.lower_cutoff()
        self.layer.clear()
        self.states.resize(min(self.candidates.size(), 2 * self.width) * self.words + OVERRUN // 8)
        for number in range(self.candidates.size()):
            entry = self.candidates[number]
            if entry.rank == INFINITY or entry.f >= self.cap:
                continue
            if entry.rank > self.cutoff or self.layer.size() >= 2 * self.width:
                self.drop(entry.f)
                continue
            memcpy(&self.states[self.layer.size() * self.words], self.candidate(number), 8 * self.words)
            self.trace.push_back(Link(entry.parent, entry.label))
            entry.parent = self.trace.size() - 1
            self.layer.push_back(entry)
        self.settle()
        return spend(self.meter, 20 * self.candidates.size() + self.keys.slots.size() // 4)

    cdef int settle(self) except -1 nogil:
        return self.charge(
            (self.layer.capacity() + self.candidates.capacity()) * (sizeof(Entry) + 12)
            + 8 * (self.states.capacity() + self.candidate_states.capacity()) + self.trace.capacity() * sizeof(Link)
        )

    cdef inline char* candidate(self, size_t number) noexcept nogil:
        return <char*> &self.candidate_states[number * self.words]

    cdef int lower_cutoff(self) except -1 nogil:
        cdef size_t number
        self.ranks.clear()
        for number in range(self.candidates.size()):
            if self.candidates[number].rank <= self.cutoff:
                self.ranks.push_back(self.candidates[number].rank)
        if self.ranks.size() > self.width:
            nth_element(self.ranks.begin(), self.ranks.begin() + (self.width - 1), self.ranks.end())
            self.cutoff = self.ranks[self.width - 1]
        self.settle()
        return spend(self.meter, 12 * self.candidates.size())

    cdef int expand(self, size_t place) except -1 nogil:
        cdef const Entry* parent = &self.layer[place]
        cdef const char* state = <char*> &self.states[place * self.words]
        cdef const Node* node = &self.floors.graph.nodes[parent.node]
        cdef const Arc* arc
        cdef Debt debt
        cdef int32_t number, label
        cdef int64_t length
        if parent.rank > self.cutoff:
            self.drop(parent.f)
            return 0
        read_left(self.space, state, debt.left)
        self.meter.work += 40 + 8 * (node.end - node.begin) + self.floors.reckon(&debt, node.last)
        for label in self.floors.staying:
            self.allow(parent, label, parent.node, debt.total + self.floors.rest[parent.node].first)
        for number in range(node.begin, node.end):
            arc, label = &self.floors.graph.arcs[number], self.floors.labels[number]
            if label < 0 or not has(debt.left, arc.member):
                continue
            length = length_through(self.floors, node, arc, &debt)
            if bound_key(&self.space.scale, parent.g, length) >= self.cap:
                continue
            if may_be_at(self.floors, node.base + arc.target, &debt, arc.member) or self.space.vanishing:
                length += length_of_leaving(self.floors, arc.member, &debt)
                self.allow(parent, label, node.base + arc.target, length)
        if not self.allowed.empty():
            self.take_steps(parent, state)
        return spend(self.meter, 0)

    cdef inline int allow(self, const Entry* parent, int32_t label, int32_t node, int64_t length) except -1 nogil:
        cdef int64_t floor = max(parent.f, bound_key(&self.space.scale, parent.g, length))
        cdef double rank = self.cost(parent.g) + length * self.cost_per_length
        self.meter.work += 15
        if floor >= self.cap:
            return 0
        if rank > self.cutoff:
            self.drop(floor)
            return 0
        self.step_floors[label], self.offers[label] = floor, Offer(rank, node)
        self.allowed.push_back(label)
        return 0

    cdef int take_steps(self, const Entry* parent, const char* state) except -1 nogil:
        cdef int64_t number
        cdef int32_t label
        cdef Record* successor
        cdef Entry child
        self.caller.context.floors, self.caller.context.cap = self.step_floors.data(), self.cap
        self.caller.context.error = self.caller.context.work = 0
        self.kernels.expand(
            &self.caller.context, self.caller.data, self.caller.scratch, state, self.caller.successors, parent.g
        )
        # Whether a failure is the model's fault is for the search to say.
        if self.caller.context.error:
            self.drop(parent.f)
        for number in range(0 if self.caller.context.error else self.caller.context.count):
            successor = <Record*> (self.caller.successors + number * self.kernels.stride)
            label = successor.label
            if successor.link:
                if successor.f < self.cap:
                    self.cap, self.best = successor.f, Link(parent.parent, label)
                continue
            child = Entry(
                successor.g, max(successor.f, self.step_floors[label]), self.offers[label].rank,
                self.offers[label].node, parent.parent, label, -1,
            )
            if successor.f > self.step_floors[label]:
                child.rank = max(child.rank, self.cost(successor.f))
            if child.node != parent.node or memcmp(state, state_of(successor), self.kernels.state_size):
                self.offer(child, state_of(successor))
        for label in self.allowed:
            self.step_floors[label] = INFINITE
        self.allowed.clear()
        self.meter.work += 60 + 100 * self.caller.context.count + self.caller.context.work // INSTRUCTIONS_PER_WORK
        return 0

    cdef int offer(self, Entry child, const char* state) except -1 nogil:
        cdef size_t key = self.keys.intern(<const uint64_t*> state), count = self.candidates.size()
        cdef int64_t verdict
        cdef Entry* other
        if key == self.latest.size():
            self.latest.push_back(-1)
        cdef int32_t* link = &self.latest[key]
        while link[0] >= 0:
            other, verdict = &self.candidates[link[0]], 3
            if self.kernels.compare != NULL:
                verdict = self.kernels.compare(
                    &self.caller.context, self.caller.data, self.caller.scratch, state, self.candidate(link[0]), 0
                )
                verdict, self.caller.context.error = 0 if self.caller.context.error else verdict, 0
            self.meter.work += 20
            if verdict & 2 and self.is_cheaper(other, &child):
                return 0
            if verdict & 1 and self.is_cheaper(&child, other):
                other.rank, link[0] = INFINITY, other.next
            else:
                link = &other.next
        child.next, self.latest[key] = self.latest[key], count
        self.candidates.push_back(child)
        if self.candidate_states.size() < (count + 1) * self.words + OVERRUN // 8:
            self.candidate_states.resize(2 * (count + 1) * self.words + OVERRUN // 8)
        memcpy(self.candidate(count), state, self.kernels.state_size)
        return 0

    cdef inline bint is_cheaper(self, const Entry* entry, const Entry* other) noexcept nogil:
        return entry.g < other.g or (entry.g == other.g and (self.keeps_ties or entry.node == other.node))
