"""Propagation within the search: the modes once, fixpoint and siblings."""

cimport cython
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t, uint8_t
from libc.stdlib cimport calloc, free

from didpcp._ext.cp.base cimport BROKEN, CONSISTENT, FAILED
from didpcp._ext.cp.network cimport SPARE, Network
from didpcp._ext.kernels cimport (
    INFINITE, INSTRUCTIONS_PER_WORK, NO_BOUND, Caller, Change, Kernels, Record, call, state_of,
)
from didpcp._ext.policy cimport AUTO, FIXPOINT, OFF, ONCE, SCRATCH, SIBLINGS, Mode, Policy
from didpcp._ext.portable cimport add_overflows
from didpcp._ext.states cimport copy_words


cdef int64_t WENT_WRONG = INT64_MIN  # in place of an f
cdef int64_t UNBOUNDED = -(1LL << 62)  # a bound of cost_to_go below this is what is left of its infinity
_MODES = {"once": ONCE, "fixpoint": FIXPOINT, "siblings": SIBLINGS, "scratch": SCRATCH, "auto": AUTO}


@cython.final
cdef class Pruner:
    def __cinit__(
        self, Caller search not None, Kernels kernels not None, list failures, Network network not None, *, mode, sense,
        combine, bint uses_cost_to_go,
    ):
        self.search, self.caller, self.kernels, self.failures = search, Caller(kernels), kernels, failures
        self.network, self.policy = network, Policy()
        self.mode = _MODES[mode]
        self.sign = 1 if sense == "min" else -1
        if not uses_cost_to_go or combine == "product":
            self.link = UNLINKED
        else:
            self.link = BY_SUM if combine == "sum" else BY_BETTER if combine == sense else BY_WORSE
        self.changes = <Change*> calloc(self.kernels.most_changes + 1, sizeof(Change))
        self.successor_lb = <int64_t*> calloc(network.size + SPARE, sizeof(int64_t))
        self.successor_ub = <int64_t*> calloc(network.size + SPARE, sizeof(int64_t))
        self.successor_active = <uint8_t*> calloc(network.size + SPARE, 1)
        if not (self.changes and self.successor_lb and self.successor_ub and self.successor_active):
            raise MemoryError
        self.caller.context.changes = self.changes

    def __dealloc__(self):
        free(self.changes)
        free(self.successor_lb)
        free(self.successor_ub)
        free(self.successor_active)

    cdef int64_t work(self) noexcept nogil:
        return self.network.work + (self.search.context.work + self.caller.context.work) // INSTRUCTIONS_PER_WORK

    cdef bint wants(self, int64_t depth, int64_t plain_work) noexcept nogil:
        self.chosen = self.policy.choose(depth, plain_work, &self.trial) if self.mode == AUTO else self.mode
        return self.chosen != OFF or self.trial

    cdef int64_t prune(self, const char* state, int64_t g, int64_t depth, int64_t count) noexcept nogil:
        cdef Mode mode = self.chosen
        cdef int64_t before = self.work(), left = 0, kept
        self.propagated += 1
        if self.mode == AUTO:
            self.network.work_limit = self.network.work + self.policy.allowance()
        cdef int outcome = self._propagate(state, g, mode != ONCE)
        if outcome == BROKEN:
            return -1
        # A trial only prunes: raising a few states' f would put them behind the others of their layer.
        cdef bint is_alone = depth == 0
        if outcome == CONSISTENT:
            left = self._filter(state, g, count, ONCE, mode != OFF or is_alone)
        if left < 0:
            return -1
        self.policy.note_parent(depth, self.work() - before, count - left, mode == OFF)
        kept = left
        if mode >= SIBLINGS or self.trial:
            before = self.work()
            kept = self._filter(state, g, left, SIBLINGS if self.trial else mode, is_alone or not self.trial)
            if kept < 0:
                return -1
            self.policy.note_siblings(depth, self.work() - before, left - kept, self.trial)
        self.pruned += count - kept
        return kept

    cdef void _use_domains(self, int64_t* lb, int64_t* ub, uint8_t* active) noexcept nogil:
        self.caller.context.lb, self.caller.context.ub, self.caller.context.active = lb, ub, active

    cdef int _propagate(self, const char* state, int64_t g, bint to_fixpoint) noexcept nogil:
        cdef int64_t cap = self.search.context.cap, most = INT64_MAX
        self._use_domains(self.network.lb, self.network.ub, self.network.active)
        call(self.caller, self.kernels.load, state, NULL, 0)
        if self.caller.context.error:
            return BROKEN
        if cap != INFINITE and self.link != UNLINKED and (self.link != BY_BETTER or g >= cap):
            if add_overflows(cap - 1, -g if self.link == BY_SUM else 0, &most) or most == INT64_MIN:
                most = INT64_MAX
        self.network.active[0] = True
        self.network.lb[0] = INT64_MIN if self.sign > 0 else -most
        self.network.ub[0] = most if self.sign > 0 else INT64_MAX
        cdef int outcome = self.network.propagate_loaded(to_fixpoint)
        if outcome != CONSISTENT:
            return outcome
        cdef int64_t f = self._bound(g, state, g)
        return BROKEN if f == WENT_WRONG else FAILED if f >= cap else CONSISTENT

    cdef int64_t _filter(self, const char* state, int64_t g, int64_t count, Mode mode, bint raises) noexcept nogil:
        cdef size_t stride = self.search.kernels.stride
        cdef int64_t number, f, kept = 0
        cdef Record* successor
        for number in range(count):
            successor = <Record*> (self.search.successors + number * stride)
            # A base state's f is already exact, and a beam will not keep what is past its cut-off.
            if not successor.link and successor.f <= self.search.context.cut_f and (
                mode == ONCE or self.network.work <= self.network.work_limit
            ):
                if mode == SCRATCH and self._propagate(state, g, True) == BROKEN:
                    return -1
                f = self._admitted(state, g, successor) if mode == ONCE else self._narrowed(state, g, successor)
                if f == WENT_WRONG:
                    return -1
                if f >= self.search.context.cap:
                    continue
                if raises:
                    successor.f = max(successor.f, f)
            if kept < number:
                copy_words(self.search.successors + kept * stride, successor, stride)
            kept += 1
        return kept

    cdef int64_t _admitted(self, const char* state, int64_t g, const Record* successor) noexcept nogil:
        """The successor's f under its parent's domains."""
        call(self.caller, self.kernels.implies, state, state_of(successor), successor.label)
        if self.caller.context.error:
            return WENT_WRONG
        if not self.network.admits(self.changes, self.caller.context.count):
            return INFINITE
        return self._bound(g, state_of(successor), successor.g)

    cdef int64_t _narrowed(self, const char* state, int64_t g, const Record* successor) noexcept nogil:
        """The successor's f once its own changes are propagated."""
        self._use_domains(self.successor_lb, self.successor_ub, self.successor_active)
        call(self.caller, self.kernels.load, state_of(successor), NULL, 0)
        self._use_domains(self.network.lb, self.network.ub, self.network.active)
        if not self.caller.context.error:
            call(self.caller, self.kernels.implies, state, state_of(successor), successor.label)
        if self.caller.context.error:
            return WENT_WRONG
        self.network.mark()
        cdef int outcome = self.network.narrow(
            self.changes, self.caller.context.count, self.successor_lb, self.successor_ub, self.successor_active
        )
        cdef int64_t f = WENT_WRONG if outcome == BROKEN else INFINITE
        if outcome == CONSISTENT:
            f = self._bound(g, state_of(successor), successor.g)
        self.network.undo()
        return f

    cdef int64_t _bound(self, int64_t parent_g, const char* state, int64_t g) noexcept nogil:
        """The f that the domains give a state. cost_to_go counts from the propagated parent."""
        cdef int64_t f = NO_BOUND, through
        cdef int64_t rest = self.network.lb[0] if self.sign > 0 else -max(self.network.ub[0], NO_BOUND)
        if self.kernels.bound != NULL:
            f = call(self.caller, self.kernels.bound, state, NULL, g)
            if self.caller.context.error:
                return WENT_WRONG
        if self.link == UNLINKED or rest <= UNBOUNDED:
            return f
        if self.link == BY_WORSE:
            through = max(parent_g, rest)
        elif self.link == BY_BETTER:
            through = min(parent_g, rest)
        elif add_overflows(parent_g, rest, &through):
            return f
        # Even past all valid costs the state is kept, so that its overflow is reported.
        return max(f, min(through, INFINITE - 1))
