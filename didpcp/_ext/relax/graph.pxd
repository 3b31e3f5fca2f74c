cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from didpcp._ext.relax.space cimport StateSpace
from didpcp._ext.relax.support cimport Charged, Meter


cdef extern from *:
    # Lengths are costs in fixed point, rounded down. No path is as long as FAR, whatever the prices, so a length from
    # FAR on means that there is no path.
    const int64_t FAR "(INT64_C(1) << 60)"
    const int64_t NO_PATH "(INT64_C(1) << 61)"


cdef enum:
    NO_MEMBER = 0xFFFF


cdef struct Arc:
    int64_t length
    int32_t target
    uint16_t member
    uint16_t avoid  # the next arc must not remove this member, which one of the last two has removed


cdef struct Best:
    # The two shortest lengths with different members.
    int64_t first
    int64_t second
    int64_t member


cdef struct Scale:
    int shift  # a length is a number of units times 2 ** shift
    bint floats  # whether keys stand for floats
    bint whole  # whether every cost is a whole number of units
    int64_t unit
    double float_unit
    int64_t margin  # for the rounding in a sum of float costs
    int64_t ceiling  # no solution is longer, nor shorter than its negative
    int64_t price_limit


@cython.final
cdef class Graph(Charged):
    # Acyclic, and never changed once built. Nodes are in topological order, from the root to a single sink. Several
    # nodes may stand for one projected state; they differ in what they know of the members.
    cdef readonly StateSpace space
    cdef Scale scale
    cdef int sites_per_state  # one, or one for each number of steps taken
    cdef vector[int32_t] site
    cdef vector[int32_t] first  # each node's first arc, and one more
    cdef vector[Arc] arcs
    cdef vector[int32_t] step  # of each arc, in the state space
    cdef vector[uint64_t] known  # per node: the members surely gone, then those surely left

    cdef int settle(self) except -1 nogil
    cdef Graph blank(self)
    # Fill `rest` with the lengths from each node to the sink, each arc less its member's price.
    cdef int backward(self, const int64_t* prices, vector[Best]& rest, Meter meter) except -1 nogil
    # A bound on the key of any solution that has cost `g` so far and at least this length to go.
    cdef int64_t key(self, int64_t g, int64_t length) noexcept nogil


@cython.final
cdef class Prices:
    cdef vector[int64_t] of  # by member
    cdef int64_t total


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


cdef inline double float_of_key(int64_t key) noexcept nogil:
    cdef int64_t bits = -key if key < 0 else key
    cdef double size = 0
    memcpy(&size, &bits, 8)
    return -size if key < 0 else size


cdef inline int64_t key_of_float(double cost) noexcept nogil:
    cdef double size = fabs(cost)
    cdef int64_t bits = 0
    memcpy(&bits, &size, 8)
    return -bits if cost < 0 else bits
