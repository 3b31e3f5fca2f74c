cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector

from didpcp._ext.relax.space cimport StateSpace
from didpcp._ext.relax.support cimport Charged


cdef enum:
    LONGEST_RUN = 4


cdef struct Run:
    # Steps in a row, each of which takes a member.
    int32_t source, count
    int32_t steps[LONGEST_RUN]


cdef struct Move:
    int64_t cost
    int32_t target  # -1 if there is no such step
    int32_t step


@cython.final
cdef class Orders(Charged):
    cdef StateSpace space
    cdef vector[int32_t] ranks
    cdef vector[Move] moves  # the cheapest step, by state and member
    cdef int64_t least_cost  # of any step
    cdef bint has_needs
    cdef int64_t work  # since the caller last took it

    # Of the run that is being tested.
    cdef int32_t count, target
    cdef int32_t members[LONGEST_RUN]
    cdef vector[uint64_t] gone

    # Whether the same members in another order beat the run. `gone` is what is known to be gone after it.
    cdef bint beat(self, const Run* run, const uint64_t* gone) noexcept nogil
    cdef bint _complete(self, int32_t state, int64_t gain, int used, int place, int order) noexcept nogil
    cdef bint _has_gone(self, const uint64_t* needs, int used) noexcept nogil
