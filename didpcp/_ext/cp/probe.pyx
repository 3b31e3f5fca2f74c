"""Lets Python drive a network, for the checker, the teaching aids and the tests."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from didpcp._ext.cp.base cimport BROKEN, CONSISTENT, FAILED, Buffers
from didpcp._ext.cp.network cimport NO_CAUSE, SPARE, Event, Network
from didpcp._ext.cp.store cimport Store, is_hole
from didpcp._ext.kernels cimport Change


@cython.final
cdef class Probe:
    cdef readonly Network network

    def __cinit__(self, Network network not None):
        self.network = network

    @property
    def work(self):
        return self.network.work

    cdef bint _outcome(self, int outcome) except -1:
        if outcome == BROKEN:
            error, self.network.error = self.network.error or MemoryError(), None
            raise error
        return outcome == CONSISTENT

    def load(self, bounds):
        """Write the first domains: a pair (lb, ub) each, or None for an inactive variable."""
        cdef Store* s = &self.network.store
        cdef int var
        if len(bounds) > self.network.size:
            raise ValueError("more domains than variables")
        self.network.loaded = FAILED
        memset(s.holes, 0, s.hole_start[s.size] * sizeof(uint64_t))
        for var, pair in enumerate(bounds):
            self.network.active[var] = pair is not None
            if pair is not None:
                self.network.lb[var], self.network.ub[var] = pair

    def propagate(self, bint to_fixpoint=True):
        """Propagate the loaded domains. False if the constraints cannot be met."""
        return self._outcome(self.network.propagate_loaded(to_fixpoint))

    def allows(self, changes):
        """`admits` for a list of (var, lo, hi)."""
        cdef Buffers buffers = Buffers()
        return self.network.admits(as_changes(buffers, changes, self.network.size), len(changes))

    def apply(self, changes=(), bounds=None):
        """`narrow` for a list of (var, lo, hi), and bounds as in `load`. False if the constraints cannot be met."""
        cdef Buffers buffers = Buffers()
        cdef Change* array = as_changes(buffers, changes, self.network.size)
        cdef int64_t* lb = NULL
        cdef int64_t* ub = NULL
        cdef uint8_t* active = NULL
        cdef int var
        if bounds is not None:
            lb = <int64_t*>buffers.allocate(self.network.size + SPARE, sizeof(int64_t))
            ub = <int64_t*>buffers.allocate(self.network.size + SPARE, sizeof(int64_t))
            active = <uint8_t*>buffers.allocate(self.network.size + SPARE, 1)
            for var, pair in enumerate(bounds[:self.network.declared]):
                if pair is not None:
                    active[var] = True
                    lb[var], ub[var] = pair
        return self._outcome(self.network.narrow(array, len(changes), lb, ub, active))

    def push(self):
        """`mark`."""
        self.network.mark()

    def pop(self):
        """`undo`."""
        self.network.undo()

    def bounds(self):
        """The domains of all variables, as in `load`."""
        cdef Store* s = &self.network.store
        return [(s.lb[var], s.ub[var]) if s.active[var] else None for var in range(s.size)]

    def holes(self, int var):
        """The values that are missing between the bounds of a variable."""
        cdef Store* s = &self.network.store
        if not 0 <= var < self.network.size:
            raise IndexError(var)
        base = <object>s.hole_base[var]
        room = range(base, base + 64 * (s.hole_start[var + 1] - s.hole_start[var])) if s.active[var] else ()
        return [value for value in room if s.lb[var] < value < s.ub[var] and is_hole(s, var, value)]

    def trace(self, action, *args):
        """Call `action`, which is `propagate` or `apply`, and report what happened.

        Returns (consistent, events, culprit). An event is (constraint, var, lb, ub, removed): the new bounds with
        `removed` None, or else None, None and the value removed. `constraint` and `culprit`, the constraint that
        failed, are indices, or None where no constraint is the cause.
        """
        cdef Event event
        cdef bint plain = self.network.store.plain
        self.network.tracing, self.network.store.plain, self.network.event_count = True, False, 0
        try:
            consistent = action(*args)
            if not self.network.tracing:
                raise MemoryError
        finally:
            self.network.tracing, self.network.store.plain = False, plain
        events = []
        for event in (<Event*>self.network.events.data)[:self.network.event_count]:
            outcome = (None, None, event.lo) if event.is_removal else (event.lo, event.hi, None)
            events.append((None if event.cause == NO_CAUSE else event.cause, event.var, *outcome))
        culprit = self.network.store.cause
        return consistent, events, None if consistent or culprit == NO_CAUSE else culprit


cdef Change* as_changes(Buffers buffers, changes, int size) except NULL:
    cdef Change* array = <Change*>buffers.allocate(len(changes), sizeof(Change))
    cdef int index
    for index, (var, lo, hi) in enumerate(changes):
        if not -size <= var < size:
            raise IndexError(var)
        array[index] = Change(var, lo, hi)
    return array
