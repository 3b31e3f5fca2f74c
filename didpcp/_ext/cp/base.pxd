from libc.stdint cimport int64_t, uint64_t

from didpcp._ext.cp.store cimport Store


cdef enum:
    CONSISTENT = 1
    FAILED = 0
    BROKEN = -1  # a Python propagator raised, or an allocation failed: see Network.error


cdef enum:  # priorities: the cheap and the far-reaching run first
    PRECEDENCES, ARITHMETIC, COMBINATORIAL, TIME_TABLE, SEQUENCING, PYTHON, OBJECTIVE


cdef class Buffers:
    cdef void* last_buffer  # each buffer starts with the address of the one before

    cdef void* allocate(self, Py_ssize_t count, size_t size) except NULL
    cdef int* ints(self, values) except NULL
    cdef int64_t* longs(self, values) except NULL


cdef class NativePropagator(Buffers):
    cdef readonly int priority
    cdef int cause  # the index of its constraint
    cdef bint idempotent  # its own changes need not wake it
    cdef list on_lb, on_ub, on_hole  # the variables that wake it
    cdef size_t trail_room  # the most that `save` puts on the trail
    cdef bint listens  # the network keeps the next two sets: what has moved since its last run
    cdef uint64_t* raised
    cdef uint64_t* lowered
    cdef object error  # set before returning BROKEN

    cdef int attach(self, Store* s) except -1
    cdef void load(self, Store* s) noexcept nogil  # a new state: note what is active, deduce nothing
    cdef void save(self, Store* s) noexcept nogil  # put on the trail whatever `propagate` may change and relies on
    cdef int propagate(self, Store* s) noexcept nogil
