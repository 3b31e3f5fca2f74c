cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector

from didpcp._ext.kernels cimport Caller, Record
from didpcp._ext.relax.support cimport Charged, Meter, Rows


cdef enum:
    MOST_STATE_WORDS = 128


cdef struct Step:
    int64_t cost  # a key; once unrolled, a number of units if all costs are whole ones
    int32_t target  # a state; -1 for a base case
    int32_t label
    int32_t member  # `end` for a base case


cdef struct Copy:
    # Where one number of a real state goes in a projected state.
    int32_t source, source_width, target, target_width


@cython.final
cdef class StateSpace(Charged):
    # The projected states, numbered from the root on, and the steps between them. A base case is a step that removes
    # one more member, `end`.
    cdef Caller caller
    cdef Rows states
    cdef Rows keys  # states with equal keys may dominate each other
    cdef vector[int32_t] key_of
    cdef vector[int32_t] first  # each state's first step, and one more
    cdef vector[Step] steps
    cdef vector[int32_t] finish  # each state's cheapest base case, or -1
    cdef vector[uint64_t] state_needs, step_needs  # members that must be gone; the second may be empty
    cdef vector[uint64_t] members, nobody
    cdef readonly int end, member_count  # the count leaves out `end`
    cdef size_t words  # of a set of members
    cdef readonly bint floats
    cdef vector[Copy] copies
    cdef size_t dropped_offset, dropped_words

    cdef size_t member_offset, member_width, needs_offset, needs_words
    cdef bint steps_have_needs, drops_failures
    cdef int64_t depth, depth_end
    cdef vector[uint64_t] current
    cdef vector[int64_t] floors

    cdef int32_t locate(self, const char* real_state) noexcept nogil  # -1 if no solution passes through it
    cdef bint dominates(self, int32_t state, int32_t other) noexcept nogil
    cdef int _expand(self, Meter meter, size_t low, size_t high) except -1 nogil
    cdef bint _call(self, size_t low, size_t high) noexcept nogil
    cdef int _record(self, Record* successor) except -1 nogil


cdef inline const uint64_t* needs_of(StateSpace space, size_t step) noexcept nogil:
    return space.step_needs.data() + step * space.words if space.steps_have_needs else space.nobody.data()
