from libc.stdint cimport int64_t
from libcpp.atomic cimport atomic

from didpcp._ext.memory cimport Budget


cdef extern from "platform.h" nogil:
    double monotonic_seconds()


cpdef enum Event:
    # Why `run` returned.
    PAUSED
    IMPROVED  # `cap` and `path` hold a better solution
    FINISHED
    OUT_OF_MEMORY
    BROKE  # an expander holds the error


cdef class Search:
    # The resumable core: `run` searches for a while without the GIL, and the next call goes on from there.
    cdef Budget budget
    cdef readonly int64_t cap  # only solutions that cost less are looked for
    cdef readonly int64_t stored  # the most states held at once
    cdef double deadline
    cdef atomic[int64_t] quota  # expansions left in this call
    cdef int64_t allowance  # work left in this call, over all threads
    cdef atomic[int] halted

    cdef Event advance(self) noexcept nogil
