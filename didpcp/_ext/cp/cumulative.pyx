"""Tasks that share renewable resources: time-table filtering."""

cimport cython
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from didpcp._ext.cp.base cimport CONSISTENT, FAILED, TIME_TABLE, NativePropagator
from didpcp._ext.cp.pages cimport Grid, crowded, meeting, narrower
from didpcp._ext.cp.store cimport (
    FAR, NEAR, PAGE, Saved, Store, bit, earliest, has, latest, put, remember, set_lb, set_ub, words_for,
)
from didpcp._ext.portable cimport lowest_bit, popcount, rarely


cdef enum:
    GRID_SIZE = 512
    SHORT = 48  # the longest mean duration for which the grid pays


cdef struct Segment:  # lasts until the next one starts
    int64_t start
    uint64_t room


cdef struct Span:  # empty unless start < end
    int64_t start
    int64_t end


def field_width(capacity):
    """The bits that a resource takes in a time-table's word."""
    return capacity.bit_length() + 1


@cython.final
cdef class TimeTable(NativePropagator):
    """Keeps each task out of the times at which the others' compulsory parts leave it no room.

    Several resources share one word: each has a field with a guard bit on top, which survives a subtraction exactly
    if the demand fits. `resources` holds (cause, demands, capacity). These are numbers whose fields fit in 64 bits,
    or, with `variable`, the variables of a single resource. With `rigid` the durations are numbers too.

    Rigid tasks with distinct starts keep their profile from run to run, and a task's slot in the arrays is its start's
    place in the store, counted from `first_page`. Otherwise each run starts afresh, on copies of the bounds.
    """

    cdef int slots, words, first_page, capacity
    cdef bint rigid
    cdef int* starts
    cdef int* durations
    cdef int* demands  # NULL if they are numbers
    cdef int64_t* lb
    cdef int64_t* ub
    cdef int64_t* length
    cdef uint64_t* use
    cdef uint64_t* busy_tasks  # those with a length and a demand
    cdef uint64_t* oversized
    cdef uint64_t guards, empty_room
    cdef int causes[64]  # by guard bit

    cdef uint64_t* loose  # the tasks that take part and are not yet wholly in the profile
    cdef int64_t* outside  # how much of a task's length is not in the profile
    cdef int64_t* part_start  # where the rest is
    cdef Segment* profile  # its first start and its last are infinite
    cdef int64_t segments, most_segments
    cdef Span grown  # covers where the profile has grown since the last sweep began
    cdef Grid grid  # the profile's first stretch again, in a form that clears a short task at a glance
    cdef int64_t longest

    def __cinit__(self, list starts, list durations, list resources, bint variable, bint rigid):
        cdef int slot, n = len(starts)
        if n == 0 or any([len(items) != n for items in [durations] + [resource[1] for resource in resources]]):
            raise ValueError("one duration and one demand per task are needed")
        if rigid and (variable or len(set(starts)) < n):
            raise ValueError("rigid tasks need distinct starts and constant demands")
        self.priority, self.cause = TIME_TABLE, resources[0][0]
        self.rigid = self.listens = self.idempotent = rigid
        self.on_lb, self.on_ub = starts + ([] if rigid else durations), list(starts)
        self.first_page = min(starts) // PAGE if rigid else 0
        places = [start - self.first_page * PAGE for start in starts] if rigid else range(n)
        self.create_arrays(max(places) + 1, n)
        for slot, start, duration in zip(places, starts, durations):
            self.starts[slot] = start
            if rigid:
                self.length[slot] = min(duration, NEAR)
            else:
                self.durations[slot] = duration
        if variable:
            (_, demands, self.capacity), = resources
            self.demands, self.guards, self.causes[63] = self.ints(demands), bit(63), self.cause
            self.on_lb += demands
            self.on_ub.append(self.capacity)
        else:
            self.pack(resources, places)
        self.classify_tasks()
        if rigid and sum(durations) <= SHORT * n:
            self.longest = max(durations)
            self.grid.cells = <uint64_t*>self.allocate(GRID_SIZE + 16, sizeof(uint64_t))
            self.grid.empty_room, self.grid.guards = self.empty_room, self.guards
            self.trail_room += GRID_SIZE * sizeof(uint64_t) + sizeof(Saved)

    cdef int create_arrays(self, int slots, int tasks) except -1:
        cdef Py_ssize_t padded = words_for(slots) * PAGE
        self.slots, self.words, self.most_segments = slots, words_for(slots), 4 * tasks + 8
        self.starts = <int*>self.allocate(2 * padded, sizeof(int))
        self.durations = self.starts + padded
        self.lb = <int64_t*>self.allocate(3 * padded, sizeof(int64_t))
        self.ub, self.length = self.lb + padded, self.lb + 2 * padded
        self.use = <uint64_t*>self.allocate(padded + 2 * self.words, sizeof(uint64_t))
        self.busy_tasks, self.oversized = self.use + padded, self.use + padded + self.words
        # What goes on the trail lies together.
        self.loose = <uint64_t*>self.allocate(self.words + 2 * slots + 2 * (self.most_segments + 1), sizeof(int64_t))
        self.outside = <int64_t*>self.loose + self.words
        self.part_start = self.outside + slots
        self.profile = <Segment*>(self.part_start + slots)
        if self.rigid:
            self.trail_room = <char*>(self.profile + self.most_segments + 2) - <char*>self.loose + 2 * sizeof(Saved)
        return 0

    cdef int pack(self, list resources, places) except -1:
        cdef int slot
        shift = 0
        for cause, demands, capacity in resources:
            guard = shift + field_width(capacity) - 1
            self.guards |= <uint64_t>(1 << guard)
            self.empty_room |= <uint64_t>(1 << guard | capacity << shift)
            self.causes[<int>guard] = cause
            for slot, demand in zip(places, demands):
                self.use[slot] |= <uint64_t>(min(demand, capacity + 1) << shift)
            shift = guard + 1
        return 0

    cdef int attach(self, Store* s) except -1:
        if self.rigid:
            self.lb, self.ub = s.lb + self.first_page * PAGE, s.ub + self.first_page * PAGE
        return 0

    cdef void classify_tasks(self) noexcept nogil:
        cdef int slot
        for slot in range(2 * self.words):
            self.busy_tasks[slot] = 0
        for slot in range(self.slots):
            if self.length[slot] > 0 and self.use[slot]:
                put(self.oversized if self.lacking(self.empty_room, self.use[slot]) else self.busy_tasks, slot)

    cdef void load(self, Store* s) noexcept nogil:
        cdef int word
        memcpy(self.outside, self.length, self.slots * sizeof(int64_t))
        for word in range(self.words):
            self.loose[word] = self.busy_tasks[word] & self.present(s, word)
        self.clear_profile()
        if self.grid.cells != NULL:
            self.place_grid()
        s.work += 50 + 2 * self.slots

    cdef void place_grid(self) noexcept nogil:
        cdef int64_t first = NEAR, last = -NEAR
        cdef uint64_t tasks
        cdef int word, slot
        for word in range(self.words):
            tasks = self.loose[word]
            while tasks:
                slot = word * PAGE + lowest_bit(tasks)
                first, last = min(first, self.lb[slot]), max(last, self.ub[slot])
                tasks &= tasks - 1
        self.grid.origin = max(first, -NEAR)
        self.grid.size = max(min(min(last, NEAR) + self.longest - self.grid.origin, <int64_t>GRID_SIZE), 0)
        memset(self.grid.cells, 0, self.grid.size * sizeof(uint64_t))

    cdef inline uint64_t present(self, Store* s, int word) noexcept nogil:
        return s.live[self.first_page + word] if self.rigid else ~<uint64_t>0

    cdef void save(self, Store* s) noexcept nogil:
        remember(s, self.loose, <char*>(self.profile + self.segments + 1) - <char*>self.loose)
        remember(s, &self.segments, sizeof(int64_t))
        if self.grid.size:
            remember(s, self.grid.cells, self.grid.size * sizeof(uint64_t))

    cdef void start_afresh(self, Store* s) noexcept nogil:
        cdef int slot, start, duration
        if self.demands != NULL:
            self.empty_room = self.guards | <uint64_t>max(s.ub[self.capacity], 0)
            for slot in range(self.slots):
                self.use[slot] = max(s.lb[self.demands[slot]], 0) if s.active[self.demands[slot]] else 0
        for slot in range(self.slots):
            start, duration = self.starts[slot], self.durations[slot]
            self.lb[slot], self.ub[slot] = s.lb[start], s.ub[start]
            self.length[slot] = max(min(s.lb[duration], NEAR), 0) if s.active[start] and s.active[duration] else 0
        self.classify_tasks()
        self.load(s)
        s.work += 8 * self.slots

    cdef void clear_profile(self) noexcept nogil:
        self.profile[0] = Segment(INT64_MIN, self.empty_room)
        self.profile[1] = Segment(INT64_MAX, self.empty_room)
        self.segments = 1

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef int _round
        if self.demands != NULL and not s.active[self.capacity]:
            return CONSISTENT
        if not self.rigid:
            self.start_afresh(s)
        self.grown = Span(FAR, -FAR)
        if not (self.grow_parts(s) and self.sweep(s, self.rigid)):
            return FAILED
        for _round in range(4 * self.slots + 16):
            if self.grown.start >= self.grown.end:
                break
            if not self.sweep(s, False):
                return FAILED
        return self.demands == NULL or self.raise_capacity(s)

    cdef inline uint64_t lacking(self, uint64_t room, uint64_t use) noexcept nogil:
        # The guard bits of the resources on which the demand does not fit.
        return ~(room - use) & self.guards

    cdef inline void blame(self, Store* s, uint64_t lacking) noexcept nogil:
        s.cause = self.causes[lowest_bit(lacking)]

    cdef bint grow_parts(self, Store* s) noexcept nogil:
        cdef uint64_t tasks
        cdef int word, first
        for word in range(self.words):
            first, tasks = word * PAGE, self.oversized[word] & self.present(s, word)
            if tasks:
                self.blame(s, self.lacking(self.empty_room, self.use[first + lowest_bit(tasks)]))
                return False
            tasks = narrower(self.loose[word], self.lb + first, self.ub + first, self.outside + first)
            while tasks:
                if not self.grow_part(s, first + lowest_bit(tasks)):
                    return False
                tasks &= tasks - 1
        return True

    cdef inline Span part_of(self, int slot) noexcept nogil:
        return Span(self.part_start[slot], self.part_start[slot] + self.length[slot] - self.outside[slot])

    cdef bint grow_part(self, Store* s, int slot) noexcept nogil:
        cdef Span old = self.part_of(slot)
        cdef Span new = Span(latest(self.ub[slot]), earliest(self.lb[slot]) + self.length[slot])
        if new.end <= new.start + (old.end - old.start):
            return True
        self.part_start[slot], self.outside[slot] = new.start, self.length[slot] - (new.end - new.start)
        if self.outside[slot] == 0:
            self.loose[slot >> 6] &= ~bit(slot)
        if rarely(self.segments + 4 > self.most_segments):
            return self.rebuild(s)
        if old.start == old.end:
            return self.occupy(s, new, slot)
        return self.occupy(s, Span(new.start, old.start), slot) and self.occupy(s, Span(old.end, new.end), slot)

    cdef bint rebuild(self, Store* s) noexcept nogil:
        # Parts that grew leave needless boundaries behind.
        cdef int slot
        self.clear_profile()
        for slot in range(self.grid.size):
            self.grid.cells[slot] = 0
        for slot in range(self.slots):
            if has(self.busy_tasks, slot) and not self.occupy(s, self.part_of(slot), slot):
                return False
        return True

    cdef bint occupy(self, Store* s, Span span, int slot) noexcept nogil:
        cdef uint64_t lacking = 0, use = self.use[slot]
        cdef Segment* segment
        cdef int64_t cell
        if span.start >= span.end:
            return True
        for cell in range(max(span.start - self.grid.origin, 0), min(span.end - self.grid.origin, self.grid.size)):
            self.grid.cells[cell] += use
        self.grown = Span(min(self.grown.start, span.start), max(self.grown.end, span.end))
        segment = self.split(self.find(span.start), span.start)
        s.work += 50
        while segment.start < span.end:
            if segment[1].start > span.end:
                self.split(segment, span.end)
            lacking |= self.lacking(segment.room, use)
            segment.room -= use
            segment += 1
        if lacking:
            self.blame(s, lacking)
        return not lacking

    cdef inline Segment* find(self, int64_t time) noexcept nogil:
        cdef const Segment* profile = self.profile
        cdef int64_t half, place = 0, length = self.segments
        while length > 1:
            half = length >> 1
            place = place + half if profile[place + half].start <= time else place
            length -= half
        return self.profile + place

    cdef inline Segment* split(self, Segment* segment, int64_t time) noexcept nogil:
        if segment.start == time:
            return segment
        memmove(segment + 1, segment, (self.profile + self.segments + 1 - segment) * sizeof(Segment))
        segment[1].start = time
        self.segments += 1
        return segment + 1

    cdef bint sweep(self, Store* s, bint after_moves) noexcept nogil:
        cdef Span grown = self.grown
        cdef uint64_t tasks
        cdef int word, page
        self.grown = Span(FAR, -FAR)
        s.work += 20 + self.slots
        for word in range(self.words):
            page = self.first_page + word
            tasks = self.suspects(s, word, False, grown, self.raised[page] if after_moves else 0)
            while tasks:
                if not self.delay(s, word * PAGE + lowest_bit(tasks)):
                    return False
                tasks &= tasks - 1
            tasks = self.suspects(s, word, True, grown, self.lowered[page] if after_moves else 0)
            while tasks:
                if not self.advance(s, word * PAGE + lowest_bit(tasks)):
                    return False
                tasks &= tasks - 1
        return True

    cdef inline uint64_t suspects(self, Store* s, int word, bint is_late, Span grown, uint64_t moved) noexcept nogil:
        # Only a task that lies where the profile has grown, or has moved onto the profile, can be in conflict.
        cdef int first = word * PAGE
        cdef const int64_t* start = (self.ub if is_late else self.lb) + first
        cdef const int64_t* length = self.length + first
        cdef uint64_t found = meeting(self.loose[word], start, length, grown.start, grown.end)
        moved &= self.loose[word] & ~found
        found |= meeting(moved, start, length, self.profile[1].start, self.profile[self.segments - 1].start)
        if not (found and self.grid.size):
            return found
        s.work += 10 * popcount(found)
        return crowded(found, &self.grid, start, length, self.outside + first, self.use + first, is_late)

    cdef inline uint64_t conflict(self, const Segment* segment, Span own, uint64_t use) noexcept nogil:
        cdef bint is_own = <uint64_t>segment.start - <uint64_t>own.start < <uint64_t>(own.end - own.start)
        return self.lacking(segment.room, use) & (<uint64_t>is_own - 1)

    cdef inline bint delay(self, Store* s, int slot) noexcept nogil:
        cdef Span own = self.part_of(slot)
        cdef int64_t length = self.length[slot], start = earliest(self.lb[slot])
        cdef uint64_t lacking, blamed = 0, use = self.use[slot]
        cdef const Segment* segment = self.find(start)
        s.work += 25
        while True:
            lacking = self.conflict(segment, own, use)
            blamed |= lacking
            segment += 1
            start = segment.start if lacking else start
            if segment.start >= start + length:
                break
        if not blamed:
            return True
        self.blame(s, blamed)
        return set_lb(s, self.starts[slot], start) and self.follow(s, slot, s.lb[self.starts[slot]] != start)

    cdef inline bint advance(self, Store* s, int slot) noexcept nogil:
        cdef Span own = self.part_of(slot)
        cdef int64_t length = self.length[slot], start = latest(self.ub[slot])
        cdef uint64_t lacking, blamed = 0, use = self.use[slot]
        cdef const Segment* segment = self.find(start + length - 1)
        s.work += 25
        while True:
            lacking = self.conflict(segment, own, use)
            blamed |= lacking
            start = segment.start - length if lacking else start
            if segment.start <= start:
                break
            segment -= 1
        if not blamed:
            return True
        self.blame(s, blamed)
        return set_ub(s, self.starts[slot], start) and self.follow(s, slot, s.ub[self.starts[slot]] != start)

    cdef inline bint follow(self, Store* s, int slot, bint went_further) noexcept nogil:
        if rarely(not self.rigid):
            self.lb[slot], self.ub[slot] = s.lb[self.starts[slot]], s.ub[self.starts[slot]]
        if rarely(went_further):  # past a hole, so it needs another look
            self.grown = Span(-FAR, FAR)
        if <uint64_t>self.ub[slot] - <uint64_t>self.lb[slot] < <uint64_t>self.outside[slot]:
            return self.grow_part(s, slot)
        return True

    cdef bint raise_capacity(self, Store* s) noexcept nogil:
        cdef uint64_t peak = 0
        cdef int64_t index
        for index in range(self.slots):
            peak = max(peak, self.use[index] if self.length[index] else 0)
        for index in range(self.segments):
            peak = max(peak, self.empty_room - self.profile[index].room)
        return peak == 0 or set_lb(s, self.capacity, peak)
