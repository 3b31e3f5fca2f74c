from libc.stdint cimport int64_t
from libcpp.atomic cimport atomic


cdef struct Buffer:
    # Zeroed it is empty. Growing may move it.
    char* data
    size_t capacity


cdef class Budget:
    # The memory that one solve may hold, shared by its threads.
    cdef readonly int64_t limit
    cdef atomic[int64_t] held

    # Make room for `size` bytes and keep the contents. False, with the buffer unchanged, if there is no room.
    cdef bint grow(self, Buffer* buffer, size_t size) noexcept nogil
    cdef void release(self, Buffer* buffer) noexcept nogil


cdef inline bint reserve(Budget budget, Buffer* buffer, size_t size) noexcept nogil:
    return size <= buffer.capacity or budget.grow(buffer, size)
