"""Variables whose values are places: all different, on one circuit, or bins with loads."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from didpcp._ext.cp.base cimport COMBINATORIAL, CONSISTENT, FAILED, NativePropagator
from didpcp._ext.cp.order cimport Order, create_order, select_members, sort_members
from didpcp._ext.cp.store cimport (
    Store, contains, is_fixed, put, remove_value, set_lb, set_ub, set_wide_lb, set_wide_ub, words_for,
)
from didpcp._ext.portable cimport int128, lowest_bit


@cython.final
cdef class AllDifferent(NativePropagator):
    """Removes the values of fixed variables from the others, and keeps bounds out of Hall intervals."""

    cdef int total
    cdef int* variables
    cdef uint8_t* present
    cdef int64_t* lb
    cdef int64_t* ub
    cdef Order by_lb, by_ub

    def __cinit__(self, int cause, list variables):
        self.priority, self.cause, self.total = COMBINATORIAL, cause, len(variables)
        self.on_lb = self.on_ub = variables
        self.variables = self.ints(variables)
        self.present = <uint8_t*>self.allocate(self.total, 1)
        self.lb = <int64_t*>self.allocate(2 * self.total, sizeof(int64_t))
        self.ub = self.lb + self.total
        create_order(&self.by_lb, self, self.total)
        create_order(&self.by_ub, self, self.total)

    cdef void load(self, Store* s) noexcept nogil:
        cdef int member
        for member in range(self.total):
            self.present[member] = s.active[self.variables[member]] != 0
        select_members(&self.by_lb, self.present)
        select_members(&self.by_ub, self.present)
        s.work += 3 * self.total

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef const int* members = self.by_lb.members
        cdef int64_t first
        cdef int i, member, count = self.by_lb.count
        for i in range(count):
            if is_fixed(s, self.variables[members[i]]) and not self.take_value(s, members[i]):
                return FAILED
        for i in range(count):
            member = members[i]
            self.lb[member], self.ub[member] = s.lb[self.variables[member]], s.ub[self.variables[member]]
        s.work += 5 * count + sort_members(&self.by_lb, self.lb) + sort_members(&self.by_ub, self.ub)
        for i in range(count):
            first = self.lb[members[i]]
            if (i == 0 or first > self.lb[members[i - 1]]) and not self.hall_intervals(s, first):
                return FAILED
        return CONSISTENT

    cdef bint take_value(self, Store* s, int member) noexcept nogil:
        cdef int64_t value = s.lb[self.variables[member]]
        cdef int i, other
        s.work += 2 * self.by_lb.count
        for i in range(self.by_lb.count):
            other = self.by_lb.members[i]
            if other != member and not remove_value(s, self.variables[other], value):
                return False
        return True

    cdef bint hall_intervals(self, Store* s, int64_t first) noexcept nogil:
        # An interval that holds as many domains as values is closed to the rest. These are the ones from `first`.
        cdef int128 values
        cdef int64_t last = 0
        cdef int i, member, inside = 0
        cdef bint found = False
        s.work += 2 * self.by_ub.count
        for i in range(self.by_ub.count):
            member = self.by_ub.members[i]
            values = <int128>self.ub[member] - first + 1
            if self.lb[member] < first:
                continue
            if found and self.lb[member] <= last and not set_wide_lb(s, self.variables[member], <int128>last + 1):
                return False
            inside += 1
            if inside > values:
                return False
            if inside == values:
                found, last = True, self.ub[member]
        for i in range(self.by_ub.count if found else 0):
            member = self.by_ub.members[i]
            if self.lb[member] < first <= self.ub[member] <= last:
                if not set_wide_ub(s, self.variables[member], <int128>first - 1):
                    return False
        return True


@cython.final
cdef class Circuit(NativePropagator):
    """The active nodes form one cycle, or, given the fixed variables `start` and `end`, one path between those.

    A path is a cycle in which the value `end` leads back to the node `start`.
    """

    cdef int total, count, words, start, end
    cdef int* variables
    cdef int* nodes  # those that take part; the arrays below go by place in this one
    cdef int64_t* entry  # the value that leads to a node
    cdef int* entrances  # how many nodes may precede it
    cdef int* predecessor  # one of them
    cdef int* successor  # once it is fixed, or -1
    cdef uint8_t* is_entered  # by a fixed arc
    cdef uint64_t* arcs_out
    cdef uint64_t* arcs_in
    cdef uint64_t* reached
    cdef int* stack

    def __cinit__(self, int cause, list variables, int start, int end):
        cdef Py_ssize_t n = len(variables)
        self.priority, self.cause, self.total, self.start, self.end = COMBINATORIAL, cause, n, start, end
        self.on_lb = self.on_ub = self.on_hole = variables + [var for var in (start, end) if var != -1]
        self.variables = self.ints(variables)
        self.nodes = <int*>self.allocate(5 * n, sizeof(int))
        self.entrances, self.predecessor = self.nodes + n, self.nodes + 2 * n
        self.successor, self.stack = self.nodes + 3 * n, self.nodes + 4 * n
        self.entry = <int64_t*>self.allocate(n, sizeof(int64_t))
        self.is_entered = <uint8_t*>self.allocate(n, 1)
        self.arcs_out = <uint64_t*>self.allocate(n * words_for(n), sizeof(uint64_t))
        self.arcs_in = <uint64_t*>self.allocate(n * words_for(n), sizeof(uint64_t))
        self.reached = <uint64_t*>self.allocate(words_for(n), sizeof(uint64_t))

    cdef void load(self, Store* s) noexcept nogil:
        cdef int64_t start = s.lb[self.start] if self.start >= 0 else -1
        cdef int64_t end = s.lb[self.end] if self.start >= 0 else -1
        cdef int node
        self.count = 0
        if self.start >= 0 and not (0 <= start < self.total and s.active[self.variables[start]]):
            return
        for node in range(self.total):
            if s.active[self.variables[node]] and (node != end or node == start):
                self.nodes[self.count] = node
                self.entry[self.count] = end if node == start else node
                self.count += 1
        self.words = words_for(self.count)
        s.work += 2 * self.total

    cdef int propagate(self, Store* s) noexcept nogil:
        if self.count == 0:
            return CONSISTENT
        s.work += 3 * self.count * (self.count + self.total)
        if not (self.keep_to_members(s) and self.read_arcs(s) and self.enter_each_once(s) and self.prevent_subtours(s)):
            return FAILED
        return self.reaches_all(self.arcs_out) and self.reaches_all(self.arcs_in)

    cdef bint keep_to_members(self, Store* s) noexcept nogil:
        cdef int64_t value, end = s.lb[self.end] if self.start >= 0 else 0
        cdef int i, j, var, strangers = 0
        memset(self.is_entered, 0, self.total)
        for i in range(self.count):
            if 0 <= self.entry[i] < self.total:
                self.is_entered[self.entry[i]] = True
        for value in range(self.total):
            self.stack[strangers] = value
            strangers += not self.is_entered[value]
        for i in range(self.count):
            var = self.variables[self.nodes[i]]
            if not (set_lb(s, var, min(end, 0)) and set_ub(s, var, max(end, self.total - 1))):
                return False
            if end < s.lb[var] < 0 and not set_lb(s, var, 0):
                return False
            if self.total <= s.ub[var] < end and not set_ub(s, var, self.total - 1):
                return False
            if self.count > 1 and not remove_value(s, var, self.entry[i]):
                return False
            for j in range(strangers):
                if not remove_value(s, var, self.stack[j]):
                    return False
        return True

    cdef bint read_arcs(self, Store* s) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef int var, exits, last = 0
        memset(self.arcs_out, 0, <size_t>self.count * self.words * sizeof(uint64_t))
        memset(self.arcs_in, 0, <size_t>self.count * self.words * sizeof(uint64_t))
        memset(self.entrances, 0, self.count * sizeof(int))
        for i in range(self.count):
            var, exits = self.variables[self.nodes[i]], 0
            for j in range(self.count):
                if contains(s, var, self.entry[j]) and (i != j or self.count == 1):
                    put(self.arcs_out + i * self.words, j)
                    put(self.arcs_in + j * self.words, i)
                    self.entrances[j] += 1
                    self.predecessor[j] = i
                    exits, last = exits + 1, j
            self.successor[i] = last if exits == 1 else -1
            if exits == 0 or (exits == 1 and not self.link(s, i, last)):
                return False
        return True

    cdef inline bint link(self, Store* s, int before, int after) noexcept nogil:
        cdef int var = self.variables[self.nodes[before]]
        return set_lb(s, var, self.entry[after]) and set_ub(s, var, self.entry[after])

    cdef bint enter_each_once(self, Store* s) noexcept nogil:
        cdef int i, j, after
        memset(self.is_entered, 0, self.count)
        for i in range(self.count):
            if self.entrances[i] == 0 or (self.entrances[i] == 1 and not self.link(s, self.predecessor[i], i)):
                return False
            after = self.successor[i]
            if after < 0:
                continue
            if self.is_entered[after]:
                return False
            self.is_entered[after] = True
            for j in range(self.count if self.entrances[after] > 1 else 0):
                if j != i and not remove_value(s, self.variables[self.nodes[j]], self.entry[after]):
                    return False
        return True

    cdef bint prevent_subtours(self, Store* s) noexcept nogil:
        # A chain of fixed arcs may not close on itself until it holds every node.
        cdef int head, last, length
        for head in range(self.count):
            if self.is_entered[head]:
                continue
            last, length = head, 1
            while self.successor[last] >= 0:
                last, length = self.successor[last], length + 1
            if length < self.count and not remove_value(s, self.variables[self.nodes[last]], self.entry[head]):
                return False
        return True

    cdef bint reaches_all(self, const uint64_t* arcs) noexcept nogil:
        cdef uint64_t found
        cdef int word, node, visited = 0, stacked = 1
        memset(self.reached, 0, self.words * sizeof(uint64_t))
        self.reached[0], self.stack[0] = 1, 0
        while visited < stacked:
            node = self.stack[visited]
            visited += 1
            for word in range(self.words):
                found = arcs[<Py_ssize_t>node * self.words + word] & ~self.reached[word]
                self.reached[word] |= found
                while found:
                    self.stack[stacked] = 64 * word + lowest_bit(found)
                    stacked += 1
                    found &= found - 1
        return stacked == self.count


@cython.final
cdef class BinPacking(NativePropagator):
    """The sizes in each bin add up to its limit (`exact`), or to no more. The sizes are fixed variables."""

    cdef int items, bins
    cdef bint exact
    cdef int* places
    cdef int* sizes
    cdef int* limits
    cdef int128* packed  # per bin
    cdef int128* possible

    def __cinit__(self, int cause, list places, list sizes, list limits, bint exact):
        if len(sizes) != len(places):
            raise ValueError("one size per item is needed")
        self.priority, self.cause, self.exact = COMBINATORIAL, cause, exact
        self.items, self.bins = len(places), len(limits)
        self.on_lb = self.on_ub = places + sizes + limits
        self.on_hole = places
        self.places, self.sizes, self.limits = self.ints(places), self.ints(sizes), self.ints(limits)
        self.packed = <int128*>self.allocate(2 * self.bins, sizeof(int128))
        self.possible = self.packed + self.bins

    cdef inline bint takes_part(self, Store* s, int item) noexcept nogil:
        return s.active[self.places[item]] and s.active[self.sizes[item]]

    cdef inline int64_t size(self, Store* s, int item) noexcept nogil:
        return max(s.lb[self.sizes[item]], 0)

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef int128 total = 0
        cdef int64_t place
        cdef int item, var
        memset(self.packed, 0, 2 * self.bins * sizeof(int128))
        for item in range(self.items):
            if not self.takes_part(s, item):
                continue
            var = self.places[item]
            if not (set_lb(s, var, 0) and set_ub(s, var, self.bins - 1)):
                return FAILED
            total += self.size(s, item)
            s.work += 10 + 8 * (s.ub[var] - s.lb[var])
            for place in range(s.lb[var], s.ub[var] + 1):
                self.possible[place] += self.size(s, item) if contains(s, var, place) else 0
            if is_fixed(s, var):
                self.packed[s.lb[var]] += self.size(s, item)
        return self.filter_items(s) and self.bound_loads(s) and self.share_total(s, total)

    cdef bint bound_loads(self, Store* s) noexcept nogil:
        cdef int place, limit
        for place in range(self.bins):
            limit = self.limits[place]
            if s.active[limit] and not set_wide_lb(s, limit, self.packed[place]):
                return False
            if s.active[limit] and self.exact and not set_wide_ub(s, limit, self.possible[place]):
                return False
        return True

    cdef inline int128 most_in(self, Store* s, int place) noexcept nogil:
        cdef int limit = self.limits[place]
        return min(self.possible[place], <int128>s.ub[limit]) if s.active[limit] else self.possible[place]

    cdef inline int128 least_in(self, Store* s, int place) noexcept nogil:
        cdef int limit = self.limits[place]
        return max(self.packed[place], <int128>s.lb[limit]) if s.active[limit] and self.exact else self.packed[place]

    cdef bint share_total(self, Store* s, int128 total) noexcept nogil:
        # What the other bins cannot take must go in this one, and what they must take cannot.
        cdef int128 spare = -total, unplaced = total
        cdef int place, limit
        for place in range(self.bins):
            spare += self.most_in(s, place)
            unplaced -= self.least_in(s, place)
        if spare < 0 or unplaced < 0:
            return False
        s.work += 15 * self.bins
        for place in range(self.bins):
            limit = self.limits[place]
            if s.active[limit] and not self.narrow_load(s, place, spare, unplaced):
                return False
        return True

    cdef inline bint narrow_load(self, Store* s, int place, int128 spare, int128 unplaced) noexcept nogil:
        cdef int128 least = self.most_in(s, place) - spare, most = self.least_in(s, place) + unplaced
        cdef int limit = self.limits[place]
        return set_wide_lb(s, limit, least) and (not self.exact or set_wide_ub(s, limit, most))

    cdef bint filter_items(self, Store* s) noexcept nogil:
        # An item leaves each bin that it would overfill, and enters one that cannot be filled without it.
        cdef int64_t place, size
        cdef int item, var, limit
        for item in range(self.items):
            var, size = self.places[item], self.size(s, item)
            if not self.takes_part(s, item) or is_fixed(s, var):
                continue
            for place in range(s.lb[var], s.ub[var] + 1):
                limit = self.limits[place]
                if not (s.active[limit] and contains(s, var, place)):
                    continue
                if self.packed[place] + size > s.ub[limit] and not remove_value(s, var, place):
                    return False
                if self.exact and self.possible[place] - size < s.lb[limit]:
                    if not (set_lb(s, var, place) and set_ub(s, var, place)):
                        return False
        return True
