"""The constraint network of one search thread: domains, trail and event queue."""

cimport cython
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from didpcp._ext.cp.base cimport BROKEN, CONSISTENT, FAILED, Buffers, NativePropagator
from didpcp._ext.cp.pages cimport greater, nonzero, tighten_page
from didpcp._ext.cp.store cimport (
    FAR, PAGE, Saved, Store, bit, is_hole, put, remove_value, save_page, set_lb, set_ub, words_for,
)
from didpcp._ext.kernels cimport Change
from didpcp._ext.memory cimport Budget, reserve
from didpcp._ext.portable cimport lowest_bit, rarely


cdef enum:
    NANOSECONDS_PER_STEP = 2  # the store's work counts steps of a loop
    # Constraints such as 2x < y < 2x can creep through a huge domain one value at a time. Stopping early is sound.
    RUNS = 500
    RUNS_PER_PROPAGATOR = 50


cdef bint intersect(Store* s, int var, int64_t lo, int64_t hi) noexcept nogil:
    lo = max(lo, s.lb[var])
    hi = min(hi, s.ub[var])
    while lo < hi and is_hole(s, var, lo):
        lo += 1
    while lo < hi and is_hole(s, var, hi):
        hi -= 1
    if lo > hi or is_hole(s, var, lo):
        return False
    if lo == s.lb[var] and hi == s.ub[var]:
        return True
    if s.unsaved[var >> 6]:
        save_page(s, var >> 6)
    if lo > s.lb[var]:
        s.lb[var] = lo
        s.pending |= s.wake_lb[var]
        put(s.raised, var)
    if hi < s.ub[var]:
        s.ub[var] = hi
        s.pending |= s.wake_ub[var]
        put(s.lowered, var)
    s.work += 5
    (<Network>s.network)._record(var, False, lo, hi)
    return True


cdef bint remove(Store* s, int var, int64_t value) noexcept nogil:
    cdef uint64_t offset = <uint64_t>value - <uint64_t>s.hole_base[var]
    if s.lb[var] == s.ub[var]:
        return False
    if value == s.lb[var]:
        return intersect(s, var, value + 1, INT64_MAX)
    if value == s.ub[var]:
        return intersect(s, var, INT64_MIN, value - 1)
    if (offset >> 6) < <uint64_t>(s.hole_start[var + 1] - s.hole_start[var]):
        if s.unsaved[var >> 6]:
            save_page(s, var >> 6)
        put(s.holes + s.hole_start[var], <int>offset)
        s.pending |= s.wake_hole[var]
        s.work += 5
        (<Network>s.network)._record(var, True, value, value)
    return True


cdef int subscribe(const Store* s, uint64_t* wake, list variables, int group) except -1:
    cdef int var
    for var in variables:
        if not 0 <= var < s.size:
            raise ValueError("a variable lies outside the network")
        wake[var] |= bit(group)
    return 0


@cython.final
@cython.no_gc_clear
cdef class Network(Buffers):
    """Domains and the propagators over them.

    `constants` maps the last variables to their values. `hole_ranges` maps a variable to how many values, counted
    from its loaded lower bound, may be removed from inside its domain.
    """

    def __cinit__(self, int size, int declared, dict constants, dict hole_ranges, propagators, Budget budget not None):
        cdef Store* s = &self.store
        cdef int var
        if not 1 <= declared <= size or not all([0 <= key < size for key in constants]):
            raise ValueError("a variable lies outside the network")
        self.budget, self.work_limit = budget, INT64_MAX
        self.size = s.size = size
        self.declared = declared
        self.varying = min(constants, default=size)
        s.pages = words_for(size)
        self.lb = s.lb = <int64_t*>self.allocate(size + SPARE, sizeof(int64_t))
        self.ub = s.ub = <int64_t*>self.allocate(size + SPARE, sizeof(int64_t))
        self.active = s.active = <uint8_t*>self.allocate(size + SPARE, 1)
        s.wake_lb = <uint64_t*>self.allocate(3 * <Py_ssize_t>(size + s.pages), sizeof(uint64_t))
        s.wake_ub = s.wake_lb + size + s.pages
        s.wake_hole = s.wake_ub + size + s.pages
        s.live = <uint64_t*>self.allocate(3 * s.pages, sizeof(uint64_t))
        s.raised = s.live + s.pages
        s.lowered = s.raised + s.pages
        s.unsaved = <uint8_t*>self.allocate(s.pages, 1)
        s.tail = <int64_t*>self.allocate(size, sizeof(int64_t))
        s.hole_base = <int64_t*>self.allocate(size, sizeof(int64_t))
        s.hole_start = <int*>self.allocate(size + 1, sizeof(int))
        for var, width in hole_ranges.items():
            if 0 <= var < size:
                s.hole_start[var + 1] = words_for(width)
        for var in range(size):
            s.tail[var] = -FAR
            s.hole_start[var + 1] += s.hole_start[var]
        s.holes = <uint64_t*>self.allocate(s.hole_start[size], sizeof(uint64_t))
        s.plain = s.hole_start[size] == 0
        s.intersect = intersect
        s.remove = remove
        s.network = <void*>self
        for var, value in constants.items():
            s.lb[var] = s.ub[var] = value
            s.active[var] = True
        self.trail_room = (2 * <size_t>size + s.hole_start[size]) * sizeof(int64_t) + 3 * s.pages * sizeof(Saved)
        self._arrange(propagators)

    def __dealloc__(self):
        if self.budget is not None:
            self.budget.release(&self.trail)
            self.budget.release(&self.marks)
            self.budget.release(&self.events)

    cdef int _arrange(self, propagators) except -1:
        # The queue is one word. With more than 64 propagators, neighbours share a bit and wake together.
        cdef Store* s = &self.store
        cdef NativePropagator member
        cdef int group, index, groups
        self.propagators = [item for _, _, item in sorted([(p.priority, i, p) for i, p in enumerate(propagators)])]
        self.count = len(self.propagators)
        self.members = <void**>self.allocate(self.count, sizeof(void*))
        self.listeners = <void**>self.allocate(self.count, sizeof(void*))
        groups = min(self.count, 64)
        for group in range(groups):
            self.all_groups |= bit(group)
            self.group_start[group + 1] = <int64_t>self.count * (group + 1) // groups
            for index in range(self.group_start[group], self.group_start[group + 1]):
                member = self.propagators[index]
                self.members[index] = <void*>member
                subscribe(s, s.wake_lb, member.on_lb, group)
                subscribe(s, s.wake_ub, member.on_ub, group)
                subscribe(s, s.wake_hole, member.on_hole, group)
                if member.listens:
                    member.raised = <uint64_t*>member.allocate(2 * s.pages, sizeof(uint64_t))
                    member.lowered = member.raised + s.pages
                    self.listeners[self.listener_count] = <void*>member
                    self.listener_count += 1
                member.attach(s)
                self.trail_room += member.trail_room
        for index in range(self.varying):
            s.wake_lb[s.size + index // PAGE] |= s.wake_lb[index]
            s.wake_ub[s.size + index // PAGE] |= s.wake_ub[index]
        return 0

    cdef int propagate_loaded(self, bint to_fixpoint) noexcept nogil:
        cdef Store* s = &self.store
        cdef int index, outcome = CONSISTENT
        self.depth = 0
        self.unsaved_groups = 0
        s.trail_top = self.trail.data
        s.cause = NO_CAUSE
        if not self._read_domains():
            outcome = FAILED
        else:
            for index in range(self.count):
                (<NativePropagator>self.members[index]).load(s)
            s.pending = self.all_groups
            if to_fixpoint:
                outcome = self._run_to_fixpoint()
            else:
                index = 0
                while outcome == CONSISTENT and index < min(self.count, 64):
                    outcome = self._run_group(index)
                    index += 1
        self.loaded = self._finish(outcome)
        return self.loaded

    cdef bint _read_domains(self) noexcept nogil:
        cdef Store* s = &self.store
        cdef uint64_t live, empty = 0
        cdef int page, first
        for page in range(s.pages):
            first = page * PAGE
            live = nonzero(s.active + first, min(self.varying - first, PAGE))
            empty |= greater(live, s.lb + first, s.ub + first)
            s.live[page] = s.raised[page] = s.lowered[page] = live
            s.unsaved[page] = False
        if not s.plain:
            memcpy(s.hole_base, s.lb, s.size * sizeof(int64_t))
            memset(s.holes, 0, s.hole_start[s.size] * sizeof(uint64_t))
        s.work += 40 + self.varying // 4
        return not empty

    cdef bint admits(self, const Change* changes, int count) noexcept nogil:
        cdef Store* s = &self.store
        cdef int64_t lo, hi
        cdef int index, var
        for index in range(count):
            var = changes[index].var
            if var < 0:
                if s.active[~var] and s.lb[~var] == changes[index].lo == s.ub[~var]:
                    return False
            elif s.active[var]:
                lo = max(changes[index].lo, s.lb[var])
                hi = min(changes[index].hi, s.ub[var])
                if lo > hi:
                    return False
                while not s.plain and is_hole(s, var, lo):
                    if lo == hi:
                        return False
                    lo += 1
        return True

    cdef void mark(self) noexcept nogil:
        if rarely(not reserve(self.budget, &self.marks, (self.depth + 1) * sizeof(size_t))):
            self.loaded = self._out_of_memory()
            return
        (<size_t*>self.marks.data)[self.depth] = self.store.trail_top - self.trail.data
        self.depth += 1

    cdef void undo(self) noexcept nogil:
        cdef char* top = self.store.trail_top
        cdef char* marked
        cdef Saved* entry
        if self.depth == 0:
            return
        self.depth -= 1
        marked = self.trail.data + (<size_t*>self.marks.data)[self.depth]
        self.work += 40 + ((top - marked) >> 4)
        while top != marked:
            entry = <Saved*>top - 1
            top = <char*>entry - entry.size
            memcpy(entry.address, top, entry.size)
        self.store.trail_top = top

    cdef int narrow(
        self, const Change* changes, int count, const int64_t* lb, const int64_t* ub, const uint8_t* active
    ) noexcept nogil:
        cdef Store* s = &self.store
        cdef int index, var
        if self.loaded != CONSISTENT:
            return self.loaded
        if not self._reserve_trail():
            return self._out_of_memory()
        for index in range(s.pages):
            s.unsaved[index] = self.depth > 0
        self.unsaved_groups = self.all_groups if self.depth > 0 else 0
        s.cause = NO_CAUSE
        s.work += 40 + 4 * count
        for index in range(count):
            var = changes[index].var
            if var < 0:
                if s.active[~var] and not remove_value(s, ~var, changes[index].lo):
                    return self._finish(FAILED)
            elif s.active[var] and not (set_lb(s, var, changes[index].lo) and set_ub(s, var, changes[index].hi)):
                return self._finish(FAILED)
        if lb != NULL and not self._take_bounds(lb, ub, active):
            return self._finish(FAILED)
        return self._finish(self._run_to_fixpoint())

    cdef bint _take_bounds(self, const int64_t* lb, const int64_t* ub, const uint8_t* active) noexcept nogil:
        cdef Store* s = &self.store
        cdef uint64_t members
        cdef int page
        s.work += 20 + self.declared
        for page in range(words_for(self.declared)):
            members = nonzero(active + page * PAGE, min(self.declared - page * PAGE, PAGE))
            members &= s.live[page] & ~<uint64_t>(page == 0)
            if not (tighten_page(s, page, members, lb, True) and tighten_page(s, page, members, ub, False)):
                return False
        return True

    cdef void _tell_listeners(self) noexcept nogil:
        cdef Store* s = &self.store
        cdef uint64_t* moved
        cdef int index, word
        for index in range(self.listener_count):
            moved = (<NativePropagator>self.listeners[index]).raised
            for word in range(2 * s.pages):  # `lowered` follows `raised`, here and there
                moved[word] |= s.raised[word]
        for word in range(2 * s.pages):
            s.raised[word] = 0

    cdef int _run_group(self, int group) noexcept nogil:
        cdef Store* s = &self.store
        cdef bint must_save = self.unsaved_groups & bit(group) != 0
        cdef int index, word, outcome
        cdef void* member
        self.unsaved_groups &= ~bit(group)
        s.pending &= ~bit(group)
        for index in range(self.group_start[group], self.group_start[group + 1]):
            member = self.members[index]
            if must_save and (<NativePropagator>member).trail_room:
                (<NativePropagator>member).save(s)
            if (<NativePropagator>member).listens:
                self._tell_listeners()
            s.cause = (<NativePropagator>member).cause
            s.work += 30
            outcome = (<NativePropagator>member).propagate(s)
            if outcome != CONSISTENT:
                if outcome == BROKEN:
                    with gil:
                        self.error = (<NativePropagator>member).error
                        (<NativePropagator>member).error = None
                return outcome
            if (<NativePropagator>member).listens:
                if (<NativePropagator>member).idempotent:
                    self._tell_listeners()
                for word in range(2 * s.pages):
                    (<NativePropagator>member).raised[word] = 0
            if (<NativePropagator>member).idempotent and self.group_start[group + 1] - self.group_start[group] == 1:
                s.pending &= ~bit(group)
        return CONSISTENT

    cdef int _run_to_fixpoint(self) noexcept nogil:
        cdef int64_t runs = RUNS + RUNS_PER_PROPAGATOR * min(self.count, 64)
        cdef int outcome = CONSISTENT
        while self.store.pending and outcome == CONSISTENT and runs:
            outcome = self._run_group(lowest_bit(self.store.pending))
            runs -= 1
            if self.work + NANOSECONDS_PER_STEP * self.store.work > self.work_limit:
                break
        return outcome

    cdef int _finish(self, int outcome) noexcept nogil:
        cdef Store* s = &self.store
        cdef int index, word
        s.pending = 0
        for word in range(2 * s.pages):
            s.raised[word] = 0
            for index in range(self.listener_count):
                (<NativePropagator>self.listeners[index]).raised[word] = 0
        self.work += NANOSECONDS_PER_STEP * s.work
        s.work = 0
        return outcome

    cdef bint _reserve_trail(self) noexcept nogil:
        cdef size_t used = self.store.trail_top - self.trail.data
        if not reserve(self.budget, &self.trail, used + self.trail_room):
            return False
        self.store.trail_top = self.trail.data + used
        return True

    cdef int _out_of_memory(self) noexcept nogil:
        with gil:
            self.error = MemoryError()
        return BROKEN

    cdef void _record(self, int var, bint is_removal, int64_t lo, int64_t hi) noexcept nogil:
        self.tracing = self.tracing and reserve(self.budget, &self.events, (self.event_count + 1) * sizeof(Event))
        if self.tracing:
            (<Event*>self.events.data)[self.event_count] = Event(self.store.cause, var, is_removal, lo, hi)
            self.event_count += 1
