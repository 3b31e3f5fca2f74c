"""The bound on a makespan from the work that renewable resources must do."""

cimport cython
from libc.math cimport INFINITY, ceil
from libc.stdint cimport int64_t, uint8_t

from didpcp._ext.cp.base cimport CONSISTENT, FAILED, OBJECTIVE, NativePropagator
from didpcp._ext.cp.order cimport Order, create_order, save_order, select_members, sort_members
from didpcp._ext.cp.store cimport FAR, NEAR, Saved, Store, earliest, set_lb


cdef enum:
    LANES = 4


cdef struct Shares:  # one number per resource
    double of[LANES]


@cython.final
cdef class Energy(NativePropagator):
    """Raises cost_to_go to least est + ceil(work / capacity) + least tail, over sets of tasks and up to 4 resources.

    The sets are those of the latest starters and those of the longest tails. `resources` holds (cause, demands,
    capacity): numbers, or with `variable` the variables of one resource. `rigid` says that no duration changes.
    """

    cdef int total, capacity
    cdef bint rigid, is_measured
    cdef int* starts
    cdef int* durations
    cdef int* demands  # NULL if they are numbers
    cdef int causes[LANES]
    cdef double precision  # covers the relative error of a sum over the tasks
    cdef Shares* rates  # demand / capacity
    cdef Shares* shares  # the time that the task's work needs at full capacity
    cdef uint8_t* may_work
    cdef uint8_t* present
    cdef int64_t* est
    cdef int64_t* length
    cdef int64_t* tail  # from the task's end
    cdef Order by_est, by_tail

    def __cinit__(self, list starts, list durations, list resources, bint variable, bint rigid):
        cdef int lane, task, n = len(starts)
        if len(resources) > LANES or any([len(items) != n for items in [durations] + [r[1] for r in resources]]):
            raise ValueError("one duration and one demand per task are needed")
        self.priority, self.cause, self.total, self.rigid = OBJECTIVE, resources[0][0], n, rigid and not variable
        self.on_lb = starts + durations
        self.starts, self.durations = self.ints(starts), self.ints(durations)
        self.precision = (n + 8) * 2.0 ** -51
        self.rates = <Shares*>self.allocate(2 * n, sizeof(Shares))
        self.shares = self.rates + n
        self.may_work = <uint8_t*>self.allocate(n, 1)
        for task in range(n):
            self.may_work[task] = variable or any([resource[1][task] for resource in resources])
        for lane, (cause, demands, capacity) in enumerate(resources):
            self.causes[lane] = cause
            if variable:
                self.demands, self.capacity = self.ints(demands), capacity
                self.on_lb, self.on_ub = self.on_lb + demands, [capacity]
            else:
                for task in range(n):
                    self.rates[task].of[lane] = demands[task] / max(capacity, 1)
        self.present = <uint8_t*>self.allocate(n, 1)
        self.est = <int64_t*>self.allocate(3 * n, sizeof(int64_t))
        self.length, self.tail = self.est + n, self.est + 2 * n
        create_order(&self.by_est, self, n)
        create_order(&self.by_tail, self, n)
        self.trail_room = (n + 2) * sizeof(int) + sizeof(Saved)

    cdef void load(self, Store* s) noexcept nogil:
        self.is_measured = False

    cdef void save(self, Store* s) noexcept nogil:
        if self.is_measured:
            save_order(&self.by_est, s)

    cdef void select_tasks(self, Store* s) noexcept nogil:
        cdef const int64_t* tail = s.tail
        cdef const uint8_t* active = s.active
        cdef const int* starts = self.starts
        cdef const int* durations = self.durations
        cdef uint8_t* present = self.present
        cdef int task
        for task in range(self.total):
            present[task] = (tail[starts[task]] != -FAR) & (active[durations[task]] != 0) & self.may_work[task]
        select_members(&self.by_est, present)
        select_members(&self.by_tail, present)
        s.work += 4 * self.total

    cdef void measure_tasks(self, Store* s) noexcept nogil:
        cdef int task, demand
        for task in self.by_tail.members[:self.by_tail.count]:
            if self.demands != NULL:
                demand = self.demands[task]
                self.rates[task].of[0] = max(s.lb[demand], 0) if s.active[demand] else 0
                self.rates[task].of[0] /= max(s.ub[self.capacity], 1)
            self.length[task] = max(min(s.lb[self.durations[task]], NEAR), 0)
            self.tail[task] = s.tail[self.starts[task]] - self.length[task]
            self.set_share(task, self.length[task])
        s.work += 5 * self.by_tail.count + sort_members(&self.by_tail, self.tail)

    cdef inline void set_share(self, int task, double length) noexcept nogil:
        cdef Shares rates = self.rates[task]
        cdef int lane
        for lane in range(LANES):
            self.shares[task].of[lane] = rates.of[lane] * length

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef int64_t latest_end = -FAR
        cdef int task, begun
        cdef bint consistent
        if self.demands != NULL and not s.active[self.capacity]:
            return CONSISTENT
        if not self.is_measured:
            self.select_tasks(s)
        if not (self.is_measured and self.rigid):
            self.measure_tasks(s)
        self.is_measured = True
        for task in self.by_est.members[:self.by_est.count]:
            self.est[task] = earliest(s.lb[self.starts[task]])
            latest_end = max(latest_end, self.est[task] + s.tail[self.starts[task]])
        if latest_end < -2 * NEAR:
            return CONSISTENT
        if not set_lb(s, 0, latest_end):
            return FAILED
        s.work += 13 * self.by_est.count + 2 * sort_members(&self.by_est, self.est)
        begun = self.cut_off_the_past(s)
        consistent = self.scan(s, &self.by_est, latest_end) and self.scan(s, &self.by_tail, latest_end)
        for task in self.by_est.members[:begun]:
            self.set_share(task, self.length[task])
        return consistent

    cdef int cut_off_the_past(self, Store* s) noexcept nogil:
        # Of the fixed tasks that start before any free one, keep what overlaps the free ones. Returns their number.
        cdef const int* members = self.by_est.members
        cdef int64_t now
        cdef int task, begun = 0
        while begun < self.by_est.count and s.lb[self.starts[members[begun]]] == s.ub[self.starts[members[begun]]]:
            begun += 1
        if begun == self.by_est.count:
            return 0
        now = self.est[members[begun]]
        for task in members[:begun]:
            self.set_share(task, max(self.est[task] + self.length[task] - now, 0))
            self.est[task] = now if self.est[task] + self.length[task] > now else NEAR
        return begun

    cdef bint scan(self, Store* s, const Order* order, int64_t origin) noexcept nogil:
        # Times count from `origin`, so that doubles hold them exactly wherever the schedule lies.
        cdef Shares work, best
        cdef const Shares* share
        cdef double rest, gain, most = 0
        cdef int64_t est = NEAR, tail = NEAR
        cdef int i, task, lane
        for lane in range(LANES):
            work.of[lane] = best.of[lane] = 0
        for i in range(order.count - 1, -1, -1):
            task = order.members[i]
            share = self.shares + task
            est, tail = min(est, self.est[task]), min(tail, self.tail[task])
            rest = <double>(est + tail - origin) if -NEAR <= est < NEAR else -INFINITY
            for lane in range(LANES):
                work.of[lane] += share.of[lane]
                gain = work.of[lane] + rest
                best.of[lane] = best.of[lane] if best.of[lane] > gain else gain
        for lane in range(LANES):
            gain = best.of[lane] - self.precision * (work.of[lane] + best.of[lane])
            if gain > most:
                most, s.cause = gain, self.causes[lane]
        return set_lb(s, 0, origin + <int64_t>ceil(min(most, <double>NEAR)))
