cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from didpcp._ext.kernels cimport Context, Record
from didpcp._ext.memory cimport Budget, Buffer
from didpcp._ext.portable cimport uint128
from didpcp._ext.states cimport StateStore


ctypedef uint128 Rank  # f, then the tie, then the record's number


cdef enum:
    MOST_AXES = 12  # past this, the pairs that all axes allow are few anyway


cdef struct Axis:
    # A number in a state that is no greater, times the sign, in any state that dominates it.
    int offset
    int width  # in bytes, or 0 for a float
    int sign


@cython.final
cdef class Layer:
    # The candidates for a beam's next layer. Whenever they reach twice the width, the worse half is discarded, and
    # from then on the kernels drop successors that are no better than the best discarded one.
    cdef Budget budget
    cdef Context* context
    cdef StateStore candidates
    cdef StateStore seen  # None if no path can come back to a state; else the earlier layers
    cdef int64_t width
    cdef int64_t least_discarded  # the least f that was discarded for lack of room in this pass
    cdef Buffer ranks
    cdef bint totally_ordered
    cdef int axis_count
    cdef Axis axes[MOST_AXES]
    cdef Buffer sieve

    cdef bint restart(self, int64_t width) noexcept nogil
    cdef bint offer(self, const Record* record, uint64_t hash) noexcept nogil
    # Move the best candidates to `chosen`, roughly best first, and begin a new layer. Returns their number, or -1.
    cdef int64_t close(self, Buffer* chosen) noexcept nogil
    cdef bint _sweep_chains(self, Rank* ranks) noexcept nogil
    cdef void _sweep_in_order(self, const Rank* ranks, int64_t count) noexcept nogil
    cdef bint _sweep_by_axes(self, const Rank* ranks, int64_t count) noexcept nogil
    cdef void _grade(self, int axis, const Rank* ranks, int64_t count, uint64_t* rows, uint8_t* grades) noexcept nogil
    cdef int64_t _select(self) noexcept nogil
    cdef bint _cut_back(self) noexcept nogil
