"""Tasks that share renewable resources: time-table edge finding, after Vilim and after Schutt, Feydy and Stuckey."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from didpcp._ext.cp.base cimport CONSISTENT, FAILED, OBJECTIVE, NativePropagator
from didpcp._ext.cp.order cimport Order, create_order, select_members, sort_members
from didpcp._ext.cp.store cimport NEAR, Store, earliest, latest, set_lb, set_ub
from didpcp._ext.portable cimport lowest_bit


cdef extern from "cp/windows.h" nogil:
    enum:
        RESOURCES
        MOST_TASKS  # the work is quadratic, and beyond this it would dwarf the time-table's
        ROOM

    struct Points:
        int count
        int32_t time[ROOM]
        int32_t energy_after[RESOURCES][ROOM]

    struct Windows:
        Points begins, ends
        int32_t lst[ROOM]
        int32_t ect[ROOM]
        int32_t lct[ROOM]
        int32_t use[ROOM][RESOURCES]
        int32_t capacity[RESOURCES]
        int part_count
        int parts[ROOM]

    uint64_t add_up_parts(const Windows* windows, Points* points)
    uint64_t crowded_ends(const Windows* windows, int at, int tasks)


@cython.final
cdef class TimeTableEdges(NativePropagator):
    """In a window from an earliest start to a latest end, the compulsory parts and what the tasks that start inside
    must do there leave some room. A task that would need more at its earliest start is pushed towards the end.

    `lengths` are numbers, and `resources` holds (cause, demands, capacity) in numbers, for up to four resources.
    """

    cdef int total
    cdef int causes[RESOURCES]
    cdef int64_t widest  # the longest span of time for which energies fit in 32 bits
    cdef int* starts
    cdef int* use  # by task and resource
    cdef int64_t* length
    cdef int64_t* est
    cdef int64_t* lct
    cdef uint8_t* may_work
    cdef uint8_t* present
    cdef Order by_est, by_lct
    cdef Windows* windows
    cdef bint is_forward  # these two tell how the windows count time
    cdef int64_t origin

    def __cinit__(self, list starts, list lengths, list resources):
        cdef int task, place, n = len(starts)
        if len(resources) > RESOURCES or any([len(items) != n for items in [lengths] + [r[1] for r in resources]]):
            raise ValueError("one duration and one demand per task are needed")
        self.priority, self.cause, self.total = OBJECTIVE, resources[0][0], n
        self.on_lb = self.on_ub = starts
        self.starts, self.length = self.ints(starts), self.longs([min(length, NEAR) for length in lengths])
        self.est = <int64_t*>self.allocate(2 * n, sizeof(int64_t))
        self.lct = self.est + n
        self.use = <int*>self.allocate(RESOURCES * n, sizeof(int))
        self.may_work = <uint8_t*>self.allocate(2 * n, 1)
        self.present = self.may_work + n
        self.windows = <Windows*>self.allocate(1, sizeof(Windows))
        self.widest = (1 << 28) // max([max(capacity, sum(demands), 1) for _, demands, capacity in resources])
        for place, (cause, demands, capacity) in enumerate(resources if self.widest else ()):
            self.causes[place], self.windows.capacity[place] = cause, capacity
            for task in range(n):
                self.use[RESOURCES * task + place] = demands[task]
                self.may_work[task] |= demands[task] > 0 and self.length[task] > 0
        create_order(&self.by_est, self, n)
        create_order(&self.by_lct, self, n)

    cdef void load(self, Store* s) noexcept nogil:
        cdef int task
        for task in range(self.total):
            self.present[task] = self.may_work[task] & (s.active[self.starts[task]] != 0)
        select_members(&self.by_est, self.present)
        select_members(&self.by_lct, self.present)
        s.work += 3 * self.total

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef int task, count = self.by_est.count
        if not 2 <= count <= MOST_TASKS:
            return CONSISTENT
        for task in self.by_est.members[:count]:
            self.est[task] = earliest(s.lb[self.starts[task]])
            self.lct[task] = latest(s.ub[self.starts[task]]) + self.length[task]
        s.work += 4 * count + sort_members(&self.by_est, self.est) + sort_members(&self.by_lct, self.lct)
        if self.lct[self.by_lct.members[count - 1]] > self.est[self.by_est.members[0]] + self.widest:
            return CONSISTENT
        return CONSISTENT if self.filter_one_way(s, True) and self.filter_one_way(s, False) else FAILED

    cdef bint filter_one_way(self, Store* s, bint is_forward) noexcept nogil:
        cdef Windows* w = self.windows
        cdef uint64_t ends
        cdef int at = 0, lanes, tasks = 0
        self.is_forward = is_forward
        self.read_tasks()
        add_up_parts(w, &w.begins)
        add_up_parts(w, &w.ends)
        s.work += 6 * w.begins.count + (w.begins.count + w.ends.count) * w.part_count // 4
        while at < w.ends.count:
            lanes = min(w.ends.count - at, 8)
            while tasks < w.begins.count and w.begins.time[tasks] < w.ends.time[at + lanes - 1]:
                tasks += 1
            ends = crowded_ends(w, at, tasks) & ((1 << lanes) - 1)
            s.work += 10 + 6 * tasks
            while ends:
                if not self.filter_windows(s, at + lowest_bit(ends), tasks):
                    return False
                ends &= ends - 1
            at += lanes
        return True

    cdef inline int task_at(self, int place) noexcept nogil:
        return self.by_est.members[place] if self.is_forward else self.by_lct.members[self.by_lct.count - 1 - place]

    cdef void read_tasks(self) noexcept nogil:
        cdef Windows* w = self.windows
        cdef int place, task, parts = 0, ends = 0, count = self.by_est.count
        cdef int64_t origin, est, lct
        origin = self.origin = self.est[self.task_at(0)] if self.is_forward else self.lct[self.task_at(0)]
        for place in range(count):
            task = self.task_at(place)
            est = self.est[task] - origin if self.is_forward else origin - self.lct[task]
            lct = est + self.lct[task] - self.est[task]
            w.begins.time[place], w.lct[place] = est, lct
            w.ect[place], w.lst[place] = est + self.length[task], lct - self.length[task]
            memcpy(w.use[place], self.use + RESOURCES * task, RESOURCES * sizeof(int))
            w.parts[parts] = place
            parts += w.lst[place] < w.ect[place]
            if self.is_forward:
                w.ends.time[ends] = self.lct[self.by_lct.members[place]] - origin
            else:
                w.ends.time[ends] = origin - self.est[self.by_est.members[count - 1 - place]]
            ends += ends == 0 or w.ends.time[ends] > w.ends.time[ends - 1]
        w.begins.count, w.ends.count, w.part_count = count, ends, parts

    cdef bint filter_windows(self, Store* s, int at, int tasks) noexcept nogil:
        # A task takes the least of a window at its latest start. Of those that start inside, the one that would take
        # the most more at its earliest is pushed.
        cdef const Windows* w = self.windows
        cdef int32_t end = w.ends.time[at], begin, late, early_end, extra, most, room, left, kept = 0
        cdef int resource, place, pushed = 0
        s.work += 16 * tasks
        for resource in range(RESOURCES):
            room, most = w.capacity[resource] * end + w.ends.energy_after[resource][at], 0
            for place in range(tasks - 1, -1, -1):
                begin, early_end = w.begins.time[place], min(end, w.ect[place])
                if begin >= end:
                    continue
                late = max(min(end, w.lct[place]) - w.lst[place], 0)
                room -= w.use[place][resource] * (late - max(early_end - w.lst[place], 0))
                extra = w.use[place][resource] * (early_end - begin - late)
                if extra > most:
                    most, pushed, kept = extra, place, late
                left = room - w.capacity[resource] * begin - w.begins.energy_after[resource][place]
                if left < most:
                    s.cause = self.causes[resource]
                    if left < 0 or not self.start_from(s, pushed, end - kept - left // w.use[pushed][resource]):
                        return False
        return True

    cdef inline bint start_from(self, Store* s, int place, int64_t time) noexcept nogil:
        cdef int task = self.task_at(place)
        if self.is_forward:
            return set_lb(s, self.starts[task], self.origin + time)
        return set_ub(s, self.starts[task], self.origin - time - self.length[task])
