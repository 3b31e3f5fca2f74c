"""Tasks that cannot overlap: overloads, edge finding, detectable precedences, not-first/not-last, a makespan bound."""

cimport cython
from libc.stdint cimport INT64_MIN, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from didpcp._ext.cp.base cimport CONSISTENT, FAILED, SEQUENCING, NativePropagator
from didpcp._ext.cp.order cimport Order, create_order, save_order, select_members, sort_members
from didpcp._ext.cp.pages cimport early_and_long, nonzero
from didpcp._ext.cp.store cimport (
    FAR, NEAR, PAGE, Saved, Store, bit, earliest, has, latest, put, set_lb, set_ub, words_for,
)
from didpcp._ext.portable cimport rarely


cdef int64_t BEFORE_ALL = -FAR - NEAR
# Lowering latest starts by detectable precedences is quadratic. With more tasks it pays only under a makespan.
cdef int FEW_TASKS = 8


cdef struct View:
    # The tasks with time running forward or backward. Place i of an order is order[i * step].
    const int64_t* est
    const int64_t* lct
    const int* by_est
    const int* by_lct
    Py_ssize_t step
    int count
    int deadlines  # how many of the first by lct may be tight


@cython.final
cdef class Disjunctive(NativePropagator):
    """A task of variable duration counts as its shortest self, which every longer one covers.

    `bounds_cost` says that precedences lead from the tasks to cost_to_go. Only then are the deadlines tight enough for
    not-first/not-last to pay. With `needs_chains`, chains of precedences keep some of the tasks apart, so it counts
    only while the store is closed.
    """

    cdef int total
    cdef int* starts
    cdef int* durations
    cdef bint bounds_cost, needs_chains
    cdef int64_t duration_limit, longest
    cdef uint8_t* present
    cdef int64_t* length
    cdef int64_t* est
    cdef int64_t* lct
    cdef int64_t* mirrored_est
    cdef int64_t* mirrored_lct
    cdef int64_t* tail  # from the task's end to cost_to_go
    cdef Order by_est, by_lct, by_tail
    cdef bint has_est_order  # its members are selected only once a state needs them
    cdef int* tight_by_est
    cdef uint64_t* unvisited  # the tasks that the rule at work has yet to pass
    cdef int64_t* pushed_est  # how far edge finding has pushed them
    cdef int* outside
    cdef int64_t* reach

    def __cinit__(self, int cause, list starts, list durations, bint bounds_cost, bint needs_chains=False):
        cdef int n = len(starts)
        if len(durations) != n:
            raise ValueError("one duration per task is needed")
        self.priority, self.cause, self.total, self.bounds_cost = SEQUENCING, cause, n, bounds_cost
        self.needs_chains = needs_chains
        self.on_lb, self.on_ub = starts + durations, starts
        self.starts, self.durations = self.ints(starts), self.ints(durations)
        self.duration_limit = NEAR // (2 * n + 2)
        self.present = <uint8_t*>self.allocate(n + 8, 1)
        self.unvisited = <uint64_t*>self.allocate(words_for(n), sizeof(uint64_t))
        self.length = <int64_t*>self.allocate(8 * n + 4, sizeof(int64_t))
        self.est, self.lct = self.length + n, self.length + 2 * n
        self.mirrored_est, self.mirrored_lct = self.length + 3 * n, self.length + 4 * n
        self.tail, self.reach, self.pushed_est = self.length + 5 * n, self.length + 6 * n, self.length + 7 * n
        self.outside = <int*>self.allocate(2 * n, sizeof(int))
        self.tight_by_est = self.outside + n
        create_order(&self.by_est, self, n)
        create_order(&self.by_lct, self, n)
        create_order(&self.by_tail, self, n)
        self.trail_room = (n + 2) * sizeof(int) + sizeof(Saved)

    cdef void load(self, Store* s) noexcept nogil:
        cdef const uint8_t* active = s.active
        cdef const int* starts = self.starts
        cdef const int* durations = self.durations
        cdef uint8_t* present = self.present
        cdef int task
        for task in range(self.total):
            present[task] = (active[starts[task]] != 0) & (active[durations[task]] != 0)
        select_members(&self.by_lct, present)
        self.has_est_order = False
        if self.bounds_cost:
            select_members(&self.by_tail, present)
        s.work += 10 + 2 * self.total

    cdef void save(self, Store* s) noexcept nogil:
        save_order(&self.by_lct, s)

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef int tight, near
        cdef uint64_t pending = s.pending
        cdef bint bounds_cost = self.bounds_cost and s.active[0]
        if self.by_lct.count < 2 or (self.needs_chains and not s.closed):
            return CONSISTENT
        self.read_windows(s)
        s.work += 6 * self.by_lct.count + sort_members(&self.by_lct, self.lct)
        tight = self.count_tight_deadlines(&near)
        if not (near or bounds_cost):
            return CONSISTENT
        if not self.has_est_order:
            select_members(&self.by_est, self.present)
            self.has_est_order = True
        s.work += 2 * self.by_est.count + sort_members(&self.by_est, self.est)
        if tight and not self.filter_both_ways(s, tight):
            return FAILED
        # After a change it runs again, and the rule that seldom adds anything can wait until then.
        if near and s.pending == pending and not self.detectable_precedences(s, near):
            return FAILED
        return not bounds_cost or self.preemptive_bound(s)

    cdef void read_windows(self, Store* s) noexcept nogil:
        cdef const int64_t* lb = s.lb
        cdef const int64_t* ub = s.ub
        cdef int64_t length, est, lct, longest = 0, limit = self.duration_limit
        cdef int task
        for task in self.by_lct.members[:self.by_lct.count]:
            length = min(lb[self.durations[task]], limit)
            if rarely(length <= 0):
                length, est, lct = 0, -FAR, FAR
            else:
                est, lct = earliest(lb[self.starts[task]]), latest(ub[self.starts[task]]) + length
            self.length[task], self.est[task], self.lct[task] = length, est, lct
            longest = max(longest, length)
        self.longest = longest

    cdef int count_tight_deadlines(self, int* near) noexcept nogil:
        # Edge finding, in either direction, needs an interval whose tasks leave no room for one more, and the other
        # rules for two more. Running the tasks in order of lct overestimates how full the intervals are. Returns how
        # many tasks are due by the end of the last tight interval, and in `near` the same with room for two.
        cdef const int* members = self.by_lct.members
        cdef int64_t longest = self.longest, first_finish = self.est[members[0]] + self.length[members[0]]
        cdef int64_t finish = first_finish, least_est = FAR
        cdef int i, task, tight = 0, nearly = 0
        for i in range(1, self.by_lct.count):
            task = members[i]
            least_est = min(least_est, self.est[task])
            finish = max(finish, self.est[task]) + self.length[task]
            tight = i + 1 if finish + longest > self.lct[task] else tight
            nearly = i + 1 if finish + 2 * longest > self.lct[task] else nearly
        if least_est < first_finish:
            tight = max(tight, <int>(first_finish + longest > self.lct[members[0]]))
            nearly = max(nearly, <int>(first_finish + 2 * longest > self.lct[members[0]]))
        near[0] = nearly
        return nearly if self.bounds_cost else tight

    cdef bint detectable_precedences(self, Store* s, int near) noexcept nogil:
        # A task that cannot end by another's latest start comes after it. That can push it only if it starts before
        # `finish`, which is never below the earliest completion of the tasks that are due with the other.
        cdef const int* by_est = self.by_est.members
        cdef int64_t latest_start, last_end = BEFORE_ALL, finish = BEFORE_ALL
        cdef int urgent, task, early = 0, count = self.by_est.count
        self.reset_unvisited()
        s.work += 10 + 4 * near
        for urgent in self.by_lct.members[:near]:
            finish = max(finish, self.est[urgent]) + self.length[urgent]
            while early < count and self.est[by_est[early]] < finish:
                last_end = max(last_end, self.est[by_est[early]] + self.length[by_est[early]])
                early += 1
            latest_start = self.lct[urgent] - self.length[urgent]
            if last_end <= latest_start:
                continue
            s.work += early
            for task in by_est[:early]:
                if self.est[task] + self.length[task] > latest_start and task != urgent and has(self.unvisited, task):
                    self.unvisited[task >> 6] &= ~bit(task)
                    if not self.follow_detected(s, task):
                        return False
        if self.bounds_cost or count <= FEW_TASKS:
            for task in self.by_lct.members[:count]:
                if not self.precede_detected(s, task, near):
                    return False
        return True

    cdef inline bint follow_detected(self, Store* s, int task) noexcept nogil:
        cdef int64_t end = self.est[task] + self.length[task], finish = BEFORE_ALL
        cdef int other
        cdef bint precedes
        for other in self.by_est.members[:self.by_est.count]:
            if self.est[other] >= end:
                break
            precedes = (self.lct[other] - self.length[other] < end) & (other != task)
            finish = max(finish, self.est[other]) + self.length[other] if precedes else finish
            s.work += 2
        return finish <= self.est[task] or set_lb(s, self.starts[task], finish)

    cdef inline bint precede_detected(self, Store* s, int task, int near) noexcept nogil:
        cdef int64_t latest_start = self.lct[task] - self.length[task], start = self.lct[task] + NEAR
        cdef int i, other
        cdef bint follows
        for i in range(near - 1, -1, -1):
            other = self.by_lct.members[i]
            follows = (self.est[other] + self.length[other] > latest_start) & (other != task)
            start = min(start, self.lct[other]) - self.length[other] if follows else start
        s.work += 2 * near
        return start >= self.lct[task] or set_ub(s, self.starts[task], start - self.length[task])

    cdef inline void reset_unvisited(self) noexcept nogil:
        cdef int word
        for word in range(words_for(self.total)):
            self.unvisited[word] = nonzero(self.present + word * PAGE, min(self.total - word * PAGE, PAGE))

    cdef bint filter_both_ways(self, Store* s, int tight) noexcept nogil:
        cdef const int* by_lct = self.by_lct.members
        cdef int64_t horizon = self.lct[by_lct[tight - 1]]
        cdef int task, word, count = 0
        cdef View view
        while tight < self.by_lct.count and self.lct[by_lct[tight]] == horizon:
            tight += 1
        self.reset_unvisited()
        view = View(self.est, self.lct, self.by_est.members, by_lct, 1, self.by_est.count, tight)
        if not self.edge_finding(s, view):
            return False
        if tight == 1:
            return True
        # With time reversed, only the tasks due by the horizon can push or be pushed.
        for word in range(words_for(self.total)):
            self.unvisited[word] = 0
        for task in by_lct[:tight]:
            put(self.unvisited, task)
            self.mirrored_est[task], self.mirrored_lct[task] = -self.lct[task], -self.est[task]
        for task in self.by_est.members[:self.by_est.count]:
            self.tight_by_est[count] = task
            count += self.lct[task] <= horizon
            if count == tight:
                break
        s.work += 10 * tight
        view = View(
            self.mirrored_est, self.mirrored_lct, by_lct + tight - 1, self.tight_by_est + tight - 1, -1, tight, tight
        )
        if not self.edge_finding(s, view):
            return False
        if not self.bounds_cost:
            return True
        if not self.not_last(s, view):
            return False
        return self.not_last(s, View(self.est, self.lct, self.tight_by_est, by_lct, 1, tight, tight))

    cdef inline bint start_from(self, Store* s, const View* view, int task, int64_t time) noexcept nogil:
        if view.step > 0:
            return set_lb(s, self.starts[task], time)
        return set_ub(s, self.starts[task], -time - self.length[task])

    cdef inline bint end_by(self, Store* s, const View* view, int task, int64_t time) noexcept nogil:
        if view.step > 0:
            return set_ub(s, self.starts[task], time - self.length[task])
        return set_lb(s, self.starts[task], -time)

    cdef bint edge_finding(self, Store* s, View view) noexcept nogil:
        # For each deadline, the tasks due by it must fit, and a task that cannot join them comes after them all.
        # `finish` is never below their earliest completion. While it leaves room for the longest task, nothing
        # follows, so most deadlines cost one step.
        cdef const int64_t* length = self.length
        cdef int64_t deadline, limit, longest = self.longest, finish = BEFORE_ALL, settled_finish = BEFORE_ALL
        cdef int i, task, settled = 0, count = view.count
        memcpy(self.pushed_est, view.est, self.total * sizeof(int64_t))
        for i in range(view.deadlines):
            task = view.by_lct[i * view.step]
            self.unvisited[task >> 6] &= ~bit(task)
            deadline = view.lct[task]
            finish = max(finish, view.est[task]) + length[task]
            if finish + longest <= deadline:
                continue
            if i + 1 < count and view.lct[view.by_lct[(i + 1) * view.step]] == deadline:
                continue
            if finish <= deadline and not self.may_push(s, finish, deadline - finish):
                continue
            # The first tasks by est that are due now are due at every later deadline too.
            while settled < count and view.lct[view.by_est[settled * view.step]] <= deadline:
                task = view.by_est[settled * view.step]
                settled_finish = max(settled_finish, view.est[task]) + length[task]
                settled += 1
            limit, finish = min(finish, deadline), settled_finish
            if not self.find_edges_at(s, view, deadline, limit, settled, &finish):
                return False
        return True

    cdef inline bint may_push(self, Store* s, int64_t finish, int64_t slack) noexcept nogil:
        cdef int word, first
        s.work += 15 + self.total // 2
        for word in range(words_for(self.total)):
            first = word * PAGE
            if early_and_long(self.unvisited[word], self.pushed_est + first, self.length + first, finish, slack):
                return True
        return False

    cdef bint find_edges_at(
        self, Store* s, View view, int64_t deadline, int64_t limit, int first, int64_t* completion
    ) noexcept nogil:
        # No task that is due starts at `limit` or later. `completion` holds that of the tasks before `first`.
        cdef int64_t finish = completion[0], work = 0, end
        cdef const int64_t* length = self.length
        cdef int* outside = self.outside
        cdef int64_t* reach = self.reach
        cdef Py_ssize_t task, i = first, outsiders = 0
        cdef int64_t is_outside
        while i < view.count:
            task = view.by_est[i * view.step]
            if view.est[task] >= limit:
                break
            is_outside = view.lct[task] > deadline
            end = max(finish, view.est[task]) + length[task]
            outside[outsiders], reach[outsiders] = task, end - work
            outsiders += is_outside
            finish += (end - finish) & (is_outside - 1)
            work += length[task] & (is_outside - 1)
            i += 1
        s.work += 15 + 3 * (i - first)
        completion[0] = finish
        if finish > deadline:
            return False
        for i in range(outsiders):
            task = self.outside[i]
            if self.reach[i] + work > deadline and finish > self.pushed_est[task]:
                self.pushed_est[task] = finish
                if not self.start_from(s, &view, task, finish):
                    return False
        return True

    cdef bint not_last(self, Store* s, View view) noexcept nogil:
        # If the tasks that must start before a task's deadline cannot all end before its latest start, then one of them
        # follows it.
        cdef int64_t deadline, start, finish, latest_start
        cdef int i, j, task, other
        cdef bint counts
        for i in range(view.count):
            task = view.by_est[i * view.step]
            deadline, finish, latest_start = view.lct[task], -FAR, INT64_MIN
            for j in range(view.count):
                other = view.by_est[j * view.step]
                start = view.lct[other] - self.length[other]
                counts = (start < deadline) & (j != i)
                finish = max(finish, view.est[other]) + self.length[other] if counts else finish
                latest_start = max(latest_start, start) if counts else latest_start
            if finish > deadline - self.length[task] and not self.end_by(s, &view, task, latest_start):
                return False
        s.work += 2 * view.count * view.count
        return True

    cdef bint preemptive_bound(self, Store* s) noexcept nogil:
        # Jackson's bound: the best over all sets of least est + work + least tail.
        cdef int64_t tail, finish = INT64_MIN, best = s.lb[0]
        cdef int i, j, task, count = self.by_est.count
        for i in range(count):
            task = self.by_est.members[i]
            tail = s.tail[self.starts[task]]
            self.tail[task] = -FAR if tail == -FAR or self.est[task] == -FAR else tail - self.length[task]
        s.work += 4 * count + sort_members(&self.by_tail, self.tail)
        for i in range(count - 1, -1, -1):
            task = self.by_tail.members[i]
            tail = self.tail[task]
            if tail == -FAR:
                break
            finish = max(finish, self.est[task]) + self.length[task]
            if finish + tail > best:
                finish = INT64_MIN
                for j in range(count):
                    task = self.by_est.members[j]
                    finish = max(finish, self.est[task]) + self.length[task] if self.tail[task] >= tail else finish
                best = max(best, finish + tail)
                s.work += 2 * count
        return set_lb(s, 0, best)
