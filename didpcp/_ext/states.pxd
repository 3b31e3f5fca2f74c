cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from didpcp._ext.kernels cimport Caller, Kernel, Record, call
from didpcp._ext.memory cimport Budget, Buffer
from didpcp._ext.portable cimport prefetch


cdef enum:  # what `insert` returns in place of a number
    DOMINATED = -1
    NO_ROOM = -2


cdef enum:  # what follows a record in its chain, in place of a number
    CHAIN_END = -1
    DEAD = -2


cdef enum:
    SHORT_HEADER = 16  # a Record without f and tie


@cython.final
cdef class StateStore:
    # States in one flat arena, numbered in order of arrival. A record is a header, the state, and the number of the
    # next state with the same key. Open addressing finds a key's chain, in which no state dominates another.
    cdef Budget budget
    cdef Caller caller
    cdef Kernel compare
    cdef size_t header, state_size, key_words, stride
    cdef Buffer records
    cdef int64_t count  # of records, dead ones included
    cdef int64_t dropped  # duplicate and dominated states, ever

    # A slot is 0, or a record's number plus one under `mask` and bits of its hash above. So there are always more
    # slots than records.
    cdef Buffer slots
    cdef uint32_t mask

    # `insert` compares a state with at most this many, and notes if that left a chain in which one may dominate.
    cdef int64_t most_compared
    cdef bint unfinished
    cdef char padding[128]  # as in Caller

    # Store a copy, unless a state that is no worse is there. States that it dominates die but keep their numbers.
    cdef int64_t insert(self, const Record* record, uint64_t hash) noexcept nogil
    cdef bint holds_better(self, const Record* record, uint64_t hash) noexcept nogil
    # Chain the first `count` records anew, after they were moved. False if there is no room.
    cdef bint reindex(self, int64_t expected) noexcept nogil
    cdef void release(self) noexcept nogil
    cdef uint32_t* _find(self, const char* state, uint64_t hash) noexcept nogil


cdef inline Record* record_at(StateStore store, int64_t number) noexcept nogil:
    return <Record*> (store.records.data + number * store.stride)


cdef inline int* next_of(StateStore store, const Record* record) noexcept nogil:
    return <int*> (<char*> record + store.stride - sizeof(int))


cdef inline int64_t relation(StateStore store, const Record* stored, const char* state) noexcept nogil:
    # Bit 0: the stored state dominates the other, costs aside. Bits 1 and 2: the reverse; see kernels.pxd.
    if store.compare == NULL:
        return 3
    return call(store.caller, store.compare, <char*> stored + store.header, state, 0)


cdef inline uint64_t hash_key(const char* state, size_t key_words) noexcept nogil:
    cdef uint64_t hash = 0
    cdef size_t word
    for word in range(key_words):
        hash = (hash ^ (<const uint64_t*> state)[word]) * 0x9E3779B97F4A7C15ULL
        hash ^= hash >> 32
    hash *= 0xD6E8FEB86659FD93ULL
    return hash ^ (hash >> 32)


cdef inline void prefetch_slot(StateStore store, uint64_t hash) noexcept nogil:
    prefetch(<uint32_t*> store.slots.data + (hash & store.mask))


cdef inline void copy_words(void* target, const void* source, size_t size) noexcept nogil:
    # Rounds the size up to words. Records are too short for memcpy's call to pay.
    cdef size_t word
    for word in range((size + 7) // 8):
        (<uint64_t*> target)[word] = (<const uint64_t*> source)[word]
