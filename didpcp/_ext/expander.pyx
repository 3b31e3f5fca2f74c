"""Successor generation, shared by all searches."""

cimport cython
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free

from didpcp._ext.kernels cimport (
    INFINITE,
    INSTRUCTIONS_PER_WORK,
    NO_BOUND,
    OVERRUN,
    Caller,
    Context,
    Record,
    call,
    state_of,
)
from didpcp._ext.pruner cimport Pruner
from didpcp._ext.states cimport SHORT_HEADER, StateStore, copy_words, hash_key


cdef enum:  # about the nanoseconds that each takes, for a state of one word
    EXPANSION_WORK = 100
    STORAGE_WORK = 70


@cython.final
cdef class Expander:
    def __cinit__(self, Caller caller not None, Pruner pruner, python_bound):
        self.caller, self.kernels, self.context = caller, caller.kernels, &caller.context
        self.pruner, self.python_bound = pruner, python_bound
        self.floors = <int64_t*> calloc(self.kernels.label_count + 1, sizeof(int64_t))
        self.hashes = <uint64_t*> calloc(self.kernels.label_count + 1, sizeof(uint64_t))
        if not (self.floors and self.hashes):
            raise MemoryError

    def __dealloc__(self):
        free(self.floors)
        free(self.hashes)

    @property
    def work(self):
        """A count that grows by about one a nanosecond, and is the same in every run."""
        return work_of(self)

    def counts(self):
        return {
            "expanded": self.expanded,
            "generated": self.context.generated,
            "pruned_by_bound": self.context.pruned_by_bound,
            "pruned_by_constraint": self.context.pruned_by_constraint,
            "pruned_by_transition_dominance": self.context.pruned_by_transition_dominance,
            "pruned_by_propagation": 0 if self.pruner is None else self.pruner.pruned,
            "propagated": 0 if self.pruner is None else self.pruner.propagated,
        }

    def follow(self, bytes state, int64_t g, size_t label):
        """The state and cost after one step, or None if the search would not take it or it ends the solution."""
        cdef size_t other
        cdef bytes padded = state + bytes(OVERRUN)
        cdef Context saved = self.context[0]
        for other in range(self.kernels.label_count):
            self.floors[other] = NO_BOUND if other == label else INFINITE
        self.context.floors, self.context.floors_are_bounds = self.floors, False
        self.context.cap = self.context.cut_f = self.context.cut_tie = INFINITE
        call(self.caller, self.kernels.expand, padded, self.caller.successors, g)
        cdef Record* successor = successor_at(self, 0)
        taken = self.context.count == 1 and not self.context.error and not successor.link
        saved.stamp = self.context.stamp
        self.context[0] = saved
        return (state_of(successor)[:self.kernels.state_size], successor.g) if taken else None

    def successors(self, bytes state, int64_t g, int64_t depth, int64_t cap, budget):
        """For the audit: the (label, state, g, f, is_base) of each step that is kept, or None after an error."""
        cdef bytes padded = state + bytes(OVERRUN)
        cdef Record* kept
        self.context.cap = cap
        cdef int64_t number, count = self.expand(padded, g, depth, StateStore(budget, self.caller, SHORT_HEADER))
        found = []
        for number in range(count):
            kept = successor_at(self, number)
            found.append((kept.label, state_of(kept)[:self.kernels.state_size], kept.g, kept.f, kept.link != 0))
        return None if count < 0 else found

    cdef int64_t expand(self, const char* state, int64_t g, int64_t depth, StateStore known) noexcept nogil:
        cdef int64_t work = self.plain_work + self.context.work // INSTRUCTIONS_PER_WORK
        self.expanded += 1
        self.plain_work += EXPANSION_WORK
        if not self._set_floors(state, g, depth):
            self.context.pruned_by_bound += 1
            return 0
        call(self.caller, self.kernels.expand, state, self.caller.successors, g)
        if self.context.error:
            return -1
        cdef int64_t count = self.context.count, size = self.kernels.state_size
        self.plain_work += count * (STORAGE_WORK + size // 2)
        work = self.plain_work + self.context.work // INSTRUCTIONS_PER_WORK - work
        cdef bint propagates = count and self.pruner is not None and self.pruner.wants(depth, work)
        if count and (propagates or self.python_bound is not None):
            count = self._drop_known(count, known)
        if count > 0 and self.python_bound is not None:
            count = self._bound_in_python(count)
        # Propagation comes last, since it costs the most, and not at all if nothing is left to prune.
        if count > 0 and propagates:
            count = self.pruner.prune(state, g, depth, count)
        return count

    cdef bint _set_floors(self, const char* state, int64_t g, int64_t depth) noexcept nogil:
        cdef size_t label
        self.context.floors = self.floors if self.guide is not None or self.earliest else NULL
        self.context.floors_are_bounds = self.earliest == NULL
        if self.guide is not None:
            if self.guide.fill(state, g, self.context.cap, self.floors, &self.plain_work) >= self.context.cap:
                return False
        if self.earliest:
            for label in range(self.kernels.label_count):
                if self.earliest[label] > depth:
                    self.floors[label] = INFINITE
                elif self.guide is None:
                    self.floors[label] = NO_BOUND
        return True

    cdef int64_t _drop_known(self, int64_t count, StateStore known) noexcept nogil:
        cdef int64_t number, kept = 0
        cdef Record* successor
        for number in range(count):
            successor = successor_at(self, number)
            if successor.link or not known.holds_better(successor, hash_key(state_of(successor), known.key_words)):
                copy_words(successor_at(self, kept), successor, self.kernels.stride)
                kept += 1
        return -1 if self.context.error else kept

    cdef int64_t _bound_in_python(self, int64_t count) noexcept nogil:
        cdef int64_t number, kept = 0
        cdef Record* successor
        with gil:
            try:
                for number in range(count):
                    successor = successor_at(self, number)
                    if not successor.link:
                        state = state_of(successor)[:self.kernels.state_size]
                        successor.f = max(successor.f, <int64_t> self.python_bound(state, successor.g))
                    if successor.f < self.context.cap:
                        copy_words(successor_at(self, kept), successor, self.kernels.stride)
                        kept += 1
            except BaseException as error:
                self.error = error
                return -1
        self.context.pruned_by_bound += count - kept
        self.plain_work += 5000 * count
        return kept
