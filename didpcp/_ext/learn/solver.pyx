"""The search: decide, propagate, and learn a clause from each failure."""

cimport cython
from libc.stdint cimport int8_t, int64_t, uint8_t

from didpcp._ext.cp.base cimport Buffers
from didpcp._ext.learn.activity cimport drop_first, fade
from didpcp._ext.learn.agenda cimport PRIORITIES, SEQUENCING, Agenda, next_woken, wake, wake_watchers
from didpcp._ext.learn.analysis cimport Analysis, Mark, analyse, explain_entry, explain_failure
from didpcp._ext.learn.arcs cimport Arc, Arcs, add_arc, drop_idle_arcs, follow_arcs, has_no_cycle
from didpcp._ext.learn.clauses cimport (
    COLUMNS, HEADER, Clause, Clauses, add_clause, clause_at, fade_clauses, forget_clauses, forget_literals,
    literal_for, reserve_atoms, start_ladder, visit_watches,
)
from didpcp._ext.learn.trail cimport (
    ALWAYS, CLAUSE, DECISION, ENDLESS, NO_MEMORY, Entry, Fact, Ladder, Premise, Trail, lift, undo_to, upper,
)
from didpcp._ext.memory cimport Budget


cpdef enum Outcome:
    PAUSED  # the work is done
    FOUND  # every variable has a value, and the cost meets the target
    MISSED  # no values meet the target
    REFUTED  # no values meet the constraints at all
    STUCK  # bounds creep through a wide domain, so the search has given up


cdef enum:
    RESTART_UNIT = 100  # failures
    CYCLE_PERIOD = 256  # entries of one propagation between two looks for a cycle
    ENTRIES_PER_VIEW = 128  # on the trail. Only creeping bounds need more.
    FEWEST_ENTRIES = 1 << 15
    MOST_ENTRIES = 1 << 21  # beyond one for each view
    WORK_PER_TWO = 3  # the parts count their instructions, and cache misses add about half
    FIRST_CLAUSES = 2500  # are kept before the first clean-up
    MORE_CLAUSES = 150  # after each


cdef float LITERAL_DECAY = 0.97, CLAUSE_DECAY = 0.999  # per failure; the search is not sensitive to either


cdef class Propagator(Buffers):
    cdef bint propagate(self, Trail* t) noexcept nogil:
        return True

    cdef void explain(self, Trail* t, int position, int64_t needed) noexcept nogil:
        pass

    cdef void undo(self, Trail* t) noexcept nogil:
        pass


cdef int64_t luby(int64_t number) noexcept nogil:
    """1, 1, 2, 1, 1, 2, 4, ... from number 1."""
    cdef int64_t size
    while True:
        size = 1
        while size < number:
            size = 2 * size + 1
        if size == number:
            return (size + 1) // 2
        number -= size // 2


@cython.final
cdef class Solver(Buffers):
    """Looks for values within ``bounds`` that keep the view ``cost`` low.

    An edge is (source, target, weight), on views. An order is (first, second, forward, backward), on views too: either
    first + forward <= second, or second + backward <= first. Each order adds a variable, which is 1 for the former.
    """

    cdef Trail trail
    cdef Clauses clauses
    cdef Arcs arcs
    cdef Analysis analysis
    cdef Budget budget
    cdef list propagators, orders
    cdef void** members  # the propagators, borrowed
    cdef Agenda agenda
    cdef int* rememberers  # ends with -1

    cdef int cost, variables, pinned_atoms
    cdef int head  # the first entry whose arcs and propagators have not seen it
    cdef int* level_starts
    cdef int64_t* guide  # by variable: the value to try first
    cdef bint is_refuted, root_moved
    cdef int64_t target, restarts, next_restart, clause_limit
    cdef readonly int64_t conflicts

    def __cinit__(self, Budget budget not None, list bounds, int cost, list edges, list orders, list propagators):
        self.budget, self.trail.budget = budget, <void*>budget
        self.cost, self.variables, self.orders, self.propagators = cost, len(bounds), orders, propagators
        self._start_trail(bounds + [(0, 1)] * len(orders))
        self._connect(edges)
        self._enrol()
        self._start_analysis()
        self.follow([lb for lb, _ in bounds])
        self.target, self.clause_limit = ENDLESS, FIRST_CLAUSES
        self.is_refuted = any([lb > ub for lb, ub in bounds])
        for view in range(2 * self.variables):
            self.is_refuted = self.is_refuted or not follow_arcs(&self.trail, &self.arcs, view)

    def __dealloc__(self):
        cdef int k
        if self.budget is None:
            return
        for k in range(2 * self.clauses.atom_room):
            self.budget.release(&self.clauses.watches[k].buffer)
        for k in range(self.trail.views):
            self.budget.release(&self.trail.ladders[k].rungs)
        for k in range(COLUMNS):
            self.budget.release(self.clauses.columns + k)
        self.budget.release(&self.clauses.arena)
        self.budget.release(&self.clauses.scratch)

    cdef int _start_trail(self, list bounds) except -1:
        cdef Trail* t = &self.trail
        cdef int view, views = 2 * len(bounds)
        values = [value for lb, ub in bounds for value in (lb, -ub)]
        t.bound, t.root = self.longs(values), self.longs(values)
        t.latest = <int*>self.allocate(views, sizeof(int))
        t.ladders = <Ladder*>self.allocate(views, sizeof(Ladder))
        t.views, t.size, self.head = views, 1, 1
        t.capacity = views + min(FEWEST_ENTRIES + <int64_t>self.variables * 2 * ENTRIES_PER_VIEW, MOST_ENTRIES)
        t.entries = <Entry*>self.allocate(t.capacity + 1, sizeof(Entry))
        t.entries[0].old = -ENDLESS
        self.level_starts = <int*>self.allocate(t.capacity + 1, sizeof(int))
        self.guide = <int64_t*>self.allocate(len(bounds), sizeof(int64_t))
        self._choose_decided()
        if not reserve_atoms(t, &self.clauses, len(self.orders) + 256):
            raise MemoryError
        self.clauses.atoms, self.clauses.step, t.ranking.step = 1, 1, 1
        t.truth[ALWAYS], t.truth[ALWAYS ^ 1] = 1, -1
        for view in range(views):
            if not start_ladder(t, t.ladders + view):
                raise MemoryError
        # So order k has the literal 2 * (k + 1).
        for view in range(2 * self.variables, views, 2):
            literal_for(t, &self.clauses, view, 1)
        self.pinned_atoms = self.clauses.atoms
        return self._check_memory()

    cdef int _choose_decided(self) except -1:
        """Once the orders are decided, edges settle a variable that only machines name. So it is not worth deciding."""
        cdef Propagator member
        cdef int k, count = self.trail.views // 2
        self.trail.is_decided = <int8_t*>self.allocate(count, 1)
        for k in range(self.variables, count):
            self.trail.is_decided[k] = True
        for member in self.propagators:
            for k in member.views if member.priority != SEQUENCING else ():
                self.trail.is_decided[k >> 1] = True
        self.trail.is_decided[self.cost >> 1] = False
        return 0

    cdef int _connect(self, list edges) except -1:
        """Sorts the arcs by view in two passes: one counts them, and the other places them."""
        cdef int view, k, source, target
        cdef int64_t forward, backward
        self.arcs.first = <int*>self.allocate(self.trail.views + 2, sizeof(int))
        for is_placing in (False, True):
            for source, target, forward in edges:
                add_arc(&self.trail, &self.arcs, source, target, forward, ALWAYS)
            for k, (source, target, forward, backward) in enumerate(self.orders):
                add_arc(&self.trail, &self.arcs, source, target, forward, 2 * k + 2)
                add_arc(&self.trail, &self.arcs, target, source, backward, 2 * k + 3)
            if not is_placing:
                for view in range(self.trail.views):
                    self.arcs.first[view + 2] += self.arcs.first[view + 1]
                self.arcs.arcs = <Arc*>self.allocate(self.arcs.first[self.trail.views + 1], sizeof(Arc))
        return 0

    cdef int _enrol(self) except -1:
        cdef Propagator member
        cdef int k, count = len(self.propagators)
        self.members, self.agenda.size = <void**>self.allocate(count, sizeof(void*)), count
        self.agenda.priorities = self.ints([member.priority for member in self.propagators])
        self.agenda.is_woken = <uint8_t*>self.allocate(count, 1)
        for k in range(PRIORITIES):
            self.agenda.queues[k].ring = <int*>self.allocate(count, sizeof(int))
        woken_by, wakes = {}, []
        for k, member in enumerate(self.propagators):
            member.cause, self.members[k] = k, <void*>member
            wake(&self.agenda, k)
            for view in set(member.views):
                woken_by.setdefault(view, []).append(k)
        self.agenda.first_wake = <int*>self.allocate(self.trail.views + 1, sizeof(int))
        for k in range(self.trail.views):
            wakes += woken_by.get(k, ())
            self.agenda.first_wake[k + 1] = len(wakes)
        self.agenda.wakes = self.ints(wakes)
        self.rememberers = self.ints([member.cause for member in self.propagators if member.remembers] + [-1])
        return 0

    cdef int _start_analysis(self) except -1:
        cdef Analysis* a = &self.analysis
        cdef Trail* t = &self.trail
        cdef Propagator member
        a.trail, a.arcs, a.clauses, a.propagators = t, &self.arcs, &self.clauses, self.members
        a.marks = <Mark*>self.allocate(t.capacity + 1, sizeof(Mark))
        a.level_stamps = <int64_t*>self.allocate(t.capacity + 1, sizeof(int64_t))
        a.earlier = <int*>self.allocate(t.capacity + 1, sizeof(int))
        a.strongest = <int*>self.allocate(t.views, sizeof(int))
        a.learnt = <int*>self.allocate(t.views, sizeof(int))
        a.premise_room = max([t.views] + [member.longest for member in self.propagators]) + 1024
        t.premises = <Premise*>self.allocate(2 * a.premise_room, sizeof(Premise))
        return 0

    cdef int _check_memory(self) except -1:
        if self.trail.trouble == NO_MEMORY:
            raise MemoryError
        return 0

    @property
    def work(self):
        return self.trail.work * WORK_PER_TWO // 2

    @property
    def floor(self):
        """No values that meet the constraints cost less."""
        return self.trail.root[self.cost]

    def bounds(self, bint at_root=False):
        """Of the variables, then of the orders."""
        cdef int64_t* bound = self.trail.root if at_root else self.trail.bound
        return [(bound[view], -bound[view + 1]) for view in range(0, self.trail.views, 2)]

    def learnt(self):
        """The clauses that are kept, each a list of (view, least value) of which one holds."""
        cdef int k, place = 0
        cdef Clause* clause
        cdef int* literals
        found = []
        while place < self.clauses.used:
            clause = clause_at(&self.clauses, place)
            literals = clause.literals
            found.append([self._fact(self.trail.facts[literals[k]]) for k in range(clause.size)])
            place += HEADER + clause.size
        return found

    cdef tuple _fact(self, Fact fact):
        return fact.view, fact.value

    def follow(self, list values):
        """Start again, and try these values of the variables first."""
        cdef int k, first, second
        cdef int64_t forward, backward, lead
        self._backtrack(0)
        self.trail.work += 20 * self.trail.views
        for k in range(self.variables):
            self.guide[k] = values[k]
        for k, (first, second, forward, backward) in enumerate(self.orders):
            lead = self._guide_of(second) - self._guide_of(first)
            self.guide[self.variables + k] = lead - forward >= -lead - backward

    cdef inline int64_t _guide_of(self, int view) noexcept nogil:
        return -self.guide[view >> 1] if view & 1 else self.guide[view >> 1]

    def require(self, int view, int64_t value):
        """From now on the view is at least this."""
        if value > self.trail.root[view] and not self.is_refuted:
            self._backtrack(0)
            if value > self.trail.bound[view]:
                self.is_refuted = not lift(&self.trail, view, value, DECISION, 0, 0)

    def run(self, int64_t work, int64_t target):
        """Search for about that much work. The target is only assumed, so what is learnt holds without it."""
        cdef Outcome outcome
        cdef int64_t end = self.trail.work + (2 * work + WORK_PER_TWO - 1) // WORK_PER_TWO
        if target != self.target:
            self.target = target
            self._backtrack(0)
        with nogil:
            outcome = self._search(end)
        self._check_memory()
        return outcome

    def assume(self, int view, int64_t value):
        """For tests: decide an open fact, or nothing if the view is negative, and propagate. False on a failure."""
        if view >= 0:
            self._decide(view, value)
        return not self.is_refuted and self._propagate()

    def explanations(self, bint failed, weaken):
        """For tests: the (premises, conclusion) of each deduction, and of the failure, whose conclusion is None.

        ``weaken(old, new)`` picks the value to explain.
        """
        cdef Trail* t = &self.trail
        cdef int position
        found = []
        for position in range(1, t.size):
            if t.entries[position].cause != DECISION:
                needed, t.premise_count = weaken(t.entries[position].old, t.entries[position].value), 0
                explain_entry(&self.analysis, position, needed)
                found.append((self._premises(position), (t.entries[position].view, needed)))
        if failed:
            explain_failure(&self.analysis)
            found.append((self._premises(t.size), None))
        return found

    cdef list _premises(self, int position):
        cdef Premise premise
        facts = []
        for premise in self.trail.premises[:self.trail.premise_count]:
            assert premise.entry < position and premise.value <= self.trail.entries[premise.entry].value
            facts.append((self.trail.entries[premise.entry].view, premise.value))
        return facts

    cdef Outcome _search(self, int64_t end) noexcept nogil:
        cdef Trail* t = &self.trail
        while not (self.is_refuted or t.trouble):
            if not self._propagate():
                self.is_refuted = not t.trouble and (t.level == 0 or not self._learn())
            elif t.work >= end:
                return PAUSED
            elif t.level == 0 and t.bound[self.cost] > self.target:
                return MISSED
            elif self.conflicts >= self.next_restart:
                self._restart()
            elif upper(t, self.cost) > self.target:
                self._decide(self.cost ^ 1, -self.target)
            elif not (self._decide_literal() or self._decide_value()):
                return FOUND
        return STUCK if t.trouble else REFUTED

    cdef bint _propagate(self) noexcept nogil:
        cdef Trail* t = &self.trail
        cdef int k, view, visited = 0, next_look = t.size + CYCLE_PERIOD
        while True:
            if visited < t.falsified_count:
                visited += 1
                if not visit_watches(t, &self.clauses, t.falsified[visited - 1]):
                    return False
            elif self.head < t.size:
                view = t.entries[self.head].view
                self.head += 1
                if t.latest[view] >= self.head:
                    continue
                wake_watchers(&self.agenda, view)
                if not follow_arcs(t, &self.arcs, view):
                    return False
                if t.size >= next_look:
                    next_look = t.size + CYCLE_PERIOD + t.size % 7
                    if not has_no_cycle(t, &self.arcs, self.analysis.strongest):
                        return False
            else:
                k = next_woken(&self.agenda)
                if k < 0:
                    break
                if not (<Propagator>self.members[k]).propagate(t):
                    return False
        t.falsified_count = 0
        if t.level == 0:
            self._settle_root()
        return True

    cdef void _settle_root(self) noexcept nogil:
        """What holds at the root needs no explanation, so its entries go."""
        cdef Trail* t = &self.trail
        cdef int position, view
        for position in range(1, t.size):
            view = t.entries[position].view
            t.root[view], t.latest[view] = t.bound[view], 0
        self.root_moved |= t.size > 1
        t.size = 1
        self._after_undo()

    cdef void _backtrack(self, int level) noexcept nogil:
        if level < self.trail.level:
            undo_to(&self.trail, self.level_starts[level + 1])
            self.trail.level = level
            while next_woken(&self.agenda) >= 0:
                pass
            self._after_undo()

    cdef void _after_undo(self) noexcept nogil:
        cdef int* number = self.rememberers
        self.head = self.trail.size
        while number[0] >= 0:
            (<Propagator>self.members[number[0]]).undo(&self.trail)
            number += 1

    cdef bint _learn(self) noexcept nogil:
        cdef Trail* t = &self.trail
        cdef Analysis* a = &self.analysis
        cdef int place = 0
        self.conflicts += 1
        if not analyse(a):
            return False
        if not t.trouble:
            self._backtrack(a.back_level)
            if a.size > 1:
                place = add_clause(t, &self.clauses, a.learnt, a.size)
            lift(t, t.facts[a.learnt[0]].view, t.facts[a.learnt[0]].value, CLAUSE if a.size > 1 else DECISION, place, 0)
        fade(&t.ranking, self.clauses.atoms, LITERAL_DECAY)
        fade_clauses(&self.clauses, CLAUSE_DECAY)
        return True

    cdef void _restart(self) noexcept nogil:
        self._backtrack(0)
        self.restarts += 1
        self.next_restart = self.conflicts + min(RESTART_UNIT * luby(self.restarts), self.clause_limit)
        if self.root_moved:
            self.root_moved = False
            drop_idle_arcs(&self.trail, &self.arcs)
        if self.clauses.count >= self.clause_limit:
            self.clause_limit += MORE_CLAUSES
            forget_clauses(&self.trail, &self.clauses)
            forget_literals(&self.trail, &self.clauses, self.pinned_atoms)

    cdef void _decide(self, int view, int64_t value) noexcept nogil:
        self.trail.level += 1
        self.level_starts[self.trail.level] = self.trail.size
        lift(&self.trail, view, value, DECISION, 0, 0)

    cdef bint _decide_literal(self) noexcept nogil:
        """The most active open literal, on the side of the guide."""
        cdef Trail* t = &self.trail
        cdef int literal
        while t.ranking.size:
            literal = 2 * t.ranking.heap[1].atom
            drop_first(&t.ranking)
            t.work += 60
            if t.truth[literal] == 0:
                literal ^= self._guide_of(t.facts[literal].view) < t.facts[literal].value
                self._decide(t.facts[literal].view, t.facts[literal].value)
                return True
        return False

    cdef bint _decide_value(self) noexcept nogil:
        """Fix the variable that can be least to its least value, as a greedy schedule would. The cost comes last."""
        cdef Trail* t = &self.trail
        cdef int view, chosen = self.cost
        cdef int64_t least = ENDLESS
        for view in range(0, 2 * self.variables, 2):
            if t.bound[view] < min(least, upper(t, view)) and view >> 1 != self.cost >> 1:
                chosen, least = view, t.bound[view]
        t.work += 3 * self.variables
        if t.bound[chosen] == upper(t, chosen):
            return False
        self._decide(chosen ^ 1, -t.bound[chosen])
        return True
