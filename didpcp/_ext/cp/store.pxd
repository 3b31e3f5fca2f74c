# The domains that propagators read and tighten, and the trail that restores them.

from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from didpcp._ext.portable cimport int128, rarely


cdef extern from * nogil:
    """
    #define DIDPCP_NEAR (INT64_C(1) << 60)
    #define DIDPCP_FAR (INT64_C(1) << 62)
    """
    # Scheduling propagators reason about times within NEAR of zero. FAR stands for any time beyond.
    const int64_t NEAR "DIDPCP_NEAR"
    const int64_t FAR "DIDPCP_FAR"


cdef enum:
    PAGE = 64  # variables per trail entry, and per word of a set of variables


cdef struct Saved:  # follows the saved bytes on the trail
    void* address
    size_t size


cdef struct Store:
    int64_t* lb
    int64_t* ub
    uint8_t* active  # the bounds of an inactive variable mean nothing and are never tightened
    int size
    int pages
    uint64_t* live  # the active variables other than constants, as a set

    # Events. A mask has one bit per group of propagators, in order of priority.
    uint64_t pending
    uint64_t* wake_lb  # per variable, the groups to wake
    uint64_t* wake_ub
    uint64_t* wake_hole
    uint64_t* raised  # the variables whose bound has moved, not yet handed to the listeners
    uint64_t* lowered

    # A page of variables goes on the trail before its first change: one copy costs less than a test per variable.
    char* trail_top
    uint8_t* unsaved  # per page

    # Variable v owns the words hole_start[v] .. hole_start[v + 1]; bit i says that hole_base[v] + i is removed.
    int* hole_start
    int64_t* hole_base
    uint64_t* holes

    int64_t* tail  # v + tail[v] <= cost_to_go, or -FAR if no chain of precedences says so
    bint closed  # known: every precedence from an active variable leads to an active one, so that chains of them hold
    int64_t work
    int cause  # the constraint at work, for the trace

    bint plain  # no holes and no trace, so that a bound is simply written
    bint (*intersect)(Store*, int, int64_t, int64_t) noexcept nogil  # the general way to narrow a domain
    bint (*remove)(Store*, int, int64_t) noexcept nogil
    void* network


cdef inline uint64_t bit(int index) noexcept nogil:
    return (<uint64_t>1) << (index & 63)


cdef inline bint has(const uint64_t* members, int index) noexcept nogil:
    return (members[index >> 6] >> (index & 63)) & 1


cdef inline void put(uint64_t* members, int index) noexcept nogil:
    members[index >> 6] |= bit(index)


cdef inline int words_for(int members) noexcept nogil:
    return (members + 63) >> 6


cdef inline void remember(Store* s, void* address, size_t size) noexcept nogil:
    # `size` is a multiple of 8. The network has reserved the room.
    cdef Saved* entry = <Saved*>(s.trail_top + size)
    memcpy(s.trail_top, address, size)
    entry.address = address
    entry.size = size
    s.trail_top = <char*>(entry + 1)


cdef inline void save_page(Store* s, int page) noexcept nogil:
    cdef int first = page * PAGE
    cdef int end = min(first + PAGE, s.size)
    s.unsaved[page] = False
    remember(s, s.lb + first, (end - first) * sizeof(int64_t))
    remember(s, s.ub + first, (end - first) * sizeof(int64_t))
    if not s.plain:
        remember(s, s.holes + s.hole_start[first], (s.hole_start[end] - s.hole_start[first]) * sizeof(uint64_t))


# The functions that tighten return False, and change nothing, if the domain would become empty.

cdef inline bint set_lb(Store* s, int var, int64_t value) noexcept nogil:
    if value <= s.lb[var]:
        return True
    if rarely(not s.plain):
        return s.intersect(s, var, value, INT64_MAX)
    if value > s.ub[var]:
        return False
    if rarely(s.unsaved[var >> 6]):
        save_page(s, var >> 6)
    s.lb[var] = value
    s.pending |= s.wake_lb[var]
    put(s.raised, var)
    return True


cdef inline bint set_ub(Store* s, int var, int64_t value) noexcept nogil:
    if value >= s.ub[var]:
        return True
    if rarely(not s.plain):
        return s.intersect(s, var, INT64_MIN, value)
    if value < s.lb[var]:
        return False
    if rarely(s.unsaved[var >> 6]):
        save_page(s, var >> 6)
    s.ub[var] = value
    s.pending |= s.wake_ub[var]
    put(s.lowered, var)
    return True


cdef inline bint set_wide_lb(Store* s, int var, int128 value) noexcept nogil:
    return value <= s.lb[var] or (value <= s.ub[var] and set_lb(s, var, <int64_t>value))


cdef inline bint set_wide_ub(Store* s, int var, int128 value) noexcept nogil:
    return value >= s.ub[var] or (value >= s.lb[var] and set_ub(s, var, <int64_t>value))


cdef inline bint is_fixed(const Store* s, int var) noexcept nogil:
    return s.lb[var] == s.ub[var]


cdef inline bint is_hole(const Store* s, int var, int64_t value) noexcept nogil:
    cdef uint64_t offset = <uint64_t>value - <uint64_t>s.hole_base[var]
    cdef uint64_t words = s.hole_start[var + 1] - s.hole_start[var]
    return (offset >> 6) < words and has(s.holes + s.hole_start[var], <int>offset)


cdef inline bint contains(const Store* s, int var, int64_t value) noexcept nogil:
    return s.lb[var] <= value <= s.ub[var] and not is_hole(s, var, value)


cdef inline bint remove_value(Store* s, int var, int64_t value) noexcept nogil:
    # A value strictly inside the bounds stays if the variable has no room for that hole.
    return not contains(s, var, value) or s.remove(s, var, value)


cdef inline int64_t earliest(int64_t lb) noexcept nogil:
    # A lower bound on a time, weakened so that sums of times and durations cannot overflow.
    if rarely(<uint64_t>lb + <uint64_t>NEAR > <uint64_t>(2 * NEAR)):
        return NEAR if lb > 0 else -FAR
    return lb


cdef inline int64_t latest(int64_t ub) noexcept nogil:
    if rarely(<uint64_t>ub + <uint64_t>NEAR > <uint64_t>(2 * NEAR)):
        return FAR if ub > 0 else -NEAR
    return ub
