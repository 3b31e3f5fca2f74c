# Bounds, the literals that name them, and the trail of their changes.
#
# Variable x has two views: 2x is x itself and 2x + 1 is -x. So every fact reads "view >= value", and its negation is
# "view ^ 1 >= 1 - value". A fact gets a literal only once a clause names it, so nothing grows with a domain's width.

from libc.stdint cimport int8_t, int64_t

from didpcp._ext.learn.activity cimport Ranking, enlist
from didpcp._ext.memory cimport Budget, Buffer


cdef extern from * nogil:
    """
    #define DIDPCP_ENDLESS (INT64_C(1) << 62)
    """
    # Beyond every sum of a few values, which all lie within 2**59 of zero.
    const int64_t ENDLESS "DIDPCP_ENDLESS"


cdef enum:  # causes other than a propagator, whose cause is its number
    DECISION = -1
    CLAUSE = -2
    ARC = -3
    CYCLE = -4


cdef enum:
    ALWAYS = 0  # the literal that is always true; literal ^ 1 is a literal's negation
    NO_VIEW = -1  # of a failure that is not an empty domain


cdef enum Trouble:
    NO_TROUBLE, TRAIL_FULL, NO_MEMORY


cdef struct Entry:  # one rise of a bound. Entry 0 stands for all that holds at the root.
    int64_t value
    int64_t old
    int64_t detail  # this and `item` are what the cause needs to explain it later
    int view
    int previous  # the view's entry before this one
    int level
    int cause
    int item


cdef struct Fact:
    int64_t value
    int view


cdef struct Rung:
    int64_t value
    int literal


cdef struct Ladder:  # a view's literals by value, between two sentinels
    Rung* next  # the first that is not true
    Buffer rungs
    int count


cdef struct Premise:  # the view of this entry is at least this value
    int64_t value
    int entry


cdef struct Trail:
    int views
    int64_t* bound
    int64_t* root  # the bounds before the first decision
    int* latest  # each view's last entry
    Ladder* ladders

    Entry* entries  # after a failure, entries[size] is the change that failed
    int size, capacity
    int level

    Fact* facts  # by literal
    int8_t* truth  # by literal: 1, -1, or 0 while it is open
    int* falsified  # literals whose clauses are still to be visited
    int falsified_count
    Ranking ranking
    int8_t* is_decided  # by variable: whether the search decides its literals, or leaves them to follow from others

    Premise* premises  # a stack, on which explanations are written
    int premise_count

    void* budget
    Trouble trouble  # ends the search for good
    int64_t work


cdef inline bint make_room(Trail* t, Buffer* buffer, size_t size) noexcept nogil:
    if size <= buffer.capacity or (<Budget>t.budget).grow(buffer, size):
        return True
    t.trouble = NO_MEMORY
    return False


cdef inline int64_t upper(const Trail* t, int view) noexcept nogil:
    return -t.bound[view ^ 1]


cdef inline bint fail(Trail* t, int cause, int item, int64_t detail) noexcept nogil:
    cdef Entry* entry = t.entries + t.size
    entry.view, entry.cause, entry.item, entry.detail = NO_VIEW, cause, item, detail
    return False


cdef inline bint lift(Trail* t, int view, int64_t value, int cause, int item, int64_t detail) noexcept nogil:
    # Raise a bound to a value above it. False if that empties the domain.
    cdef Entry* entry = t.entries + t.size
    entry.value, entry.old, entry.detail = value, t.bound[view], detail
    entry.view, entry.previous, entry.level, entry.cause, entry.item = view, t.latest[view], t.level, cause, item
    if value > upper(t, view):
        return False
    if t.size == t.capacity:
        t.trouble = TRAIL_FULL
        return False
    t.bound[view], t.latest[view] = value, t.size
    t.size += 1
    cdef Rung* rung = t.ladders[view].next
    cdef int8_t* truth = t.truth
    cdef int* falsified = t.falsified + t.falsified_count
    cdef int literal, count = 0
    while rung.value <= value:
        literal = rung.literal
        truth[literal], truth[literal ^ 1] = 1, -1
        falsified[count] = literal ^ 1
        count += 1
        rung += 1
    t.ladders[view].next = rung
    t.falsified_count += count
    t.work += 30 + 6 * count
    return True


cdef inline void undo_to(Trail* t, int size) noexcept nogil:
    cdef Entry* entry
    cdef Rung* rung
    cdef int8_t* truth = t.truth
    cdef int position, literal
    for position in range(t.size - 1, size - 1, -1):
        entry = t.entries + position
        t.bound[entry.view], t.latest[entry.view] = entry.old, entry.previous
        rung = t.ladders[entry.view].next
        while (rung - 1).value > entry.old:
            rung -= 1
            literal = rung.literal
            truth[literal] = truth[literal ^ 1] = 0
            enlist(&t.ranking, literal >> 1)
        t.ladders[entry.view].next = rung
    t.size, t.falsified_count = size, 0


cdef inline int entry_of(const Trail* t, int view, int64_t value) noexcept nogil:
    # The entry that made a true fact true.
    cdef int position = t.latest[view]
    while t.entries[position].old >= value:
        position = t.entries[position].previous
    return position


cdef inline int64_t bound_before(const Trail* t, int view, int position) noexcept nogil:
    cdef int later = t.latest[view]
    cdef int64_t value = t.bound[view]
    while later >= position:
        value, later = t.entries[later].old, t.entries[later].previous
    return value


cdef inline void because(Trail* t, int view, int64_t value) noexcept nogil:
    # Add a true fact to the explanation that is being written.
    if value > t.root[view]:
        t.premises[t.premise_count] = Premise(value, entry_of(t, view, value))
        t.premise_count += 1
