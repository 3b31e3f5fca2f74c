# Reads and tightens a page of variables at a time, without a branch per variable.

from libc.stdint cimport int64_t, uint8_t, uint64_t

from didpcp._ext.cp.store cimport PAGE, Store, save_page, set_lb, set_ub
from didpcp._ext.portable cimport lowest_bit


cdef extern from "cp/lanes.h" nogil:
    struct Grid:
        uint64_t* cells
        int64_t origin
        int64_t size
        uint64_t empty_room
        uint64_t guards

    uint64_t crowded(
        uint64_t members, const Grid* grid, const int64_t* start, const int64_t* length, const int64_t* width,
        const uint64_t* use, bint at_end,
    )
    uint64_t greater(uint64_t members, const int64_t* left, const int64_t* right)
    uint64_t overwrite(uint64_t members, int64_t* bounds, const int64_t* values, const int64_t* lb, const int64_t* ub)
    uint64_t narrower(uint64_t members, const int64_t* lb, const int64_t* ub, const int64_t* width)
    uint64_t meeting(uint64_t members, const int64_t* start, const int64_t* length, int64_t begin, int64_t end)
    uint64_t early_and_long(uint64_t members, const int64_t* start, const int64_t* length, int64_t time, int64_t slack)
    uint64_t nonzero(const uint8_t* flags, int count)


cdef inline bint tighten_page(Store* s, int page, uint64_t members, const int64_t* values, bint is_lb) noexcept nogil:
    # set_lb or set_ub of each member to values[var]. A failure may leave a domain empty.
    cdef int first = page * PAGE
    cdef int64_t* bounds = (s.lb if is_lb else s.ub) + first
    cdef const uint64_t* wake = s.wake_lb if is_lb else s.wake_ub
    cdef const int64_t* wanted = values + first
    cdef uint64_t moved = greater(members, wanted, bounds) if is_lb else greater(members, bounds, wanted)
    cdef uint64_t pending = s.pending
    cdef int var
    while moved and not s.plain:
        var = first + lowest_bit(moved)
        moved &= moved - 1
        if not (set_lb(s, var, values[var]) if is_lb else set_ub(s, var, values[var])):
            return False
    if not moved:
        return True
    if s.unsaved[page]:
        save_page(s, page)
    if overwrite(moved, bounds, wanted, s.lb + first, s.ub + first):
        return False
    (s.raised if is_lb else s.lowered)[page] |= moved
    # After the variables' masks come the pages': the union of theirs.
    while moved and wake[s.size + page] & ~pending:
        pending |= wake[first + lowest_bit(moved)]
        moved &= moved - 1
    s.pending = pending
    return True
