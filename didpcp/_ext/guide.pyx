"""The base of dual bounds that live outside the kernels."""

from libc.stdint cimport int64_t


cdef class Guide:
    cdef int64_t fill(self, const char* state, int64_t g, int64_t cap, int64_t* floors, int64_t* work) noexcept nogil:
        with gil:
            raise NotImplementedError
