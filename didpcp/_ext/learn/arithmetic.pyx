"""Linear rows and maxima, with their explanations."""

cimport cython
from libc.stdint cimport int64_t

from didpcp._ext.learn.agenda cimport ARITHMETIC
from didpcp._ext.learn.solver cimport Propagator
from didpcp._ext.learn.trail cimport ENDLESS, Trail, because, bound_before, fail, lift, upper
from didpcp._ext.portable cimport int128


cdef enum:
    RESULT = -1  # the item of an entry that bounds a maximum, and none of its members


@cython.final
cdef class Row(Propagator):
    """sum(coefficient * view) <= limit. Coefficients are positive, no variable comes twice, and sums fit 127 bits."""

    cdef int count
    cdef int64_t* coefficients
    cdef int* terms
    cdef int64_t limit

    def __cinit__(self, list coefficients, list views, int64_t limit):
        self.priority, self.views, self.longest = ARITHMETIC, views, len(views)
        self.count, self.limit = len(views), limit
        self.coefficients, self.terms = self.longs(coefficients), self.ints(views)

    cdef bint propagate(self, Trail* t) noexcept nogil:
        cdef int128 slack = self.limit
        cdef int k, view
        t.work += 20 + 5 * self.count
        for k in range(self.count):
            slack -= <int128>self.coefficients[k] * t.bound[self.terms[k]]
        if slack < 0:
            return fail(t, self.cause, -1, 0)
        for k in range(self.count):
            view = self.terms[k]
            if <int128>self.coefficients[k] * (upper(t, view) - t.bound[view]) > slack:
                if not lift(t, view ^ 1, -t.bound[view] - <int64_t>(slack // self.coefficients[k]), self.cause, k, 0):
                    return False
        return True

    cdef void explain(self, Trail* t, int position, int64_t needed) noexcept nogil:
        """The other terms leave no room for more. What they have in excess of that weakens them."""
        cdef int k, own = t.entries[position].item
        cdef int128 excess = -<int128>self.limit - 1, gain
        cdef int64_t value
        t.work += 12 * self.count
        for k in range(self.count):
            value = 1 - needed if k == own else bound_before(t, self.terms[k], position)
            excess += <int128>self.coefficients[k] * value
        for k in range(self.count):
            if k != own:
                value = bound_before(t, self.terms[k], position)
                gain = <int128>self.coefficients[k] * (value - t.root[self.terms[k]])
                if gain <= excess:
                    excess -= gain
                    continue
                if excess >= self.coefficients[k]:
                    value -= <int64_t>(excess // self.coefficients[k])
                    excess %= self.coefficients[k]
                because(t, self.terms[k], value)


@cython.final
cdef class Greatest(Propagator):
    """result <= the greatest of view + offset. That it is no less than each of them is a matter for edges."""

    cdef int result, count
    cdef int* members
    cdef int64_t* offsets

    def __cinit__(self, int result, list views, list offsets):
        self.priority, self.longest = ARITHMETIC, len(views) + 1
        self.views = [result] + [view ^ 1 for view in views]
        self.result, self.count, self.members, self.offsets = result, len(views), self.ints(views), self.longs(offsets)

    cdef bint propagate(self, Trail* t) noexcept nogil:
        cdef int64_t reach, highest = -ENDLESS, least = t.bound[self.result]
        cdef int k, support = 0, supports = 0
        t.work += 20 + 3 * self.count
        for k in range(self.count):
            reach = upper(t, self.members[k]) + self.offsets[k]
            highest = max(highest, reach)
            if reach >= least:
                support, supports = k, supports + 1
        if highest < upper(t, self.result) and not lift(t, self.result ^ 1, -highest, self.cause, RESULT, 0):
            return False
        if supports == 1 and least - self.offsets[support] > t.bound[self.members[support]]:
            return lift(t, self.members[support], least - self.offsets[support], self.cause, support, 0)
        return True

    cdef void explain(self, Trail* t, int position, int64_t needed) noexcept nogil:
        """The members, or all but one, stay below a level."""
        cdef int k, own = t.entries[position].item
        cdef int64_t level = 1 - needed
        t.work += 8 * self.count
        if own != RESULT:
            level = needed + self.offsets[own]
            for k in range(self.count):
                if k != own:
                    level = max(level, self.offsets[k] - bound_before(t, self.members[k] ^ 1, position) + 1)
            because(t, self.result, level)
        for k in range(self.count):
            if k != own:
                because(t, self.members[k] ^ 1, self.offsets[k] - level + 1)
