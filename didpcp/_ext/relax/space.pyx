"""Enumerates the states of a model that has forgotten a set."""

cimport cython
from libc.math cimport ldexp
from libc.stdint cimport int16_t, int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from didpcp._ext.kernels cimport INFINITE, INSTRUCTIONS_PER_WORK, NO_BOUND, OVERRUN, state_of
from didpcp._ext.portable cimport lowest_bit
from didpcp._ext.relax.support cimport has, row_at, spend


cdef enum:
    BASE_CASE = -1
    CONSTRAINTS = -2
    NOTHING = -3


FINISH, INSPECT, IDLE = BASE_CASE, CONSTRAINTS, NOTHING


class Undefined(Exception):
    """An expression fails in a projected state."""


cdef inline int64_t read_number(const char* place, size_t width) noexcept nogil:
    return (<int16_t*> place)[0] if width == 2 else (<int32_t*> place)[0] if width == 4 else (<int64_t*> place)[0]


cdef inline void write_number(char* place, size_t width, int64_t value) noexcept nogil:
    cdef int16_t narrow = value
    cdef int32_t middle = value
    if width == 2:
        memcpy(place, &narrow, 2)
    elif width == 4:
        memcpy(place, &middle, 4)
    else:
        memcpy(place, &value, 8)


@cython.final
@cython.no_gc
cdef class StateSpace(Charged):
    def __init__(
        self, budget, Caller caller not None, *, bytes root, bytes members, end, member_field, needs_field,
        dropped_field, copies, tallies, floats, summable, grows, takes_all, vanishing, drops_failures,
    ):
        self.budget, self.caller, self.end, self.idle = budget, caller, end, end + 1
        self.scale.floats, self.scale.whole = floats, summable
        self.takes_all, self.vanishing, self.drops_failures = takes_all, vanishing, drops_failures
        self.words, self.member_count = len(members) // 8, int.from_bytes(members, "little").bit_count()
        self.members.resize(self.words)
        self.needed.resize(self.words)
        memcpy(self.members.data(), <const char*> members, len(members))
        self.required = self.needed if vanishing else self.members
        self.member_offset, self.member_width, _ = member_field
        self.needs_offset, _, self.needs_words = needs_field
        self.dropped_offset, _, self.dropped_words = dropped_field
        self.flip = 2 ** 64 - 1 if grows else 0
        for source, source_width, target, target_width in copies:
            self.copies.push_back(Copy(source, source_width, target, target_width))
        for (target, target_width, _), weights in tallies:
            self.tallies.push_back(Copy(self.weights.size(), 0, target, target_width))
            for weight in weights:
                self.weights.push_back(weight)
        self.states, self.keys = Rows(budget, (len(root) + 7) // 8), Rows(budget, caller.kernels.key_words)
        if self.states.width > MOST_STATE_WORDS or self.words > MOST_MEMBER_WORDS:
            raise MemoryError
        self.need_sets = Rows(budget, self.words)
        self.need_sets.intern(self.needed.data())
        self.floors.resize(caller.kernels.label_count + 1)
        self.loops.resize(caller.kernels.label_count)
        self.current.resize(self.states.width + OVERRUN // 8)
        memcpy(self.current.data(), <const char*> root, len(root))
        self._add(<char*> self.current.data(), self.end)

    @property
    def state_count(self):
        return self.states.count

    @property
    def step_count(self):
        return self.steps.size()

    @property
    def looping_labels(self):
        return [label for label in range(self.loops.size()) if self.loops[label]]

    @property
    def required_members(self):
        return [member for member in range(self.end) if has(self.required.data(), member)]

    @property
    def knows_needs(self):
        return self.need_sets.count > 1

    @property
    def share_with_last(self):
        """Of the states that tell which member was taken last."""
        cdef size_t state, count = 0
        for state in range(self.places.size()):
            count += self.places[state].last != self.end
        return count / <double> self.places.size()

    @property
    def rounded(self):
        """Whether lengths may fall short of costs, so that a shortest path is no proof."""
        return not self.scale.whole or self.scale.shift < 0

    @property
    def cost_per_length(self):
        return ldexp(self.scale.float_unit if self.scale.whole else 1, -self.scale.shift)

    def bound(self, int64_t length):
        """A bound on the keys of the solutions that are at least this long."""
        return bound_key(&self.scale, 0, length)

    def limit(self, int64_t cap):
        """The least length that rules out a key below ``cap``."""
        cdef int64_t middle, low = -self.scale.ceiling, high = self.scale.ceiling + 1
        while low < high:
            middle = low + (high - low) // 2
            low, high = (low, middle) if bound_key(&self.scale, 0, middle) >= cap else (middle + 1, high)
        return low

    def record(self, int32_t state):
        if not 0 <= state < self.states.count:
            raise IndexError(state)
        return (<char*> row_at(self.states, state))[:self.caller.kernels.state_size]

    def costs_along(self, vector[int32_t] labels):
        """The member and the cost, as a length, of each step from the root on, as far as the steps exist."""
        cdef int32_t label, number, state = 0
        cdef const Step* step
        found = []
        for label in labels:
            for number in range(self.places[state].begin, self.places[state].end):
                step = &self.steps[number]
                if step.label == label and step.target >= 0:
                    cost = <double> step.cost if self.scale.whole else float_of_key(step.cost)
                    found.append((step.member, ldexp(cost, self.scale.shift)))
                    state = step.target
                    break
            else:
                break
        return found

    def explore(self, Meter meter not None, int64_t work):
        """Go on breadth first for about this much work. True once every state has been expanded."""
        cdef int64_t last = meter.work + work
        cdef char* current = <char*> self.current.data()
        with nogil:
            while self.expanded_count < self.states.count and meter.work < last:
                if <size_t> self.cursor == self.now.size():
                    self.now.swap(self.later)
                    self.later.clear()
                    self.cursor, self.depth = 0, self.depth + 1
                self.state = self.now[self.cursor]
                self.cursor += 1
                if self.places[self.state].begin >= 0:
                    continue
                memcpy(current, row_at(self.states, self.state), 8 * self.states.width)
                self.places[self.state].key = self.keys.intern(self.current.data())
                write_number(current + self.member_offset, self.member_width, self.depth > self.member_count)
                self.places[self.state].begin = self.steps.size()
                self._expand(meter, 0, self.caller.kernels.label_count)
                self.places[self.state].end = self.steps.size()
                self.charge(self.steps.capacity() * sizeof(Step) + self.places.capacity() * (sizeof(Place) + 8))
                self.expanded_count += 1
        return self.expanded_count == self.states.count

    cdef int32_t _add(self, const char* state, int32_t last) except -1 nogil:
        cdef int32_t number = self.states.intern(<const uint64_t*> state)
        if <size_t> number == self.places.size():
            self.places.push_back(Place(-1, -1, -1, 0, 0, last))
            self.later.push_back(number)
        elif self.places[number].last != last:
            self.places[number].last = self.end
        return number

    cdef int32_t _needs_in(self, const char* state) except -1 nogil:
        cdef size_t word
        cdef uint64_t some = 0
        for word in range(self.needs_words):
            self.needed[word] = (<const uint64_t*> (state + self.needs_offset))[word] & self.members[word]
            some |= self.needed[word]
        return self.need_sets.intern(self.needed.data()) if some else 0

    cdef int _expand(self, Meter meter, size_t low, size_t high) except -1 nogil:
        """Record the steps with labels in this range. One whose cost or effect fails is part of no solution."""
        cdef int64_t number
        cdef const char* state
        spend(meter, 200 + self.floors.size())
        if not self._call(low, high):
            # Preconditions are evaluated whatever the range, so a failure in them cannot be pinned on a label.
            if not self.drops_failures or not self._call(0, 0):
                with gil:
                    raise Undefined
            if high - low > 1:
                self._expand(meter, low, (low + high) // 2)
                self._expand(meter, (low + high) // 2, high)
            return 0
        # The last label reports on the state constraints, which rule out some of the others.
        for number in range(self.caller.context.count):
            state = state_of(<Record*> (self.caller.successors + number * self.caller.kernels.stride))
            if read_number(state + self.member_offset, self.member_width) == CONSTRAINTS:
                self.places[self.state].needs = self._needs_in(state)
        for number in range(self.caller.context.count):
            self._record(<Record*> (self.caller.successors + number * self.caller.kernels.stride))
        return spend(meter, 70 * self.caller.context.count + self.caller.context.work // INSTRUCTIONS_PER_WORK)

    cdef bint _call(self, size_t low, size_t high) noexcept nogil:
        cdef size_t label
        for label in range(self.floors.size()):
            self.floors[label] = NO_BOUND if low <= label < high else INFINITE
        self.caller.context.floors = self.floors.data()
        self.caller.context.error = self.caller.context.work = 0
        self.caller.kernels.expand(
            &self.caller.context, self.caller.data, self.caller.scratch, <char*> self.current.data(),
            self.caller.successors, 0,
        )
        return self.caller.context.error == 0

    cdef int _record(self, Record* successor) except -1 nogil:
        cdef char* state = state_of(successor)
        cdef int64_t member = read_number(state + self.member_offset, self.member_width)
        cdef int32_t target, finish = self.places[self.state].finish
        cdef size_t word
        if member == CONSTRAINTS:
            return 0
        cdef int32_t needs = self._needs_in(state)
        if member == BASE_CASE:
            if finish < 0 or successor.g < self.steps[finish].cost:
                self.places[self.state].finish = self.steps.size()
            if not self.takes_all:
                for word in range(self.words):
                    self.required[word] &= self.needed[word]
            self.steps.push_back(Step(successor.g, -1, successor.label, self.end, needs))
            return 0
        if member != NOTHING and (has(self.needed.data(), member) or has(needs_at(self, self.state), member)):
            return 0
        memset(state + self.needs_offset, 0, 8 * self.needs_words)
        memset(state + self.member_offset, 0, self.member_width)
        memset(state + self.caller.kernels.state_size, 0, 8 * self.states.width - self.caller.kernels.state_size)
        if member != NOTHING:
            self.steps.push_back(Step(successor.g, self._add(state, member), successor.label, member, needs))
        elif successor.g >= 0 and self.states.find(<uint64_t*> state) == self.state:
            self.loops[successor.label] = True
        else:
            target, self.has_idle_steps = self._add(state, self.end), True
            self.steps.push_back(Step(successor.g, target, successor.label, self.idle, needs))
            self.now.push_back(target)
        return 0

    cdef int32_t locate(self, const char* real_state, const uint64_t* left) noexcept nogil:
        cdef uint64_t row[MOST_STATE_WORDS]
        cdef size_t number, word
        cdef uint64_t bits
        cdef int64_t total
        cdef Copy* copy
        memset(row, 0, 8 * self.states.width)
        for number in range(self.copies.size()):
            copy = &self.copies[number]
            write_number(
                <char*> row + copy.target, copy.target_width, read_number(real_state + copy.source, copy.source_width)
            )
        for number in range(self.tallies.size()):
            copy, total = &self.tallies[number], 0
            for word in range(self.words):
                bits = left[word]
                while bits:
                    total += self.weights[copy.source + 64 * word + lowest_bit(bits)]
                    bits &= bits - 1
            write_number(<char*> row + copy.target, copy.target_width, total)
        return self.states.find(row)

    cdef bint dominates(self, int32_t state, int32_t other) noexcept nogil:
        if state == other:
            return True
        if self.places[state].key != self.places[other].key or self.caller.kernels.compare == NULL:
            return False
        # Preferences claim nothing of base states, and with no member left these two may be such.
        cdef int32_t own = self.places[state].finish, others = self.places[other].finish
        if others >= 0 and (own < 0 or self.steps[own].cost > self.steps[others].cost):
            return False
        if others < 0 <= own and self.has_idle_steps:
            return False
        return 1 & self.caller.kernels.compare(
            &self.caller.context, self.caller.data, self.caller.scratch, <char*> row_at(self.states, state),
            <char*> row_at(self.states, other), 0,
        )
