cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector

from didpcp._ext.guide cimport Guide
from didpcp._ext.relax.graph cimport NO_MEMBER, Arc, Best, Graph, Node, Prices, gone_at, prices_at
from didpcp._ext.relax.space cimport MOST_MEMBER_WORDS, StateSpace
from didpcp._ext.relax.support cimport Charged, bit_in, has


cdef enum:
    MOST_OPEN = 24


cdef struct Debt:
    # What a real state has yet to be paid: the prices of its members, and of the groups that it must still enter.
    int64_t total
    int32_t count  # of the members left
    int32_t open_count
    int32_t open[MOST_OPEN]  # groups that it is in, and must enter again if it leaves them now
    uint64_t left[MOST_MEMBER_WORDS]  # with `idle`, and with `end` if that may follow the next step


@cython.final
cdef class Floors(Guide):
    cdef Graph graph
    cdef StateSpace space
    cdef Prices prices
    cdef Charged memory
    cdef vector[Best] rest
    cdef vector[int32_t] labels  # the model's, for each arc; -1 for a base case
    cdef vector[int32_t] staying  # the labels that may leave a state at its node
    cdef vector[int32_t] latest, previous  # chain the nodes of each site
    cdef size_t label_count

    # Complete a debt of which `left` has been read. Returns the work.
    cdef int64_t reckon(self, Debt* debt, int32_t last) noexcept nogil


cdef inline int64_t length_through(Floors floors, const Node* node, const Arc* arc, const Debt* debt) noexcept nogil:
    # A bound on what a real state at this node pays from this arc on, apart from `length_of_leaving`.
    cdef const Best* rest = &floors.rest[node.base + arc.target]
    cdef bint barred = rest.member == arc.member != floors.space.idle or (
        rest.member != NO_MEMBER and not has(debt.left, rest.member)
    )
    return debt.total + arc.length - prices_at(floors.prices, node)[arc.member] + (&rest.first)[barred]


cdef inline int64_t length_of_leaving(Floors floors, size_t member, const Debt* debt) noexcept nogil:
    cdef int64_t length = 0
    cdef int32_t place, group
    for place in range(debt.open_count):
        group = debt.open[place]
        if not has(&floors.prices.groups.sets[group * floors.space.words], member):
            length += floors.prices.values[floors.space.end + group]
    return length


cdef inline bint may_be_at(Floors floors, int32_t node, const Debt* debt, size_t without) noexcept nogil:
    # Whether the members left, but for one, agree with what a node knows.
    cdef const uint64_t* known = gone_at(floors.graph, node)
    cdef size_t word, words = floors.space.words
    cdef uint64_t left
    for word in range(words):
        left = debt.left[word] & ~bit_in(word, without)
        if known[word] & left or (known[words + word] & ~left and not floors.space.vanishing):
            return False
    return True
