from libc.stdint cimport int64_t


cdef class Guide:
    # A source of dual bounds that is not part of the kernels. Threads share it, so `fill` changes nothing in it; it may
    # change between two calls of a search's `run`.

    # Write to `floors`, for every label, a bound on the solutions that take that step from this state, which was
    # reached at cost `g`. Return a bound on all of them. Each may be NO_BOUND, or INFINITE if none is below `cap`.
    # Add to `work` about the nanoseconds that this took.
    cdef int64_t fill(self, const char* state, int64_t g, int64_t cap, int64_t* floors, int64_t* work) noexcept nogil
