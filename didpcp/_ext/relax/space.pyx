"""Enumerates the states of a model that has forgotten a set."""

cimport cython
from libc.stdint cimport int16_t, int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from didpcp._ext.kernels cimport INFINITE, INSTRUCTIONS_PER_WORK, NO_BOUND, OVERRUN, state_of
from didpcp._ext.relax.support cimport has, row_at, spend


cdef enum:
    BASE_CASE = -1
    CONSTRAINTS = -2
    MOST_MEMBERS = 60_000  # arcs store them in 16 bits


FINISH, INSPECT = BASE_CASE, CONSTRAINTS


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
        dropped_field, copies, floats, steps_have_needs, drops_failures,
    ):
        self.budget, self.caller, self.end, self.floats = budget, caller, end, floats
        self.steps_have_needs, self.drops_failures = steps_have_needs, drops_failures
        self.words, self.member_count = len(members) // 8, int.from_bytes(members, "little").bit_count() - 1
        self.members.resize(self.words)
        self.nobody.resize(self.words)
        memcpy(self.members.data(), <const char*> members, len(members))
        self.member_offset, self.member_width, _ = member_field
        self.needs_offset, _, self.needs_words = needs_field
        self.dropped_offset, _, self.dropped_words = dropped_field
        for source, source_width, target, target_width in copies:
            self.copies.push_back(Copy(source, source_width, target, target_width))
        self.states, self.keys = Rows(budget, (len(root) + 7) // 8), Rows(budget, caller.kernels.key_words)
        if self.states.width > MOST_STATE_WORDS or end > MOST_MEMBERS:
            raise MemoryError
        self.floors.resize(caller.kernels.label_count + 1)
        self.current.resize(self.states.width + OVERRUN // 8)
        memcpy(self.current.data(), <const char*> root, len(root))
        self.states.intern(self.current.data())
        self.first.push_back(0)
        self.depth_end = 1

    @property
    def state_count(self):
        return self.states.count

    @property
    def step_count(self):
        return self.steps.size()

    @property
    def expanded_count(self):
        return self.first.size() - 1

    @property
    def labels(self):
        """Those that some step has."""
        cdef vector[char] seen = vector[char](self.floors.size())
        cdef size_t number
        for number in range(self.steps.size()):
            seen[self.steps[number].label] = True
        return [number for number in range(seen.size()) if seen[number]]

    def explore(self, Meter meter not None, int64_t work):
        """Go on breadth first for about this much work. True once every state has been expanded."""
        cdef int64_t last = meter.work + work, state = self.first.size() - 1
        with nogil:
            while state < self.states.count and meter.work < last:
                if state == self.depth_end:
                    self.depth, self.depth_end = self.depth + 1, self.states.count
                memcpy(self.current.data(), row_at(self.states, state), 8 * self.states.width)
                self.key_of.push_back(self.keys.intern(self.current.data()))
                write_number(
                    <char*> self.current.data() + self.member_offset, self.member_width, self.depth >= self.member_count
                )
                self.state_needs.resize((state + 1) * self.words)
                self.finish.push_back(-1)
                self._expand(meter, 0, self.caller.kernels.label_count)
                self.first.push_back(self.steps.size())
                self.charge(
                    self.steps.capacity() * sizeof(Step)
                    + 8 * (self.state_needs.capacity() + self.step_needs.capacity() + self.first.capacity())
                )
                state += 1
        return state == self.states.count

    cdef int _expand(self, Meter meter, size_t low, size_t high) except -1 nogil:
        """Record the steps with labels in this range. One whose cost or effect fails is part of no solution."""
        cdef int64_t number
        cdef Record* successor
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
            successor = <Record*> (self.caller.successors + number * self.caller.kernels.stride)
            if read_number(state_of(successor) + self.member_offset, self.member_width) == CONSTRAINTS:
                memcpy(
                    self.state_needs.data() + self.state_needs.size() - self.words,
                    state_of(successor) + self.needs_offset,
                    8 * self.needs_words,
                )
        for number in range(self.caller.context.count):
            self._record(<Record*> (self.caller.successors + number * self.caller.kernels.stride))
        return spend(meter, 90 * self.caller.context.count + self.caller.context.work // INSTRUCTIONS_PER_WORK)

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
        cdef uint64_t* needs = <uint64_t*> (state + self.needs_offset)
        cdef int64_t member = read_number(state + self.member_offset, self.member_width)
        cdef size_t word
        if member == CONSTRAINTS:
            return 0
        if member != BASE_CASE:
            if has(needs, member) or has(self.state_needs.data() + self.state_needs.size() - self.words, member):
                return 0
        if self.steps_have_needs:
            for word in range(self.words):
                self.step_needs.push_back(needs[word] if word < self.needs_words else 0)
        if member == BASE_CASE:
            if self.finish.back() < 0 or successor.g < self.steps[self.finish.back()].cost:
                self.finish[self.finish.size() - 1] = self.steps.size()
            self.steps.push_back(Step(successor.g, -1, successor.label, self.end))
            return 0
        memset(needs, 0, 8 * self.needs_words)
        memset(state + self.member_offset, 0, self.member_width)
        memset(state + self.caller.kernels.state_size, 0, 8 * self.states.width - self.caller.kernels.state_size)
        self.steps.push_back(Step(successor.g, self.states.intern(<uint64_t*> state), successor.label, member))
        return 0

    cdef int32_t locate(self, const char* real_state) noexcept nogil:
        cdef uint64_t row[MOST_STATE_WORDS]
        cdef size_t number
        cdef Copy* copy
        memset(row, 0, 8 * self.states.width)
        for number in range(self.copies.size()):
            copy = &self.copies[number]
            write_number(
                <char*> row + copy.target, copy.target_width, read_number(real_state + copy.source, copy.source_width)
            )
        return self.states.find(row)

    cdef bint dominates(self, int32_t state, int32_t other) noexcept nogil:
        if state == other:
            return True
        if self.key_of[state] != self.key_of[other] or self.caller.kernels.compare == NULL:
            return False
        # Preferences claim nothing of base states, and with no member left these two may be such.
        cdef int32_t own = self.finish[state], others = self.finish[other]
        if others >= 0 and (own < 0 or self.steps[own].cost > self.steps[others].cost):
            return False
        return 1 & self.caller.kernels.compare(
            &self.caller.context, self.caller.data, self.caller.scratch, <char*> row_at(self.states, state),
            <char*> row_at(self.states, other), 0,
        )
