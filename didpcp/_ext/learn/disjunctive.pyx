"""Overload checking and edge finding on a machine, with their explanations. Pairs of tasks are a matter for orders."""

cimport cython
from libc.stdint cimport int64_t

from didpcp._ext.learn.agenda cimport SEQUENCING
from didpcp._ext.learn.solver cimport Propagator
from didpcp._ext.learn.trail cimport ENDLESS, NO_VIEW, Trail, because, bound_before, fail, lift


cdef enum:  # Where the rules seldom help they cost more than they save, so they run on credit.
    REWARD = 4  # the runs that one explanation buys
    MOST_CREDIT = 64
    TRIAL_PERIOD = 64  # without credit, they run once in so many times


cdef struct Task:  # in one direction of time, where it starts at view - shift
    int64_t release, deadline, duration, shift
    int64_t work  # of the tasks from this one on that are due by the deadline in hand
    int view, number


@cython.final
cdef class EdgeFinder(Propagator):
    """``starts`` are views. The durations are positive, and add up to no more than a value can be."""

    cdef int count
    cdef Task* sides[2]  # forward and backward in time, each sorted by release when it is read
    cdef int64_t longest_duration
    cdef int64_t credit, skipped

    def __cinit__(self, list starts, list durations):
        cdef int k, side
        self.priority, self.count, self.longest = SEQUENCING, len(starts), 2 * len(starts)
        self.views = starts + [view ^ 1 for view in starts]
        self.longest_duration = max(durations)
        for side in range(2):
            self.sides[side] = <Task*>self.allocate(self.count, sizeof(Task))
            for k in range(self.count):
                self.sides[side][k] = Task(0, 0, durations[k], side * durations[k], 0, starts[k] ^ side, k)

    cdef Task* _read(self, Trail* t, int side, int position) noexcept nogil:
        cdef Task* tasks = self.sides[side]
        cdef Task task
        cdef int k, place
        t.work += 20 + 12 * self.count
        for k in range(self.count):
            task, place = tasks[k], k
            task.release = bound_before(t, task.view, position) - task.shift
            task.deadline = task.duration - task.shift - bound_before(t, task.view ^ 1, position)
            while place and tasks[place - 1].release > task.release:
                tasks[place] = tasks[place - 1]
                place -= 1
            tasks[place] = task
        return tasks

    cdef inline int64_t _earliest_end(self, Task* tasks, int64_t deadline, int without) noexcept nogil:
        """When the tasks that are due by the deadline can all be done."""
        cdef int64_t due, work = 0, end = -ENDLESS
        cdef int k
        for k in range(self.count - 1, -1, -1):
            due = (tasks[k].deadline <= deadline) & (tasks[k].number != without)
            work += tasks[k].duration & -due
            tasks[k].work = work
            end = max(end, tasks[k].release + work if due else -ENDLESS)
        return end

    cdef bint propagate(self, Trail* t) noexcept nogil:
        cdef Task* tasks
        cdef int64_t end
        cdef int side, k
        if self.credit <= 0 and t.level > 1:
            self.skipped += 1
            if self.skipped % TRIAL_PERIOD:
                return True
        self.credit = max(self.credit - 1, 0)
        for side in range(2):
            tasks = self._read(t, side, t.size)
            t.work += 2 * self.count * self.count
            for k in range(self.count):
                end = self._earliest_end(tasks, tasks[k].deadline, -1)
                if end > tasks[k].deadline:
                    return fail(t, self.cause, side, tasks[k].deadline)
                if end + self.longest_duration > tasks[k].deadline:
                    if not self._find_edges(t, side, tasks[k].deadline, end):
                        return False
        return True

    cdef bint _find_edges(self, Trail* t, int side, int64_t deadline, int64_t end) noexcept nogil:
        """A task that cannot be done by the deadline along with those that are due by then comes after them all."""
        cdef const Task* task
        cdef int64_t reach = -ENDLESS
        cdef int k
        t.work += 3 * self.count
        for k in range(self.count):
            task = self.sides[side] + k
            if task.release >= end:
                break
            if task.deadline <= deadline:
                reach = max(reach, task.release + task.work)
            elif max(reach, task.release + task.work) + task.duration > deadline:
                if end + task.shift > t.bound[task.view]:
                    if not lift(t, task.view, end + task.shift, self.cause, 2 * task.number + side, deadline):
                        return False
        return True

    cdef void explain(self, Trail* t, int position, int64_t needed) noexcept nogil:
        cdef int item = t.entries[position].item
        cdef int64_t deadline = t.entries[position].detail
        cdef Task* tasks = self._read(t, item & 1, position)
        self.credit = min(self.credit + REWARD, MOST_CREDIT)
        if t.entries[position].view == NO_VIEW:
            self._explain_overload(t, tasks, deadline)
        else:
            self._explain_edge(t, tasks, item >> 1, deadline, needed)

    cdef void _explain_overload(self, Trail* t, Task* tasks, int64_t deadline) noexcept nogil:
        """The fewest tasks that do not fit, in the widest window that they still overfill."""
        cdef int k, first = self.count - 1
        self._earliest_end(tasks, deadline, -1)
        while tasks[first].deadline > deadline or tasks[first].release + tasks[first].work <= deadline:
            first -= 1
        for k in range(first, self.count):
            if tasks[k].deadline <= deadline:
                _because_within(t, tasks + k, tasks[first].release, tasks[first].release + tasks[first].work - 1)

    cdef void _explain_edge(self, Trail* t, Task* tasks, int number, int64_t deadline, int64_t needed) noexcept nogil:
        """With the task, those from ``crowd`` on overfill a window; and those from ``block`` on end late enough."""
        cdef int k, own = 0, block = self.count - 1
        self._earliest_end(tasks, deadline, number)
        while tasks[own].number != number:
            own += 1
        cdef int crowd = own
        while tasks[crowd].release + tasks[crowd].work + tasks[own].duration <= deadline:
            crowd -= 1
        needed -= tasks[own].shift
        while block == own or tasks[block].deadline > deadline or tasks[block].release + tasks[block].work < needed:
            block -= 1
        cdef int64_t release, end = tasks[crowd].release + tasks[crowd].work + tasks[own].duration - 1
        because(t, tasks[own].view, tasks[crowd].release + tasks[own].shift)
        for k in range(min(crowd, block), self.count):
            if k != own and tasks[k].deadline <= deadline:
                release = tasks[crowd].release if k >= crowd else -ENDLESS
                _because_within(t, tasks + k, max(release, needed - tasks[block].work) if k >= block else release, end)


cdef inline void _because_within(Trail* t, const Task* task, int64_t release, int64_t deadline) noexcept nogil:
    because(t, task.view, release + task.shift)
    because(t, task.view ^ 1, task.duration - task.shift - deadline)
