cimport cython
from libc.math cimport fabs, ldexp
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from didpcp._ext.kernels cimport INFINITE, Caller, Record
from didpcp._ext.relax.support cimport Charged, Meter, Rows, bit_in, row_at


cdef enum:
    MOST_STATE_WORDS = 128
    MOST_MEMBER_WORDS = 256  # sets of members are held on the stack


cdef struct Step:
    int64_t cost  # a key; once unrolled, a number of units if all costs are whole ones
    int32_t target  # a state; -1 for a base case
    int32_t label
    int32_t member  # `end` for a base case, `idle` if it takes none
    int32_t needs  # a row of `need_sets`


cdef struct Place:
    # What is known of one state.
    int32_t begin, end  # its steps; begin is -1 until it is expanded
    int32_t finish  # its cheapest base case, or -1
    int32_t needs  # a row of `need_sets`
    int32_t key  # states with equal keys may dominate each other
    int32_t last  # the member that all steps to it take, or else `end`


cdef struct Copy:
    # Where one number of a real state goes in a projected state.
    int32_t source, source_width, target, target_width


cdef struct Scale:
    # Lengths are costs in fixed point, rounded down.
    int shift  # a length is a number of units times 2 ** shift
    bint floats  # whether keys stand for floats
    bint whole  # whether every cost is a whole number of units
    int64_t unit
    double float_unit
    int64_t margin  # for the rounding in a sum of float costs
    int64_t ceiling  # no solution is longer, nor shorter than its negative
    int64_t price_limit


@cython.final
cdef class StateSpace(Charged):
    # The projected states, numbered from the root on, and the steps between them.
    cdef Caller caller
    cdef Rows states, keys
    cdef Rows need_sets  # of members that must be gone; row 0 is empty
    cdef vector[Place] places
    cdef vector[Step] steps
    cdef vector[uint8_t] loops  # by label: whether it ever takes no member and changes nothing, and so is left out
    cdef vector[uint64_t] members
    cdef vector[uint64_t] required  # the members that every solution takes
    cdef readonly int end, idle, member_count
    cdef size_t words  # of a set of members, with room for `end` and `idle`
    cdef readonly bint vanishing  # members may leave the set without being taken
    cdef readonly bint has_idle_steps
    cdef readonly int64_t expanded_count
    cdef Scale scale

    cdef vector[Copy] copies, tallies  # the source of a tally is the place of its weights
    cdef vector[int64_t] weights
    cdef size_t dropped_offset, dropped_words
    cdef uint64_t flip  # all ones if the real set holds the members that are gone

    cdef size_t member_offset, member_width, needs_offset, needs_words
    cdef bint drops_failures, takes_all
    cdef int64_t depth, cursor
    cdef int32_t state  # the one being expanded
    cdef vector[int32_t] now, later  # the states to expand, by the fewest members taken on the way
    cdef vector[uint64_t] current, needed
    cdef vector[int64_t] floors

    # The state for a real one with these members left; -1 if it is not listed.
    cdef int32_t locate(self, const char* real_state, const uint64_t* left) noexcept nogil
    cdef bint dominates(self, int32_t state, int32_t other) noexcept nogil
    cdef int32_t _add(self, const char* state, int32_t last) except -1 nogil
    cdef int32_t _needs_in(self, const char* state) except -1 nogil
    cdef int _expand(self, Meter meter, size_t low, size_t high) except -1 nogil
    cdef bint _call(self, size_t low, size_t high) noexcept nogil
    cdef int _record(self, Record* successor) except -1 nogil


cdef inline const uint64_t* needs_of(StateSpace space, size_t step) noexcept nogil:
    return row_at(space.need_sets, space.steps[step].needs)


cdef inline const uint64_t* needs_at(StateSpace space, size_t state) noexcept nogil:
    return row_at(space.need_sets, space.places[state].needs)


cdef inline uint64_t taken_in(StateSpace space, size_t word, size_t member) noexcept nogil:
    # One word of the set that a step takes, which is empty for `end` and `idle`.
    return bit_in(word, member) & space.members[word]


cdef inline void read_left(StateSpace space, const char* real_state, uint64_t* left) noexcept nogil:
    cdef size_t word
    left[space.words - 1] = 0
    for word in range(space.dropped_words):
        left[word] = ((<const uint64_t*> (real_state + space.dropped_offset))[word] ^ space.flip) & space.members[word]


cdef inline int64_t bound_key(const Scale* scale, int64_t g, int64_t length) noexcept nogil:
    # A bound on the key of any solution that has cost `g` so far and at least this length to go.
    cdef int64_t units
    if length > scale.ceiling:
        return INFINITE
    length = max(length, -scale.ceiling)
    if not scale.whole:
        return key_of_float(float_of_key(g) + ldexp(length - scale.margin, -scale.shift))
    units = -(-length >> scale.shift) if scale.shift >= 0 else length * (<int64_t> 1 << -scale.shift)
    if scale.floats:
        return key_of_float(float_of_key(g) + units * scale.float_unit)
    return g + units * scale.unit


cdef inline double float_of_key(int64_t key) noexcept nogil:
    cdef int64_t bits = -key if key < 0 else key
    cdef double size = 0
    memcpy(&size, &bits, 8)
    return -size if key < 0 else size


cdef inline int64_t key_of_float(double cost) noexcept nogil:
    cdef double size = fabs(cost)
    cdef int64_t bits = 0
    memcpy(&bits, &size, 8)
    return -bits if cost < 0 else bits
