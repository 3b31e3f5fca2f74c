"""A compiled model's kernels, and the buffers for calling them."""

cimport cython
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from didpcp._ext.memory cimport Budget


cdef Py_ssize_t offset(const void* start, const void* field) noexcept:
    return <const char*> field - <const char*> start


# Where the C compiler put each field, in bytes, for the code that the kernels are made from.
cdef Context a_context
cdef Record a_record
cdef Change a_change
CONTEXT_OFFSETS = {
    "error": offset(&a_context, &a_context.error),
    "stamp": offset(&a_context, &a_context.stamp),
    "count": offset(&a_context, &a_context.count),
    "cap": offset(&a_context, &a_context.cap),
    "cut_f": offset(&a_context, &a_context.cut_f),
    "cut_tie": offset(&a_context, &a_context.cut_tie),
    "floors": offset(&a_context, &a_context.floors),
    "floors_are_bounds": offset(&a_context, &a_context.floors_are_bounds),
    "generated": offset(&a_context, &a_context.generated),
    "pruned_by_bound": offset(&a_context, &a_context.pruned_by_bound),
    "pruned_by_constraint": offset(&a_context, &a_context.pruned_by_constraint),
    "pruned_by_transition_dominance": offset(&a_context, &a_context.pruned_by_transition_dominance),
    "lb": offset(&a_context, &a_context.lb),
    "ub": offset(&a_context, &a_context.ub),
    "active": offset(&a_context, &a_context.active),
    "changes": offset(&a_context, &a_context.changes),
    "work": offset(&a_context, &a_context.work),
}
RECORD_OFFSETS = {
    "g": offset(&a_record, &a_record.g),
    "label": offset(&a_record, &a_record.label),
    "link": offset(&a_record, &a_record.link),
    "f": offset(&a_record, &a_record.f),
    "tie": offset(&a_record, &a_record.tie),
}
CHANGE_OFFSETS = {
    "var": offset(&a_change, &a_change.var),
    "lo": offset(&a_change, &a_change.lo),
    "hi": offset(&a_change, &a_change.hi),
}
RECORD_SIZE, CHANGE_SIZE = sizeof(Record), sizeof(Change)


@cython.final
cdef class Kernels:
    def __init__(self, code, bytes pool, *, scratch_size, state_size, key_words, label_count, most_changes):
        self.code, self.pool, self.data = code, pool, pool
        self.expand = <Kernel> <size_t> code.address("expand")
        self.compare = <Kernel> <size_t> code.address("compare")
        self.load = <Kernel> <size_t> code.address("load")
        self.implies = <Kernel> <size_t> code.address("implies")
        self.bound = <Kernel> <size_t> code.address("bound")
        self.scratch_size, self.state_size, self.key_words = scratch_size, state_size, key_words
        self.label_count, self.most_changes = label_count, most_changes
        self.stride = sizeof(Record) + (self.state_size + 7) // 8 * 8


@cython.final
@cython.no_gc_clear
cdef class Caller:
    def __cinit__(self, Kernels kernels not None, Budget budget=None):
        cdef size_t room = (kernels.label_count + 1) * kernels.stride + OVERRUN
        if budget is not None:
            self.budget, self.charged = budget, room + kernels.scratch_size
            if budget.held.fetch_add(self.charged) + self.charged > budget.limit:
                raise MemoryError
        self.kernels, self.data = kernels, kernels.data
        self.context.cap = self.context.cut_f = self.context.cut_tie = INFINITE
        self.scratch = <char*> calloc(kernels.scratch_size + OVERRUN, 1)
        self.successors = <char*> calloc(room, 1)
        self.failed_state = <char*> calloc(kernels.state_size + 1, 1)
        if not (self.scratch and self.successors and self.failed_state):
            raise MemoryError

    def __dealloc__(self):
        free(self.scratch)
        free(self.successors)
        free(self.failed_state)
        if self.budget is not None:
            self.budget.held.fetch_sub(self.charged)

    @property
    def failure(self):
        """The number of the check that failed and the state it failed in, or None."""
        return (self.context.error, self.failed_state[:self.kernels.state_size]) if self.context.error else None

    cdef void note_failure(self, const char* state) noexcept nogil:
        memcpy(self.failed_state, state, self.kernels.state_size)
