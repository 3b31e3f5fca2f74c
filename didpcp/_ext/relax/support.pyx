"""Counted work, charged memory and a hash table: what all parts of the relaxation use."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from didpcp._ext.kernels cimport OVERRUN
from didpcp._ext.states cimport hash_key


cdef enum:
    CHECK_INTERVAL = 4_000_000


@cython.final
cdef class Meter:
    def __cinit__(self, checkpoint):
        self.checkpoint = checkpoint

    cdef int check(self) except -1 nogil:
        self.next_check = self.work + CHECK_INTERVAL
        with gil:
            self.checkpoint()
        return 0


@cython.no_gc
cdef class Charged:
    def __dealloc__(self):
        if self.budget is not None:
            self.budget.held.fetch_sub(self.charged)

    cdef int charge(self, int64_t size) except -1 nogil:
        cdef int64_t more = size - self.charged
        if more > 0 and self.budget.held.load() + more > self.budget.limit:
            with gil:
                raise MemoryError
        self.budget.held.fetch_add(more)
        self.charged = size
        return 0


@cython.final
@cython.no_gc
cdef class Rows(Charged):
    def __init__(self, budget, size_t width):
        self.budget, self.width = budget, width
        self.slots.assign(2, -1)

    cdef size_t _slot(self, const uint64_t* row) noexcept nogil:
        cdef size_t word, mask = self.slots.size() - 1, slot = hash_key(<const char*> row, self.width) & mask
        cdef const uint64_t* other
        while self.slots[slot] >= 0:
            other = row_at(self, self.slots[slot])
            for word in range(self.width):
                if other[word] != row[word]:
                    break
            else:
                break
            slot = (slot + 1) & mask
        return slot

    cdef int32_t find(self, const uint64_t* row) noexcept nogil:
        return self.slots[self._slot(row)]

    cdef int32_t intern(self, const uint64_t* row) except -1 nogil:
        cdef size_t word, room, slot = self._slot(row)
        cdef int32_t number
        if self.slots[slot] >= 0:
            return self.slots[slot]
        if 2 * <size_t> self.count + 2 >= self.slots.size():
            room = max(self.slots.size(), <size_t> 256)
            self.charge(room * 8 * (self.width + 1))
            self.words.resize(room * self.width + OVERRUN // 8)
            self.slots.assign(2 * room, -1)
            for number in range(self.count):
                self.slots[self._slot(row_at(self, number))] = number
            slot = self._slot(row)
        for word in range(self.width):
            row_at(self, self.count)[word] = row[word]
        self.slots[slot] = self.count
        self.count += 1
        return self.count - 1

    cdef void clear(self) noexcept nogil:
        memset(self.slots.data(), -1, self.slots.size() * sizeof(int32_t))
        self.count = 0
