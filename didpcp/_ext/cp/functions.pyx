"""A variable as a function of others: the greatest, the least, or the one at a variable position."""

cimport cython
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t

from didpcp._ext.cp.base cimport ARITHMETIC, CONSISTENT, FAILED, NativePropagator
from didpcp._ext.cp.store cimport (
    Store, contains, is_fixed, is_hole, remove_value, set_lb, set_ub, set_wide_lb, set_wide_ub,
)
from didpcp._ext.portable cimport int128


cdef enum:
    SMALL_RANGE = 256  # the widest domain that is filtered value by value


@cython.final
cdef class Extremum(NativePropagator):
    """result == the greatest (sign 1) or least (sign -1) of variable + offset. Terms are (offset, variable, guard).

    The offsets are fixed variables. A term counts if its guard is -1 or active.
    """

    cdef int result, sign, total, count
    cdef int* offsets
    cdef int* variables
    cdef int* guards
    cdef int* counted

    def __cinit__(self, int cause, int result, list terms, int sign):
        self.priority, self.cause, self.result, self.sign, self.total = ARITHMETIC, cause, result, sign, len(terms)
        self.on_lb = self.on_ub = [result] + [var for term in terms for var in term if var != -1]
        self.offsets = self.ints([term[0] for term in terms])
        self.variables = self.ints([term[1] for term in terms])
        self.guards = self.ints([term[2] for term in terms])
        self.counted = <int*>self.allocate(self.total, sizeof(int))

    cdef void load(self, Store* s) noexcept nogil:
        cdef int term
        self.count = 0
        for term in range(self.total):
            if self.guards[term] < 0 or s.active[self.guards[term]]:
                if not (s.active[self.variables[term]] and s.active[self.result]):
                    self.count = 0
                    return
                self.counted[self.count] = term
                self.count += 1
        s.work += 2 * self.total

    # A minimum is a maximum of negated values.

    cdef inline int128 low(self, Store* s, int var) noexcept nogil:
        return <int128>s.lb[var] if self.sign > 0 else -<int128>s.ub[var]

    cdef inline int128 high(self, Store* s, int var) noexcept nogil:
        return <int128>s.ub[var] if self.sign > 0 else -<int128>s.lb[var]

    cdef inline bint at_least(self, Store* s, int var, int128 value) noexcept nogil:
        return set_wide_lb(s, var, value) if self.sign > 0 else set_wide_ub(s, var, -value)

    cdef inline bint at_most(self, Store* s, int var, int128 value) noexcept nogil:
        return set_wide_ub(s, var, value) if self.sign > 0 else set_wide_lb(s, var, -value)

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef int128 offset, best_offset = 0, low = -(<int128>1 << 70), high = -(<int128>1 << 70)
        cdef int i, var, best = 0, supports = 0
        if self.count == 0:
            return CONSISTENT
        s.work += 6 * self.count
        for i in range(self.count):
            var, offset = self.variables[self.counted[i]], self.low(s, self.offsets[self.counted[i]])
            if not self.at_most(s, var, self.high(s, self.result) - offset):
                return FAILED
            low, high = max(low, self.low(s, var) + offset), max(high, self.high(s, var) + offset)
            if self.high(s, var) + offset >= self.low(s, self.result):
                best, best_offset, supports = var, offset, supports + 1
        if not (self.at_least(s, self.result, low) and self.at_most(s, self.result, high)):
            return FAILED
        return supports > 1 or self.at_least(s, best, self.low(s, self.result) - best_offset)


@cython.final
cdef class Element(NativePropagator):
    """result == values[index]. An inactive entry may be chosen, and then says nothing about the result."""

    cdef int index, result, total
    cdef int* values

    def __cinit__(self, int cause, int index, list values, int result):
        self.priority, self.cause, self.index, self.result, self.total = ARITHMETIC, cause, index, result, len(values)
        self.on_lb = self.on_ub = self.on_hole = [index, result] + values
        self.values = self.ints(values)

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef int64_t place, lo = INT64_MAX, hi = INT64_MIN
        cdef int var
        if not (s.active[self.index] and s.active[self.result]):
            return CONSISTENT
        if not (set_lb(s, self.index, 0) and set_ub(s, self.index, self.total - 1)):
            return FAILED
        s.work += 6 * (s.ub[self.index] - s.lb[self.index])
        for place in range(s.lb[self.index], s.ub[self.index] + 1):
            var = self.values[place]
            if not contains(s, self.index, place):
                continue
            if not s.active[var]:
                lo, hi = INT64_MIN, INT64_MAX
            elif self.may_equal(s, var):
                lo, hi = min(lo, s.lb[var]), max(hi, s.ub[var])
            elif not remove_value(s, self.index, place):
                return FAILED
        if not (set_lb(s, self.result, lo) and set_ub(s, self.result, hi)):
            return FAILED
        var = self.values[s.lb[self.index]]
        if is_fixed(s, self.index) and s.active[var]:
            return set_lb(s, var, s.lb[self.result]) and set_ub(s, var, s.ub[self.result])
        return self.remove_unsupported(s)

    cdef inline bint may_equal(self, Store* s, int var) noexcept nogil:
        if is_fixed(s, var):
            return contains(s, self.result, s.lb[var])
        return s.lb[var] <= s.ub[self.result] and s.lb[self.result] <= s.ub[var]

    cdef bint remove_unsupported(self, Store* s) noexcept nogil:
        cdef unsigned char supported[SMALL_RANGE]
        cdef int64_t place, offset, base = s.lb[self.result]
        cdef int128 width = <int128>s.ub[self.result] - base + 1
        cdef int var
        if width > SMALL_RANGE or s.hole_start[self.result] == s.hole_start[self.result + 1]:
            return True
        for offset in range(<int64_t>width):
            supported[offset] = False
        for place in range(s.lb[self.index], s.ub[self.index] + 1):
            var = self.values[place]
            if is_hole(s, self.index, place):
                continue
            if not (s.active[var] and is_fixed(s, var)):
                return True
            if contains(s, self.result, s.lb[var]):
                supported[s.lb[var] - base] = True
        s.work += 3 * <int64_t>width
        for offset in range(<int64_t>width):
            if not supported[offset] and not remove_value(s, self.result, base + offset):
                return False
        return True
