"""Growable buffers, charged to a budget."""

cimport cython
from libc.stdint cimport int64_t
from libc.stdlib cimport free, realloc


cdef extern from "platform.h" nogil:
    void prefer_huge_pages(char* start, size_t size)


cdef size_t LARGE = 1 << 22


@cython.final
cdef class Budget:
    def __cinit__(self, int64_t limit):
        self.limit = limit
        self.held.store(0)

    @property
    def used(self):
        return self.held.load()

    cdef bint grow(self, Buffer* buffer, size_t size) noexcept nogil:
        cdef size_t ample = max(size + (size if size < LARGE else size // 4), <size_t> 64)
        cdef int64_t left = self.limit - self.held.load()
        cdef char* data = NULL
        # Near the limit, take half of what is left, so that other buffers can grow too.
        if <int64_t> (ample - buffer.capacity) > left // 2:
            ample = max(size, buffer.capacity + <size_t> max(left // 2, 0))
        cdef int64_t more = ample - buffer.capacity
        if self.held.fetch_add(more) + more <= self.limit:
            data = <char*> realloc(buffer.data, ample)
        if data == NULL:
            self.held.fetch_sub(more)
            return False
        if ample >= LARGE:
            prefer_huge_pages(data, ample)
        buffer.data, buffer.capacity = data, ample
        return True

    cdef void release(self, Buffer* buffer) noexcept nogil:
        free(buffer.data)
        self.held.fetch_sub(buffer.capacity)
        buffer.data = NULL
        buffer.capacity = 0
