"""Tasks that share renewable resources: time-table filtering, and the energy bound on the makespan."""

cimport cython
from libc.math cimport ceil
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t, uint8_t, uint64_t
from libc.string cimport memmove

from didpcp._ext.cp.network cimport CONSISTENT, FAILED, OBJECTIVE, TIME_TABLE, NativePropagator
from didpcp._ext.cp.order cimport Order, create_order, save_order, select_members, sort_members
from didpcp._ext.cp.store cimport (
    FAR, NEAR, Saved, Store, earliest, has, latest, lowest_bit, rarely, remember, set_lb, set_ub,
)


cdef struct Segment:  # lasts until the next one starts
    int64_t start
    uint64_t room


cdef struct Span:
    int64_t start
    int64_t end


cdef struct Task:
    int64_t length
    uint64_t use
    int var


@cython.final
cdef class TimeTable(NativePropagator):
    """Keeps each task out of the times at which the others' compulsory parts leave it no room.

    Several resources share one word: each has a field with a guard bit on top, which survives a subtraction exactly
    if the demand fits. `resources` holds (cause, demands, capacity). These are numbers whose fields fit in 64 bits,
    or, with `variable`, the variables of a single resource. `rigid` says that the durations never change.
    """

    cdef int total, count, capacity
    cdef int* starts
    cdef int* durations
    cdef int* demands  # NULL if they are numbers
    cdef uint64_t* uses
    cdef uint64_t guards, empty_room
    cdef int causes[64]  # by guard bit
    cdef bint rigid
    cdef Task* tasks  # those that take part
    cdef Span* parts  # what each task has in the profile
    cdef Segment* profile  # its first start and its last are infinite
    cdef int64_t segments, most_segments
    cdef Span changed  # covers where the profile has grown since the last sweep began

    def __cinit__(self, list starts, list durations, list resources, bint variable, bint rigid):
        cdef int n = len(starts)
        if any([len(items) != n for items in [durations] + [resource[1] for resource in resources]]):
            raise ValueError("one duration and one demand per task are needed")
        self.priority, self.cause, self.total = TIME_TABLE, resources[0][0], n
        self.rigid = self.listens = self.idempotent = rigid and not variable and len(set(starts)) == n
        self.on_lb, self.on_ub = starts + durations, list(starts)
        self.starts, self.durations = self.ints(starts), self.ints(durations)
        self.uses = <uint64_t*>self.allocate(n, sizeof(uint64_t))
        if variable:
            (_, demands, self.capacity), = resources
            self.demands = self.ints(demands)
            self.on_lb += demands
            self.on_ub.append(self.capacity)
            self.guards = <uint64_t>1 << 63
            self.causes[63] = self.cause
        else:
            self.pack(resources)
        self.most_segments = 4 * n + 8
        self.tasks = <Task*>self.allocate(n + 1, sizeof(Task))
        self.parts = <Span*>self.allocate(n + 1, sizeof(Span))
        self.profile = <Segment*>self.allocate(self.most_segments + 1, sizeof(Segment))
        if self.rigid:
            self.trail_room = n * sizeof(Span) + (self.most_segments + 2) * sizeof(Segment) + 3 * sizeof(Saved)

    cdef int pack(self, list resources) except -1:
        cdef int task
        shift = 0
        for cause, demands, capacity in resources:
            guard = shift + field_width(capacity) - 1
            self.guards |= <uint64_t>(1 << guard)
            self.empty_room |= <uint64_t>(1 << guard | capacity << shift)
            self.causes[<int>guard] = cause
            for task in range(self.total):
                self.uses[task] |= <uint64_t>(min(demands[task], capacity + 1) << shift)
            shift = guard + 1
        return 0

    cdef void load(self, Store* s) noexcept nogil:
        if self.rigid:
            self.read_tasks(s)

    cdef void save(self, Store* s) noexcept nogil:
        remember(s, self.parts, self.count * sizeof(Span))
        remember(s, self.profile, (self.segments + 1) * sizeof(Segment))
        remember(s, &self.segments, sizeof(int64_t))

    cdef void read_tasks(self, Store* s) noexcept nogil:
        cdef int task, count = 0
        cdef Task* entry
        for task in range(self.total):
            entry = self.tasks + count
            entry.var = self.starts[task]
            entry.length = min(s.lb[self.durations[task]], NEAR)
            entry.use = self.uses[task]
            self.parts[count] = Span(0, 0)
            count += (
                (s.active[entry.var] != 0) & (s.active[self.durations[task]] != 0) & (entry.length > 0) & (entry.use > 0)
            )
        self.count = count
        self.clear_profile()
        s.work += 2 * self.total

    cdef void read_demands(self, Store* s) noexcept nogil:
        cdef uint64_t capacity = max(s.ub[self.capacity], 0)
        cdef int task
        self.empty_room = self.guards | capacity
        for task in range(self.total):
            self.uses[task] = max(s.lb[self.demands[task]], 0) if s.active[self.demands[task]] else 0

    cdef void clear_profile(self) noexcept nogil:
        self.profile[0] = Segment(INT64_MIN, self.empty_room)
        self.profile[1] = Segment(INT64_MAX, self.empty_room)
        self.segments = 1

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef int index, _round
        if self.demands != NULL:
            if not s.active[self.capacity]:
                return CONSISTENT
            self.read_demands(s)
        if not self.rigid:
            self.read_tasks(s)
        self.changed = Span(INT64_MAX, INT64_MIN)
        for index in range(self.count):
            if not (self.fits(s, self.empty_room, self.tasks[index].use) and self.grow_part(s, index)):
                return FAILED
        s.work += 3 * self.count
        if not self.sweep(s, True):
            return FAILED
        for _round in range(4 * self.count + 16):
            if self.changed.start > self.changed.end:
                break
            if not self.sweep(s, False):
                return FAILED
        return self.demands == NULL or self.raise_capacity(s)

    cdef inline bint fits(self, Store* s, uint64_t room, uint64_t use) noexcept nogil:
        cdef uint64_t broken = ~(room - use) & self.guards
        if broken:
            s.cause = self.causes[lowest_bit(broken)]
        return not broken

    cdef inline bint grow_part(self, Store* s, int index) noexcept nogil:
        cdef const Task* task = self.tasks + index
        cdef Span old = self.parts[index]
        cdef Span new = Span(latest(s.ub[task.var]), earliest(s.lb[task.var]) + task.length)
        if new.end <= new.start + (old.end - old.start):
            return True
        self.parts[index] = new
        if old.start == old.end:
            return self.occupy(s, new, task.use)
        if rarely(self.segments + 4 > self.most_segments):
            return self.rebuild(s)
        return self.occupy(s, Span(new.start, old.start), task.use) and self.occupy(s, Span(old.end, new.end), task.use)

    cdef bint rebuild(self, Store* s) noexcept nogil:
        # Parts that grew leave needless boundaries behind.
        cdef int index
        self.clear_profile()
        for index in range(self.count):
            if not self.occupy(s, self.parts[index], self.tasks[index].use):
                return False
        return True

    cdef bint occupy(self, Store* s, Span span, uint64_t use) noexcept nogil:
        cdef int64_t place
        if span.start >= span.end:
            return True
        if rarely(self.segments + 2 > self.most_segments):
            return self.rebuild(s)
        self.changed = Span(min(self.changed.start, span.start), max(self.changed.end, span.end))
        place = self.split(self.find(span.start), span.start)
        s.work += 30
        while self.profile[place].start < span.end:
            if self.profile[place + 1].start > span.end:
                self.split(place, span.end)
            if not self.fits(s, self.profile[place].room, use):
                return False
            self.profile[place].room -= use
            place += 1
        return True

    cdef inline int64_t find(self, int64_t time) noexcept nogil:
        cdef int64_t half, place = 0, length = self.segments
        while length > 1:
            half = length >> 1
            place = place + half if self.profile[place + half].start <= time else place
            length -= half
        return place

    cdef inline int64_t split(self, int64_t place, int64_t time) noexcept nogil:
        if self.profile[place].start == time:
            return place
        memmove(self.profile + place + 1, self.profile + place, (self.segments + 1 - place) * sizeof(Segment))
        self.profile[place + 1].start = time
        self.segments += 1
        return place + 1

    cdef bint sweep(self, Store* s, bint is_first) noexcept nogil:
        # Only a task that has moved, or that lies where the profile has grown, can be in conflict.
        cdef Span grown = self.changed
        cdef Span busy = Span(self.profile[1].start, self.profile[self.segments - 1].start)
        cdef Span near
        cdef const Task* task
        cdef int64_t time
        cdef int index
        self.changed = Span(INT64_MAX, INT64_MIN)
        s.work += 4 * self.count
        for index in range(self.count):
            task = self.tasks + index
            if s.lb[task.var] == s.ub[task.var]:
                continue
            time = earliest(s.lb[task.var])
            near = busy if is_first and self.listens and has(self.raised, task.var) else grown
            if time < near.end and time + task.length > near.start and not self.delay(s, index):
                return False
            time = latest(s.ub[task.var])
            near = busy if is_first and self.listens and has(self.lowered, task.var) else grown
            if time < near.end and time + task.length > near.start and not self.advance(s, index):
                return False
        return True

    cdef bint delay(self, Store* s, int index) noexcept nogil:
        cdef Task task = self.tasks[index]
        cdef Span own = self.parts[index]
        cdef int64_t old = earliest(s.lb[task.var]), start = old
        cdef const Segment* segment = self.profile + self.find(start)
        s.work += 20
        while segment.start < start + task.length:
            if not own.start <= segment.start < own.end and not self.fits(s, segment.room, task.use):
                start = segment[1].start
            segment += 1
        if start == old:
            return True
        if not set_lb(s, task.var, start):
            return False
        if rarely(s.lb[task.var] != start):  # past a hole, so look again
            self.changed = Span(INT64_MIN, INT64_MAX)
        return self.grow_part(s, index)

    cdef bint advance(self, Store* s, int index) noexcept nogil:
        cdef Task task = self.tasks[index]
        cdef Span own = self.parts[index]
        cdef int64_t old = latest(s.ub[task.var]), start = old
        cdef const Segment* segment = self.profile + self.find(start + task.length - 1)
        s.work += 20
        while True:
            if not own.start <= segment.start < own.end and not self.fits(s, segment.room, task.use):
                start = segment.start - task.length
            if segment.start <= start:
                break
            segment -= 1
        if start == old:
            return True
        if not set_ub(s, task.var, start):
            return False
        if rarely(s.ub[task.var] != start):
            self.changed = Span(INT64_MIN, INT64_MAX)
        return self.grow_part(s, index)

    cdef bint raise_capacity(self, Store* s) noexcept nogil:
        cdef uint64_t peak = 0
        cdef int64_t index
        for index in range(self.count):
            peak = max(peak, self.tasks[index].use)
        for index in range(self.segments):
            peak = max(peak, self.empty_room - self.profile[index].room)
        return peak == 0 or set_lb(s, self.capacity, peak)


def field_width(capacity):
    """The bits that a resource takes in a time-table's word."""
    return capacity.bit_length() + 1


cdef enum:
    LANES = 4


cdef struct Shares:  # per resource, the time that some work needs at full capacity
    double of[LANES]


@cython.final
cdef class Energy(NativePropagator):
    """Raises cost_to_go to least est + ceil(work / capacity) + least tail, over sets of tasks and up to 4 resources.

    The sets are those of the latest starters and those of the longest tails. The arguments are a time-table's.
    """

    cdef int total, capacity
    cdef int* starts
    cdef int* durations
    cdef int* demands
    cdef int causes[LANES]
    cdef double rounding  # scales a sum of shares to below its exact value
    cdef Shares* rates  # demand / capacity
    cdef Shares* shares
    cdef uint8_t* present
    cdef int64_t* est
    cdef int64_t* tail
    cdef Order by_est, by_tail

    def __cinit__(self, list starts, list durations, list resources, bint variable):
        cdef int lane, task, n = len(starts)
        if len(resources) > LANES or any([len(items) != n for items in [durations] + [r[1] for r in resources]]):
            raise ValueError("one duration and one demand per task are needed")
        self.priority, self.total, self.idempotent = OBJECTIVE, n, 0 not in starts + durations
        self.on_lb, self.on_ub = starts + durations, []
        self.starts, self.durations = self.ints(starts), self.ints(durations)
        self.rounding = 1 - (n + 8) * 2.0 ** -52
        self.rates = <Shares*>self.allocate(2 * n, sizeof(Shares))
        self.shares = self.rates + n
        for lane, (cause, demands, capacity) in enumerate(resources):
            self.causes[lane] = cause
            if variable:
                self.demands, self.capacity = self.ints(demands), capacity
                self.on_lb += demands
                self.on_ub = [capacity]
                self.idempotent = False
            else:
                for task in range(n):
                    self.rates[task].of[lane] = demands[task] / max(capacity, 1)
        self.cause = self.causes[0]
        self.present = <uint8_t*>self.allocate(n, 1)
        self.est = <int64_t*>self.allocate(2 * n, sizeof(int64_t))
        self.tail = self.est + n
        create_order(&self.by_est, self, n)
        create_order(&self.by_tail, self, n)
        self.trail_room = (n + 2) * sizeof(int) + sizeof(Saved)

    cdef void load(self, Store* s) noexcept nogil:
        cdef int task
        for task in range(self.total):
            self.present[task] = (
                (s.tail[self.starts[task]] != -FAR) & (s.active[self.durations[task]] != 0)
            )
        select_members(&self.by_est, self.present)
        select_members(&self.by_tail, self.present)
        s.work += 3 * self.total

    cdef void save(self, Store* s) noexcept nogil:
        save_order(&self.by_est, s)

    cdef int propagate(self, Store* s) noexcept nogil:
        if self.demands != NULL:
            if not s.active[self.capacity]:
                return CONSISTENT
            self.read_demands(s)
        if not self.read_tasks(s):
            return FAILED
        s.work += 15 * self.by_est.count + sort_members(&self.by_est, self.est) + sort_members(&self.by_tail, self.tail)
        return self.scan(s, &self.by_est) and self.scan(s, &self.by_tail)

    cdef void read_demands(self, Store* s) noexcept nogil:
        cdef double capacity = max(s.ub[self.capacity], 1)
        cdef int task
        for task in range(self.total):
            self.rates[task].of[0] = max(s.lb[self.demands[task]], 0) / capacity if s.active[self.demands[task]] else 0

    cdef bint read_tasks(self, Store* s) noexcept nogil:
        # What a task must have done before `now`, when the first free task can start, competes with nothing free.
        cdef int64_t est, start, length, now = NEAR, latest_end = -FAR
        cdef int i, task, var, lane
        for i in range(self.by_est.count):
            var = self.starts[self.by_est.members[i]]
            now = min(now, s.lb[var] if s.lb[var] < s.ub[var] else NEAR)
        now = -FAR if now == NEAR else earliest(now)
        for i in range(self.by_est.count):
            task = self.by_est.members[i]
            var = self.starts[task]
            est = earliest(s.lb[var])
            length = max(min(s.lb[self.durations[task]], NEAR), 0)
            latest_end = max(latest_end, est + s.tail[var])
            start = min(max(est, now), est + length)
            self.est[task] = start
            self.tail[task] = s.tail[var] - length
            for lane in range(LANES):
                self.shares[task].of[lane] = self.rates[task].of[lane] * <double>(est + length - start)
        return latest_end < -2 * NEAR or set_lb(s, 0, latest_end)

    cdef bint scan(self, Store* s, const Order* order) noexcept nogil:
        cdef Shares work
        cdef double needed
        cdef int64_t est = NEAR, tail = NEAR
        cdef int i, task, lane
        for lane in range(LANES):
            work.of[lane] = 0
        for i in range(order.count - 1, -1, -1):
            task = order.members[i]
            if self.est[task] < -NEAR or not largest(&self.shares[task]) > 0:
                continue
            est, tail = min(est, self.est[task]), min(tail, self.tail[task])
            for lane in range(LANES):
                work.of[lane] += self.shares[task].of[lane]
            needed = min(largest(&work) * self.rounding, <double>NEAR)
            if est + tail + <int64_t>needed >= s.lb[0]:
                for lane in range(LANES - 1, -1, -1):
                    s.cause = self.causes[lane] if work.of[lane] == largest(&work) else s.cause
                if not set_lb(s, 0, est + tail + <int64_t>ceil(needed)):
                    return False
        return True


cdef inline double largest(const Shares* shares) noexcept nogil:
    return max(max(shares.of[0], shares.of[1]), max(shares.of[2], shares.of[3]))
