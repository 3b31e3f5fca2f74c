cimport cython
from libc.stdint cimport int64_t, uint64_t

from didpcp._ext.guide cimport Guide
from didpcp._ext.kernels cimport INSTRUCTIONS_PER_WORK, Caller, Context, Kernels, Record
from didpcp._ext.pruner cimport Pruner
from didpcp._ext.states cimport StateStore


@cython.final
cdef class Expander:
    # Turns a state into its successors with every kind of pruning but the store's. One per thread.
    cdef readonly Caller caller
    cdef public Pruner pruner  # None until propagation gets its turn
    cdef public Guide guide
    cdef object python_bound
    cdef readonly object error  # what python_bound raised
    cdef Kernels kernels
    cdef Context* context
    cdef int64_t* floors
    cdef uint64_t* hashes  # room for one per successor
    cdef const int* earliest  # NULL, or for each label the least depth at which it may be taken
    cdef readonly int64_t expanded
    cdef int64_t plain_work
    cdef char padding[128]  # as in Caller

    # Returns how many successors there are, or -1 after an error. Propagation skips those that `known` would refuse.
    cdef int64_t expand(self, const char* state, int64_t g, int64_t depth, StateStore known) noexcept nogil
    cdef bint _set_floors(self, const char* state, int64_t g, int64_t depth) noexcept nogil
    cdef int64_t _drop_known(self, int64_t count, StateStore known) noexcept nogil
    cdef int64_t _bound_in_python(self, int64_t count) noexcept nogil


cdef inline Record* successor_at(Expander expander, int64_t number) noexcept nogil:
    return <Record*> (expander.caller.successors + number * expander.kernels.stride)


cdef inline int64_t work_of(Expander expander) noexcept nogil:
    if expander.pruner is None:
        return expander.plain_work + expander.context.work // INSTRUCTIONS_PER_WORK
    return expander.plain_work + expander.pruner.work()
