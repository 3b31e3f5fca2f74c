"""The flat state store, with duplicate detection and dominance."""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

from didpcp._ext.kernels cimport OVERRUN, Caller, Record, state_of
from didpcp._ext.memory cimport Budget, reserve

cdef int64_t MOST_SLOTS = 1LL << 31


cdef inline uint32_t tag_of(StateStore store, uint64_t hash) noexcept nogil:
    return <uint32_t> (hash >> 32) & ~store.mask


@cython.final
@cython.no_gc_clear
cdef class StateStore:
    def __cinit__(self, Budget budget not None, Caller caller not None, size_t header):
        self.budget, self.caller, self.header = budget, caller, header
        self.compare, self.most_compared = caller.kernels.compare, MOST_SLOTS
        self.state_size, self.key_words = caller.kernels.state_size, caller.kernels.key_words
        self.stride = (header + self.state_size + sizeof(int) + 7) // 8 * 8
        if not self.reindex(0):
            raise MemoryError

    def __dealloc__(self):
        if self.budget is not None:
            with nogil:
                self.release()

    cdef void release(self) noexcept nogil:
        self.budget.release(&self.records)
        self.budget.release(&self.slots)

    cdef inline uint32_t* _find(self, const char* state, uint64_t hash) noexcept nogil:
        """The key's slot, or the empty one where it belongs."""
        cdef uint32_t* slots = <uint32_t*> self.slots.data
        cdef uint32_t mask = self.mask, tag = tag_of(self, hash), place = hash & mask
        cdef const uint64_t* key
        cdef uint64_t differs
        cdef size_t word
        while slots[place]:
            if slots[place] & ~mask == tag:
                key = <uint64_t*> (<char*> record_at(self, (slots[place] & mask) - 1) + self.header)
                differs = 0
                for word in range(self.key_words):
                    differs |= key[word] ^ (<const uint64_t*> state)[word]
                if not differs:
                    break
            place = (place + 1) & mask
        return slots + place

    cdef int64_t insert(self, const Record* record, uint64_t hash) noexcept nogil:
        if 4 * (self.count + 1) > 3 * <int64_t> self.mask and not self.reindex(self.count + 1):
            return NO_ROOM
        if not reserve(self.budget, &self.records, (self.count + 1) * self.stride + OVERRUN):
            return NO_ROOM
        cdef const char* state = state_of(record)
        cdef uint32_t* slot = self._find(state, hash)
        cdef int head = <int> (slot[0] & self.mask) - 1
        cdef int* link = &head
        cdef Record* other
        cdef int64_t order, left = self.most_compared
        while link[0] != CHAIN_END:
            if left == 0:
                self.unfinished = True
                break
            left -= 1
            other = record_at(self, link[0])
            order = relation(self, other, state)
            if order & 1 and other.g <= record.g:
                slot[0] = tag_of(self, hash) | (head + 1)
                self.dropped += 1
                return DOMINATED
            if (order & 2 and record.g <= other.g) or (order & 4 and record.g < other.g):
                link[0] = next_of(self, other)[0]
                next_of(self, other)[0] = DEAD
                self.dropped += 1
            else:
                link = next_of(self, other)
        other = record_at(self, self.count)
        copy_words(other, record, self.header)
        copy_words(<char*> other + self.header, state, self.state_size)
        next_of(self, other)[0] = head
        self.count += 1
        slot[0] = tag_of(self, hash) | self.count
        return self.count - 1

    cdef bint holds_better(self, const Record* record, uint64_t hash) noexcept nogil:
        cdef int number = <int> (self._find(state_of(record), hash)[0] & self.mask) - 1
        cdef Record* other
        cdef int64_t left = self.most_compared
        while number != CHAIN_END and left:
            left -= 1
            other = record_at(self, number)
            if other.g <= record.g and relation(self, other, state_of(record)) & 1:
                self.dropped += 1
                return True
            number = next_of(self, other)[0]
        return False

    cdef bint reindex(self, int64_t expected) noexcept nogil:
        cdef int64_t number, size = 16
        cdef Record* record
        cdef uint32_t* slot
        cdef uint64_t hash
        while 3 * (size - 1) < 4 * max(expected, self.count) + 4:
            size *= 2
        if size > MOST_SLOTS or not reserve(self.budget, &self.slots, size * sizeof(uint32_t)):
            return False
        memset(self.slots.data, 0, size * sizeof(uint32_t))
        self.mask = size - 1
        for number in range(self.count):
            if size > 1 << 16 and number + 16 < self.count:
                prefetch_slot(self, hash_key(<char*> record_at(self, number + 16) + self.header, self.key_words))
            record = record_at(self, number)
            if next_of(self, record)[0] != DEAD:
                hash = hash_key(<char*> record + self.header, self.key_words)
                slot = self._find(<char*> record + self.header, hash)
                next_of(self, record)[0] = <int> (slot[0] & self.mask) - 1
                slot[0] = tag_of(self, hash) | (number + 1)
        return True
