cimport cython
from libc.stdint cimport int32_t, uint8_t, uint64_t

from didpcp._ext.local.path cimport Move, Path


cpdef enum Kind:
    SWAP  # two steps
    SHIFT  # one step
    SHIFT_BLOCK  # a few steps, perhaps reversed
    SWAP_BLOCKS
    ROTATE  # a stretch, by any amount
    REVERSE
    NEAR_REVERSE  # these put after a step one of the cheapest that can follow it
    NEAR_SHIFT
    NEAR_SWAP
    NEAR_ROTATE
    NEAR_TAILS  # the blocks reach as far as their steps are of one variant
    TRADE  # two steps close by trade their variants
    VARY  # a step becomes a sibling
    VARY_SEVERAL
    INSERT  # a step that applies there
    DELETE
    REPLACE
    EXCHANGE  # delete here and insert there
    REBUILD  # another step, and greedy ones after it
    RESTART  # another step, and greedy ones to the end
    KINDS


cdef enum Source:  # of the place of a move
    ANYWHERE
    COSTLY  # the dearest of a few steps
    LIVELY  # where the path has lately changed
    BOTH_LIVELY  # and the other end too
    SOURCES


cdef enum Manner:  # of the steps that get a new predecessor
    KEPT  # each keeps its variant
    SHUFFLED  # they share out the variants that were at the cuts
    VARIED  # and one gets a new one
    MANNERS


cdef struct Recipe:
    Kind kind
    int scale  # lengths are from 2 ** scale to twice that
    Source source
    Manner manner


@cython.final
cdef class Moves:
    cdef Path path
    cdef uint64_t seed
    cdef Move move
    cdef bint has_near
    cdef int32_t* near  # by item, and last for the root: a count plus one, and the cheapest labels after it
    cdef int32_t* lively  # a ring of distinct positions
    cdef uint8_t* is_lively
    cdef uint8_t* links  # by a hash of a step and what it follows, how often a move has lately made that
    cdef int link_count
    cdef int lively_count, lively_next

    cdef bint suits(self, Kind kind) noexcept nogil
    # Write `move`. False if the draw gave none.
    cdef bint propose(self, const Recipe* recipe) noexcept nogil
    # After a commit. Gives how new the move was, from 0 to 1.
    cdef double note_change(self, bint matters) noexcept nogil
    cdef void forget(self) noexcept nogil

    cdef int _count_link(self, int position) noexcept nogil
    cdef void _enliven(self, int position) noexcept nogil
    cdef int _place(self, Source source) noexcept nogil
    cdef int _other_end(self, int here, const Recipe* recipe) noexcept nogil
    cdef bint _reorder(self, int here, const Recipe* recipe) noexcept nogil
    cdef bint _bring_near(self, int here, const Recipe* recipe) noexcept nogil
    cdef bint _vary(self, int here, const Recipe* recipe) noexcept nogil
    cdef bint _edit(self, int here, const Recipe* recipe) noexcept nogil
    cdef int _near(self, int position) noexcept nogil
    cdef void _list_near(self, int position, int32_t* near) noexcept nogil
    cdef int _choice(self, int position) noexcept nogil
    cdef int _run_end(self, int position) noexcept nogil
    cdef void _share_variants(self, Manner manner) noexcept nogil
