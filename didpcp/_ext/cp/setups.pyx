"""Tasks on one machine with setup times between them, filtered pair by pair."""

cimport cython
from libc.stdint cimport int64_t, uint8_t

from didpcp._ext.cp.base cimport CONSISTENT, FAILED, SEQUENCING, NativePropagator
from didpcp._ext.cp.order cimport Order, create_order, select_members, sort_members
from didpcp._ext.cp.store cimport FAR, NEAR, Store, earliest, latest, set_lb, set_ub


@cython.final
cdef class Setups(NativePropagator):
    """For each two tasks, one ends at least `gaps[i][j]` before the other starts."""

    cdef int total
    cdef int* starts
    cdef int* durations
    cdef int64_t* gaps
    cdef int64_t widest_gap
    cdef uint8_t* present
    cdef int64_t* est
    cdef int64_t* lst
    cdef int64_t* length
    cdef Order by_lst

    def __cinit__(self, int cause, list starts, list durations, list gaps):
        cdef int n = len(starts)
        cdef Py_ssize_t i
        if len(durations) != n or len(gaps) != len(starts) ** 2:
            raise ValueError("one duration per task and one gap per pair are needed")
        self.priority, self.cause, self.total = SEQUENCING, cause, n
        self.on_lb, self.on_ub = starts + durations, starts
        self.starts, self.durations, self.gaps = self.ints(starts), self.ints(durations), self.longs(gaps)
        for i in range(len(gaps)):
            self.gaps[i] = min(self.gaps[i], NEAR)
            self.widest_gap = max(self.widest_gap, self.gaps[i])
        self.present = <uint8_t*>self.allocate(n, 1)
        self.est = <int64_t*>self.allocate(3 * n, sizeof(int64_t))
        self.lst, self.length = self.est + n, self.est + 2 * n
        create_order(&self.by_lst, self, n)

    cdef void load(self, Store* s) noexcept nogil:
        cdef int task
        for task in range(self.total):
            self.present[task] = s.active[self.starts[task]] and s.active[self.durations[task]]
        select_members(&self.by_lst, self.present)
        s.work += 2 * self.total

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef const int* members = self.by_lst.members
        cdef int i, task, count = self.by_lst.count
        for i in range(count):
            task = members[i]
            self.length[task] = min(s.lb[self.durations[task]], NEAR)
            self.est[task] = earliest(s.lb[self.starts[task]])
            self.lst[task] = latest(s.ub[self.starts[task]]) if self.length[task] > 0 else FAR
        s.work += 5 * count + sort_members(&self.by_lst, self.lst)
        for i in range(count):
            if self.length[members[i]] > 0 and not self.follow_urgent_tasks(s, members[i]):
                return FAILED
        return CONSISTENT

    cdef bint follow_urgent_tasks(self, Store* s, int task) noexcept nogil:
        # The task comes after each one that would be late if it waited for the task.
        cdef const int64_t* gaps_after = self.gaps + <Py_ssize_t>task * self.total
        cdef int64_t distance, end = self.est[task] + self.length[task]
        cdef int i = 0, other
        for i in range(self.by_lst.count):
            other = self.by_lst.members[i]
            if end + self.widest_gap <= self.lst[other]:
                break
            if end + gaps_after[other] > self.lst[other] and other != task:
                distance = self.length[other] + self.gaps[<Py_ssize_t>other * self.total + task]
                if self.est[other] != -FAR and not set_lb(s, self.starts[task], self.est[other] + distance):
                    return False
                if self.lst[task] != FAR and not set_ub(s, self.starts[other], self.lst[task] - distance):
                    return False
        s.work += 5 + 2 * i
        return True
