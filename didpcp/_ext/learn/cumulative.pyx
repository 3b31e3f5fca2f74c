"""The time-table of resources that the same tasks share, with its explanations."""

cimport cython
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memmove

from didpcp._ext.learn.agenda cimport TIME_TABLE
from didpcp._ext.learn.solver cimport Propagator
from didpcp._ext.learn.trail cimport (
    ENDLESS, NO_VIEW, Entry, Trail, because, bound_before, entry_of, fail, lift, upper,
)
from didpcp._ext.portable cimport lowest_bit


cdef struct Task:
    int64_t duration
    uint64_t demands  # a field for each resource
    uint64_t fields  # all but the top bit of those that it uses
    int64_t part_start, part_end  # what the profile holds of its compulsory part; both 0 if nothing
    int start  # its view
    int moved  # EARLY and LATE: which ends are to be checked


cdef struct Step:  # the profile from this time to the next step's
    int64_t time
    uint64_t load  # each field is biased so that its top bit is set just if the resource is overloaded
    int edges  # how many parts begin or end here


cdef struct Cover:  # a task that surely runs throughout an interval
    int64_t demand
    int task
    int since  # the entry that made it so


cdef enum:
    EARLY = 1
    LATE = 2
    BITS = 64  # an entry's item is the task * BITS + the top bit of the resource


def field_width(capacity):
    """The bits that a resource takes in a word. All of one time-table take as many as the widest, and 64 in all."""
    return (capacity + 1).bit_length() + 1


@cython.final
cdef class TimeTable(Propagator):
    """No task may overlap a stretch in which the compulsory parts of the others leave it no room.

    ``starts`` are distinct views, and the rest are numbers; ``demands`` is by resource, then by task. With
    ``flexible`` there is one resource, all are views, and each counts at its most lenient bound.
    """

    cdef int count, size, read
    cdef Task* tasks
    cdef Step* steps
    cdef Cover* covers
    cdef int* suspects
    cdef int* moved
    cdef int moved_count
    cdef int* task_of  # by variable, or -1
    cdef int variables
    cdef uint64_t bias, tops
    cdef int width  # of a field
    cdef int* users[BITS]  # by resource: its tasks, and then -1
    cdef uint64_t peak  # the highest loads among those that have grown
    cdef int64_t grown_start, grown_end  # the profile has grown only in between

    cdef bint flexible
    cdef int* duration_views
    cdef int* demand_views
    cdef int capacity_view

    def __cinit__(self, list starts, list durations, list demands, list capacities, bint flexible):
        cdef int k
        self.priority, self.remembers, self.flexible = TIME_TABLE, not flexible, flexible
        self.count, self.longest = len(starts), 4 * len(starts) + 1
        self.views = starts + [view ^ 1 for view in starts]
        self.tasks = <Task*>self.allocate(self.count, sizeof(Task))
        self.steps = <Step*>self.allocate(2 * self.count + 4, sizeof(Step))
        self.covers = <Cover*>self.allocate(self.count, sizeof(Cover))
        self.moved = <int*>self.allocate(self.count + 1, sizeof(int))
        self.suspects = <int*>self.allocate(self.count + 1, sizeof(int))
        self.variables = max(starts) // 2 + 1
        self.task_of = self.ints([-1] * self.variables)
        for k in range(self.count):
            self.tasks[k].start, self.task_of[starts[k] // 2] = starts[k], k
        if flexible:
            self.duration_views, self.demand_views = self.ints(durations), self.ints(demands[0])
            self.capacity_view, self.tops = capacities[0], <uint64_t>1 << 62
            self.width, self.users[0] = 63, self.ints([*range(self.count), -1])
            self.views += durations + demands[0] + [capacities[0] ^ 1]
        else:
            self._pack(durations, demands, capacities)
            self._clear()

    cdef int _pack(self, list durations, list demands, list capacities) except -1:
        cdef int k, resource
        self.width = field_width(max(capacities))
        for resource, capacity in enumerate(capacities):
            low, top = <object>(resource * self.width), 1 << <object>(self.width - 1)
            self.tops |= <uint64_t>(top << low)
            self.bias |= <uint64_t>(top - capacity - 1 << low)
            for k, demand in enumerate(demands[resource]):
                self.tasks[k].duration = durations[k]
                self.tasks[k].demands |= <uint64_t>(min(demand, capacity + 1) << low)
                self.tasks[k].fields |= <uint64_t>((top - 1) * (demand > 0) << low)
            self.users[resource] = self.ints([k for k, demand in enumerate(demands[resource]) if demand] + [-1])
        return 0

    cdef void _read_amounts(self, const Trail* t, int position) noexcept nogil:
        cdef int64_t capacity = max(0, -bound_before(t, self.capacity_view ^ 1, position))
        cdef int64_t duration, demand
        cdef int k
        self.bias = self.tops - capacity - 1
        for k in range(self.count):
            duration = bound_before(t, self.duration_views[k], position)
            demand = min(bound_before(t, self.demand_views[k], position), capacity + 1)
            self.tasks[k].duration = duration if duration > 0 and demand > 0 else 0
            self.tasks[k].demands = demand if duration > 0 and demand > 0 else 0

    cdef void _clear(self) noexcept nogil:
        cdef int k
        self.steps[0], self.steps[1], self.size = Step(-ENDLESS, self.bias, 1), Step(ENDLESS, self.bias, 1), 2
        self.moved_count, self.read = self.count, 1
        for k in range(self.count):
            self.tasks[k].part_start = self.tasks[k].part_end = 0
            self.tasks[k].moved, self.moved[k] = EARLY | LATE, k

    # The profile.

    cdef inline Step* _step_at(self, int64_t time) noexcept nogil:
        cdef Step* step = self.steps
        cdef int half, count = self.size
        while count > 1:
            half = count >> 1
            step += half * (step[half].time <= time)
            count -= half
        return step

    cdef inline Step* _add_edge(self, int64_t time) noexcept nogil:
        cdef Step* step = self._step_at(time)
        if step.time < time:
            memmove(step + 1, step, (self.steps + self.size - step) * sizeof(Step))
            self.size += 1
            step += 1
            step.time, step.edges = time, 0
        step.edges += 1
        return step

    cdef inline void _remove_edge(self, Step* step) noexcept nogil:
        step.edges -= 1
        if step.edges == 0:
            self.size -= 1
            memmove(step, step + 1, (self.steps + self.size - step) * sizeof(Step))

    cdef inline Step* _add_load(self, Step* step, int64_t time, uint64_t demands) noexcept nogil:
        """Add to the steps between this one and the edge at another time, and return that edge's."""
        while step.time < time:
            step.load += demands
            step += 1
        while step.time > time:
            step -= 1
            step.load += demands
        return step

    cdef inline uint64_t _higher(self, uint64_t a, uint64_t b) noexcept nogil:
        """Field by field, if no top bit is set."""
        cdef uint64_t keeps = ((a | self.tops) - b) & self.tops
        keeps -= keeps >> self.width - 1
        return a & keeps | b & ~keeps

    cdef bint _cover(self, Trail* t, const Task* task, int64_t old, int64_t new) noexcept nogil:
        """Move one end of a task's part outward."""
        cdef Step* step = self._add_edge(new)
        cdef Step* left = self._add_load(step, old, task.demands)
        cdef Step* end = step if new > old else left
        cdef bint fits = True
        cdef int64_t middle
        if new > old:
            step = left
        self.grown_start, self.grown_end = min(self.grown_start, step.time), max(self.grown_end, end.time)
        while step < end and not step.load & self.tops:
            self.peak = self._higher(self.peak, step.load & task.fields)
            step += 1
        if step < end:
            middle = step.time + (step[1].time - step.time - 1) // 2
            fits = fail(t, self.cause, lowest_bit(step.load & self.tops), middle)
        self._remove_edge(left)
        return fits

    cdef bint _grow_part(self, Trail* t, Task* task) noexcept nogil:
        cdef int64_t old, start = upper(t, task.start), end = t.bound[task.start] + task.duration
        if start >= end:
            return True
        t.work += 90
        if task.part_start == task.part_end:
            task.part_start = task.part_end = start
            self._add_edge(start).edges += 1
        old, task.part_end = task.part_end, end
        if end > old and not self._cover(t, task, old, end):
            return False
        old, task.part_start = task.part_start, start
        return start == old or self._cover(t, task, old, start)

    cdef void _shrink_part(self, Trail* t, Task* task) noexcept nogil:
        cdef int64_t start = upper(t, task.start), end = t.bound[task.start] + task.duration
        if task.part_start == task.part_end:
            return
        t.work += 60
        if start < end:
            if start > task.part_start:
                self._remove_edge(self._add_load(self._add_edge(start), task.part_start, -task.demands))
            if end < task.part_end:
                self._remove_edge(self._add_load(self._add_edge(end), task.part_end, -task.demands))
            task.part_start, task.part_end = start, end
            return
        cdef Step* last = self._step_at(task.part_end)
        cdef Step* first = self._add_load(last, task.part_start, -task.demands)
        self._remove_edge(last)
        self._remove_edge(first)
        task.part_start = task.part_end = 0

    cdef inline int _task_at(self, const Trail* t, int position) noexcept nogil:
        cdef int variable = t.entries[position].view >> 1
        return self.task_of[variable] if variable < self.variables else -1

    cdef void undo(self, Trail* t) noexcept nogil:
        cdef int position, k
        for position in range(t.size, self.read):
            k = self._task_at(t, position)
            if k >= 0:
                self._shrink_part(t, self.tasks + k)
        for k in range(self.moved_count):
            self.tasks[self.moved[k]].moved = 0
        self.read, self.moved_count = t.size, 0

    # Filtering.

    cdef bint propagate(self, Trail* t) noexcept nogil:
        cdef int k
        cdef Task* task
        if self.flexible:
            self._read_amounts(t, t.size)
            self._clear()
        else:
            self._note_moves(t)
        self.grown_start, self.grown_end, self.peak = ENDLESS, -ENDLESS, 0
        for k in range(self.moved_count):
            if not self._grow_part(t, self.tasks + self.moved[k]):
                return False
        if self.grown_start < self.grown_end:
            self._note_growth(t)
        while self.moved_count:
            k = self.moved[self.moved_count - 1]
            task = self.tasks + k
            if task.demands and t.bound[task.start] < upper(t, task.start):
                if task.moved & EARLY and not self._push_later(t, k):
                    return False
                if task.moved & LATE and not self._push_earlier(t, k):
                    return False
            task.moved = 0
            self.moved_count -= 1
        return True

    cdef inline void _note(self, int k, int ends) noexcept nogil:
        self.moved[self.moved_count] = k
        self.moved_count += (self.tasks[k].moved == 0) & (ends != 0)
        self.tasks[k].moved |= ends

    cdef void _note_moves(self, Trail* t) noexcept nogil:
        cdef int position, k
        t.work += 30 + 4 * (t.size - self.read)
        for position in range(self.read, t.size):
            k = self._task_at(t, position)
            if k >= 0:
                self._note(k, EARLY if t.entries[position].view == self.tasks[k].start else LATE)
        self.read = t.size

    cdef void _note_growth(self, Trail* t) noexcept nogil:
        cdef int64_t early, late, after, start = self.grown_start, end = self.grown_end
        cdef int k, ends, place, count = 0
        cdef int* suspects = self.suspects
        cdef const Task* tasks = self.tasks
        cdef uint64_t peak = self.peak, tops = self.tops
        for k in range(self.count):
            suspects[count] = k
            count += (peak + tasks[k].demands) & tops != 0
        t.work += self.count + 4 * count
        for place in range(count):
            k = suspects[place]
            early, late = t.bound[self.tasks[k].start], upper(t, self.tasks[k].start)
            after = start - self.tasks[k].duration
            ends = ((early > after) & (early < end)) * EARLY + ((late > after) & (late < end)) * LATE
            if ends * (early < late):
                self._note(k, ends)

    cdef inline bint _blocks(self, const Step* step, const Task* task) noexcept nogil:
        return (step.load + task.demands) & self.tops and not task.part_start <= step.time < task.part_end

    cdef inline int _item(self, int k, const Step* step) noexcept nogil:
        return k * BITS + lowest_bit((step.load + self.tasks[k].demands) & self.tops)

    cdef bint _push_later(self, Trail* t, int k) noexcept nogil:
        cdef const Task* task = self.tasks + k
        cdef const Step* step = self._step_at(t.bound[task.start])
        cdef const Step* last
        while True:
            t.work += 40
            last = NULL
            while step.time < t.bound[task.start] + task.duration:
                if self._blocks(step, task):
                    last = step
                step += 1
            if last == NULL:
                return True
            if not lift(t, task.start, last[1].time, self.cause, self._item(k, last), last.time):
                return False

    cdef bint _push_earlier(self, Trail* t, int k) noexcept nogil:
        cdef const Task* task = self.tasks + k
        cdef const Step* after = self._step_at(upper(t, task.start) + task.duration - 1) + 1
        cdef const Step* first
        while True:
            t.work += 40
            first = NULL
            while after.time > upper(t, task.start):
                after -= 1
                if self._blocks(after, task):
                    first = after
            if first == NULL:
                return True
            if not lift(t, task.start ^ 1, task.duration - first.time, self.cause, self._item(k, first), first[1].time):
                return False

    # Explanations.

    cdef void explain(self, Trail* t, int position, int64_t needed) noexcept nogil:
        """Others fill a stretch that the task would meet: one point in time, unless the task is too short for that."""
        cdef const Entry* entry = t.entries + position
        cdef int own = entry.item // BITS
        cdef int64_t first = entry.detail, last = entry.detail
        if self.flexible:
            self._read_amounts(t, position)
            because(t, self.capacity_view ^ 1, bound_before(t, self.capacity_view ^ 1, position))
        cdef int64_t duration = self.tasks[own].duration
        if entry.view == NO_VIEW:
            own = -1
        elif entry.view == self.tasks[own].start:
            last = max(needed - 1, entry.detail)
            first = min(last, entry.old + duration - 1)
            because(t, entry.view, first - duration + 1)
        else:
            first = min(duration - needed, entry.detail - 1)
            last = max(first, -entry.old)
            because(t, entry.view, -last)
        self._explain_load(t, position, own, entry.item % BITS, first, last)

    cdef void _explain_load(self, Trail* t, int position, int own, int top, int64_t first, int64_t last) noexcept nogil:
        """Of the tasks that run from ``first`` through ``last``, name enough, and those that have done so longest."""
        cdef int k, used = 0, resource = top // self.width
        cdef int count = self._find_covers(t, position, own, resource, first, last)
        cdef int64_t excess = self._field(self.bias, resource) - (<int64_t>1 << self.width - 1)
        cdef const Task* task
        if own >= 0:
            excess += self._field(self.tasks[own].demands, resource)
            self._because_of_amounts(t, own)
        while excess < 0 and used < count:
            excess += self.covers[used].demand
            used += 1
        for k in range(used - 1, -1, -1):
            if self.covers[k].demand <= excess:
                excess -= self.covers[k].demand
                continue
            task = self.tasks + self.covers[k].task
            because(t, task.start, last + 1 - task.duration)
            because(t, task.start ^ 1, -first)
            self._because_of_amounts(t, self.covers[k].task)

    cdef inline int64_t _field(self, uint64_t word, int resource) noexcept nogil:
        return word >> resource * self.width & (<uint64_t>1 << self.width) - 1

    cdef int _find_covers(
        self, Trail* t, int position, int own, int resource, int64_t first, int64_t last
    ) noexcept nogil:
        cdef int k, place, since, running = 0, count = 0
        cdef const int* user = self.users[resource]
        cdef int* suspects = self.suspects
        cdef const Task* task
        while user[0] >= 0:
            task, suspects[running] = self.tasks + user[0], user[0]
            running += (upper(t, task.start) <= first) & (t.bound[task.start] + task.duration > last)
            user += 1
        t.work += 60 + 2 * (user - self.users[resource]) + 25 * running
        for k in suspects[:running]:
            task = self.tasks + k
            if k == own or not task.demands:
                continue
            since = max(entry_of(t, task.start, last + 1 - task.duration), entry_of(t, task.start ^ 1, -first))
            if since < position:
                place = count
                while place and self.covers[place - 1].since > since:
                    self.covers[place] = self.covers[place - 1]
                    place -= 1
                self.covers[place] = Cover(self._field(task.demands, resource), k, since)
                count += 1
        return count

    cdef inline void _because_of_amounts(self, Trail* t, int k) noexcept nogil:
        if self.flexible:
            because(t, self.duration_views[k], self.tasks[k].duration)
            because(t, self.demand_views[k], self.tasks[k].demands)
