cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector

from didpcp._ext.memory cimport Budget


@cython.final
cdef class Meter:
    # Counts work, in about nanoseconds, and lets the caller stop a long loop by raising.
    cdef public int64_t work
    cdef int64_t next_check
    cdef object checkpoint

    cdef int check(self) except -1 nogil


cdef inline int spend(Meter meter, int64_t work) except -1 nogil:
    meter.work += work
    return meter.check() if meter.work >= meter.next_check else 0


cdef class Charged:
    # Something whose vectors count against the solve's memory.
    cdef Budget budget
    cdef int64_t charged

    # Say how much it holds now, or is about to. Raises MemoryError if the budget has no room.
    cdef int charge(self, int64_t size) except -1 nogil


@cython.final
cdef class Rows(Charged):
    # Distinct rows of words, numbered in order of arrival.
    cdef size_t width
    cdef int32_t count
    cdef vector[uint64_t] words  # followed by the padding that kernels may read
    cdef vector[int32_t] slots

    cdef int32_t intern(self, const uint64_t* row) except -1 nogil
    cdef int32_t find(self, const uint64_t* row) noexcept nogil  # -1 if absent
    cdef void clear(self) noexcept nogil
    cdef size_t _slot(self, const uint64_t* row) noexcept nogil


cdef inline uint64_t* row_at(Rows rows, size_t number) noexcept nogil:
    return rows.words.data() + number * rows.width


cdef inline bint has(const uint64_t* members, size_t member) noexcept nogil:
    return (members[member >> 6] >> (member & 63)) & 1


cdef inline uint64_t bit_in(size_t word, size_t member) noexcept nogil:
    # One word of the set that holds this member alone.
    return <uint64_t> (member >> 6 == word) << (member & 63)
