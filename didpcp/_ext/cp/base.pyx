"""What propagators are built on."""

from libc.stdint cimport INT64_MAX, int64_t
from libc.stdlib cimport calloc, free

from didpcp._ext.cp.store cimport Store


cdef enum:
    CACHE_LINE = 64


cdef class Buffers:
    """Owns zeroed buffers, and frees them."""

    def __dealloc__(self):
        cdef void* buffer
        while self.last_buffer != NULL:
            buffer = self.last_buffer
            self.last_buffer = (<void**>buffer)[0]
            free(buffer)

    cdef void* allocate(self, Py_ssize_t count, size_t size) except NULL:
        # The header is a whole cache line, so that two threads' buffers never share one.
        cdef char* buffer = NULL
        if 0 <= count <= <Py_ssize_t>((INT64_MAX >> 1) // size):
            buffer = <char*>calloc(CACHE_LINE + count * size, 1)
        if buffer == NULL:
            raise MemoryError
        (<void**>buffer)[0] = self.last_buffer
        self.last_buffer = buffer
        return buffer + CACHE_LINE

    cdef int* ints(self, values) except NULL:
        cdef int* copy = <int*>self.allocate(len(values), sizeof(int))
        cdef Py_ssize_t i
        for i, value in enumerate(values):
            copy[i] = value
        return copy

    cdef int64_t* longs(self, values) except NULL:
        cdef int64_t* copy = <int64_t*>self.allocate(len(values), sizeof(int64_t))
        cdef Py_ssize_t i
        for i, value in enumerate(values):
            copy[i] = value
        return copy


cdef class NativePropagator(Buffers):
    """A filtering algorithm. Each instance belongs to one network."""

    def __cinit__(self, *_args, **_options):
        self.on_lb, self.on_ub, self.on_hole = [], [], []

    cdef int attach(self, Store* s) except -1:
        return 0

    cdef void load(self, Store* s) noexcept nogil:
        pass

    cdef void save(self, Store* s) noexcept nogil:
        pass

    cdef int propagate(self, Store* s) noexcept nogil:
        return CONSISTENT
