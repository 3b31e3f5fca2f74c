"""Between the two views: the values that a path implies, and a path that comes close to given values."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from didpcp._ext.cp.base cimport Buffers
from didpcp._ext.kernels cimport (
    INFINITE, INSTRUCTIONS_PER_WORK, NO_BOUND, OVERRUN, Caller, Change, Context, Kernels, Record, call, state_of,
)


cdef enum:
    SPARE = 16  # the `load` kernel may write this many entries past the last variable


cdef struct Domains:
    int64_t* lb
    int64_t* ub
    uint8_t* active


cdef struct Fit:  # how well a step agrees with the values; less is better, field by field
    double miss  # by how much it passes them on the side that is not allowed
    double turn  # the first of the values that it speaks of
    double drift  # by how much it differs on the other side
    int64_t f
    bint is_complete  # the miss includes that of the bounds declared after the step


cdef inline bint is_closer(const Fit* a, const Fit* b) noexcept nogil:
    if a.miss != b.miss:
        return a.miss < b.miss
    if a.turn != b.turn:
        return a.turn < b.turn
    return a.drift < b.drift if a.drift != b.drift else a.f < b.f


@cython.final
cdef class Paths(Buffers):
    """``bounds`` are the root's, for all ``size`` variables, and None where one is inactive. The user's come first."""

    cdef Caller caller, cp_caller
    cdef Kernels kernels, cp_kernels
    cdef Context* context
    cdef Context* cp_context
    cdef bytes root
    cdef int64_t root_g, own_work, g, cap, cost
    cdef list bounds
    cdef int declared, longest, length, leeway
    cdef char* state
    cdef int64_t* floors
    cdef Change* changes
    cdef Fit* fits
    cdef int* labels
    cdef Domains known, loaded

    def __cinit__(
        self, Kernels kernels not None, Kernels cp_kernels not None, bytes root, int64_t root_g, list bounds,
        int declared, int longest,
    ):
        self.caller, self.kernels = Caller(kernels), kernels
        self.cp_caller, self.cp_kernels = Caller(cp_kernels), cp_kernels
        self.context, self.cp_context = &self.caller.context, &self.cp_caller.context
        self.root, self.root_g, self.bounds, self.declared, self.longest = root, root_g, bounds, declared, longest
        self.state = <char*>self.allocate(kernels.state_size + OVERRUN, 1)
        self.floors = <int64_t*>self.allocate(kernels.label_count + 1, sizeof(int64_t))
        self.fits = <Fit*>self.allocate(kernels.label_count + 1, sizeof(Fit))
        self.changes = <Change*>self.allocate(cp_kernels.most_changes + 1, sizeof(Change))
        self.cp_context.changes = self.changes
        self.labels = <int*>self.allocate(longest, sizeof(int))
        self.known, self.loaded = self._domains(), self._domains()
        for k, pair in enumerate(bounds):
            self.known.active[k] = pair is not None

    cdef Domains _domains(self) except *:
        size = len(self.bounds) + SPARE
        return Domains(self.longs([0] * size), self.longs([0] * size), <uint8_t*>self.allocate(size, 1))

    @property
    def work(self):
        return self._work()

    def implied(self, labels):
        """The root's bounds, narrowed by what the steps imply, up to any step that the kernel does not take."""
        cdef int64_t label, count, g = self._start(INFINITE)
        cdef Py_ssize_t k
        cdef Record* successor = self._successor(0)
        for k, pair in enumerate(self.bounds):
            self.known.lb[k], self.known.ub[k] = pair or (0, 0)
        for label in labels:
            self.floors[label] = NO_BOUND
            count = self._expand(g, 0)
            self.floors[label] = INFINITE
            if count != 1:
                break
            self._narrow(self._implied(successor))
            g = self._take(successor)
        return [(self.known.lb[k], self.known.ub[k]) for k in range(len(self.bounds))]

    def begin(self, list values, int leeway, int64_t cap):
        """Start a path that takes the step closest to the values each time, for as long as it may end below the cap.

        With a ``leeway`` of -1 a step may imply less than the values, as when it starts a task sooner; with 1, more.
        """
        cdef int k
        for k in range(len(self.bounds)):
            self.known.lb[k] = self.known.ub[k] = values[k]
        self.g, self.leeway, self.cap, self.cost = self._start(NO_BOUND), leeway, cap, INFINITE

    def extend(self, int64_t work):
        """Go on with that path for about so much work. True if it has further to go."""
        cdef int64_t end = self._work() + work
        cdef bint goes_on
        with nogil:
            goes_on = self._step()
            while goes_on and self._work() < end:
                goes_on = self._step()
        return goes_on

    def solution(self):
        """The cost and labels of that path, or None if it came to nothing."""
        return (self.cost, [self.labels[k] for k in range(self.length)]) if self.cost < self.cap else None

    cdef inline int64_t _work(self) noexcept nogil:
        return self.own_work + (self.context.work + self.cp_context.work) // INSTRUCTIONS_PER_WORK

    cdef int64_t _start(self, int64_t floor) noexcept:
        cdef size_t label
        for label in range(self.kernels.label_count):
            self.floors[label] = floor
        # A check that fails only ends this path. It is for the search to report, if it ever gets there.
        self.context.error = self.length = 0
        self.context.floors = self.floors
        memcpy(self.state, <char*>self.root, self.kernels.state_size)
        return self.root_g

    cdef inline Record* _successor(self, int64_t number) noexcept nogil:
        return <Record*>(self.caller.successors + number * self.kernels.stride)

    cdef int64_t _expand(self, int64_t g, int64_t first) noexcept nogil:
        self.own_work += 100
        call(self.caller, self.kernels.expand, self.state, <char*>self._successor(first), g)
        return 0 if self.context.error else self.context.count

    cdef int64_t _expand_all(self, int64_t g) noexcept nogil:
        """The values may call for a step that another dominates. It shows once that other is ruled out."""
        cdef int64_t number, dominated, more, count = 0
        while True:
            dominated = self.context.pruned_by_transition_dominance
            more = self._expand(g, count)
            for number in range(count, count + more):
                self.floors[self._successor(number).label] = INFINITE
            count += more
            if more == 0 or dominated == self.context.pruned_by_transition_dominance:
                break
        for number in range(count):
            self.floors[self._successor(number).label] = NO_BOUND
        return 0 if self.context.error else count

    cdef int64_t _take(self, const Record* successor) noexcept nogil:
        memcpy(self.state, state_of(successor), self.kernels.state_size)
        return successor.g

    cdef int64_t _implied(self, const Record* successor) noexcept nogil:
        self._use(&self.known)
        call(self.cp_caller, self.cp_kernels.implies, self.state, state_of(successor), successor.label)
        return 0 if self.cp_context.error else self.cp_context.count

    cdef void _use(self, Domains* domains) noexcept nogil:
        self.cp_context.lb, self.cp_context.ub, self.cp_context.active = domains.lb, domains.ub, domains.active
        self.cp_context.error = 0

    cdef void _narrow(self, int64_t count) noexcept nogil:
        cdef Change change
        for change in self.changes[:count]:
            if change.var >= 0:
                self.known.lb[change.var] = max(self.known.lb[change.var], change.lo)
                self.known.ub[change.var] = min(self.known.ub[change.var], change.hi)

    cdef bint _step(self) noexcept nogil:
        cdef int64_t count = self._expand_all(self.g)
        if count == 0 or self.length == self.longest:
            return False
        cdef const Record* successor = self._successor(self._closest(count, self.leeway) if count > 1 else 0)
        self.labels[self.length] = successor.label
        self.length += 1
        if successor.link:
            self.cost = successor.f
        self.g = self._take(successor)
        return not successor.link and successor.f < self.cap

    cdef int64_t _closest(self, int64_t count, int leeway) noexcept nogil:
        """Loading a successor's bounds is dear and only adds to its miss, so it waits until the step leads."""
        cdef int64_t number, best
        for number in range(count):
            self.fits[number] = self._fit(self._successor(number), leeway)
        while True:
            best = 0
            for number in range(1, count):
                if is_closer(self.fits + number, self.fits + best):
                    best = number
            self.own_work += 3 * count
            if self.fits[best].is_complete:
                return best
            self._complete(self.fits + best, self._successor(best), leeway)

    cdef Fit _fit(self, const Record* successor, int leeway) noexcept nogil:
        cdef Fit fit = Fit(0, INFINITY, 0, successor.f, successor.link)
        cdef Change change
        cdef int64_t count = self._implied(successor)
        self.own_work += 20 + 5 * count
        for change in self.changes[:count]:
            if change.var < 0:
                fit.miss += (self.known.active[~change.var] != 0) & (self.known.lb[~change.var] == change.lo)
            elif self.known.active[change.var]:
                _compare(&fit, self.known.lb[change.var], change.lo, change.hi, leeway)
                fit.turn = min(fit.turn, <double>self.known.lb[change.var] * (-1 if leeway > 0 else 1))
        return fit

    cdef void _complete(self, Fit* fit, const Record* successor, int leeway) noexcept nogil:
        cdef double drift = fit.drift
        cdef int k
        fit.is_complete = True
        self._use(&self.loaded)
        call(self.cp_caller, self.cp_kernels.load, state_of(successor), NULL, 0)
        if self.cp_context.error:
            return
        self.own_work += 3 * self.declared
        for k in range(1, self.declared):
            if self.known.active[k] and self.loaded.active[k]:
                _compare(fit, self.known.lb[k], self.loaded.lb[k], self.loaded.ub[k], leeway)
        fit.drift = drift


cdef inline void _compare(Fit* fit, int64_t value, int64_t lo, int64_t hi, int leeway) noexcept nogil:
    if lo <= value <= hi:
        return
    cdef double distance = max(1.0, <double>lo - <double>value if value < lo else <double>value - <double>hi)
    if leeway == (1 if value < lo else -1):
        fit.drift += distance
    else:
        fit.miss += distance
