cimport cython
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t
from libcpp.vector cimport vector

from didpcp._ext.relax.space cimport StateSpace
from didpcp._ext.relax.support cimport Charged, Meter


cdef extern from *:
    # No path is as long as FAR, whatever the prices, so a length from FAR on means that there is no path.
    const int64_t FAR "(INT64_C(1) << 60)"
    const int64_t NO_PATH "(INT64_C(1) << 61)"


cdef enum:
    NO_MEMBER = 0xFFFF


cdef struct Arc:
    int64_t length
    int32_t target  # counted from its source's base
    uint16_t member
    uint16_t avoid  # the next arc must not take this member, which one of the last two has taken


cdef struct Node:
    int32_t begin, end  # its arcs
    int32_t base  # 0, unless nodes share their arcs
    int32_t last  # as in its state


cdef struct Best:
    # The two shortest lengths with different members.
    int64_t first
    int64_t second
    int64_t member


@cython.final
cdef class Graph(Charged):
    # Acyclic, and never changed once built. Nodes are in topological order, from the root to a single sink. Several
    # nodes may stand for one projected state; they differ in what they know of the members.
    cdef readonly StateSpace space
    cdef int sites_per_state  # one, or one for each number of members taken
    cdef readonly int32_t period  # if not 0, a node may share the arcs of the one that many before it
    cdef readonly int64_t arc_count  # counts a shared arc at each of its nodes
    cdef vector[Node] nodes
    cdef vector[int32_t] site
    cdef vector[Arc] arcs
    cdef vector[int32_t] step  # of each arc, in the state space
    cdef vector[uint64_t] known  # per node: the members surely gone, then those surely left

    cdef Graph blank(self)
    cdef int settle(self) except -1 nogil
    # Fill `rest` with the lengths from each node to the sink, each arc less its price.
    cdef int backward(self, Prices prices, vector[Best]& rest, Meter meter) except -1 nogil
    # Fill `reach` with the lengths from the root to each node, by the member that must not come next.
    cdef int forward(self, Prices prices, vector[Best]& reach, Meter meter) except -1 nogil
    # As `backward`, and stamp the steps of each node's best two arcs. If `hinted`, `rest` holds upper bounds.
    cdef int backward_marking(
        self, Prices prices, vector[Best]& rest, bint hinted, uint16_t* stamps, uint16_t stamp, Meter meter
    ) except -1 nogil


@cython.final
cdef class Groups:
    # Sets of required members. Every solution enters each: it takes one of its members at a node whose last is none.
    cdef readonly tuple masks  # an empty set is a free place
    cdef size_t count
    cdef vector[uint64_t] sets
    cdef vector[vector[int32_t]] members  # of each group
    cdef vector[vector[int32_t]] around  # the groups of each member, and none for `end` and `idle`


@cython.final
cdef class Prices:
    # An arc is paid the price of its member, and of each group that it enters.
    cdef readonly Groups groups
    cdef readonly vector[int64_t] values  # by member up to `end`, then by group
    cdef int64_t total
    cdef vector[int64_t] table  # by last member and member
    cdef size_t stride  # of its rows; 0 if all are the same

    cdef int tabulate(self, StateSpace space) except -1 nogil


cdef inline const int64_t* prices_at(Prices prices, const Node* node) noexcept nogil:
    return prices.table.data() + node.last * prices.stride


cdef inline Best no_best() noexcept nogil:
    return Best(NO_PATH, NO_PATH, NO_MEMBER)


cdef inline int64_t best_without(const Best* best, int64_t member) noexcept nogil:
    return (&best.first)[best.member == member]


cdef inline void improve(Best* best, int64_t length, int64_t member) noexcept nogil:
    cdef int64_t loser = max(best.first, length)
    best.second = best.second if member == best.member else min(best.second, loser)
    best.member = member if length < best.first else best.member
    best.first = min(best.first, length)


cdef inline uint64_t* gone_at(Graph graph, size_t node) noexcept nogil:
    # The members that are surely left follow these.
    return graph.known.data() + 2 * node * graph.space.words


cdef inline int32_t state_at(Graph graph, size_t node) noexcept nogil:
    return graph.site[node] if graph.sites_per_state == 1 else graph.site[node] // graph.sites_per_state


cdef inline int close_node(Graph graph, int32_t site, int32_t last) except -1 nogil:
    # Add a node that owns the arcs added since the one before it.
    graph.nodes.push_back(Node(graph.arc_count, graph.arcs.size(), 0, last))
    graph.site.push_back(site)
    graph.arc_count = graph.arcs.size()
    return 0
