cimport cython
from libc.stdint cimport int64_t, uint8_t

from didpcp._ext.cp.network cimport Network
from didpcp._ext.kernels cimport Caller, Change, Kernels, Record
from didpcp._ext.policy cimport Mode, Policy


cdef enum Link:  # how the keys of the cost so far and of cost_to_go make a solution's
    UNLINKED
    BY_SUM
    BY_WORSE
    BY_BETTER


@cython.final
cdef class Pruner:
    # The CP view at work on one state's successors.
    cdef Caller search  # holds the successors and the cap
    cdef readonly Caller caller  # of the CP view's own kernels
    cdef Kernels kernels
    cdef readonly list failures  # what their checks mean
    cdef readonly Network network
    cdef public Policy policy
    cdef Mode mode
    cdef Mode chosen  # for the state at hand
    cdef bint trial
    cdef Link link
    cdef int sign  # cost_to_go times this is a key
    cdef Change* changes
    cdef int64_t* successor_lb
    cdef int64_t* successor_ub
    cdef uint8_t* successor_active
    cdef readonly int64_t propagated, pruned
    cdef char padding[128]  # as in Caller

    cdef bint wants(self, int64_t depth, int64_t plain_work) noexcept nogil  # whether to prune the state at hand
    # Then drop from the search's `count` successors those that the mode refutes, and raise the others' f.
    # Returns how many are left, or -1 after an error.
    cdef int64_t prune(self, const char* state, int64_t g, int64_t depth, int64_t count) noexcept nogil
    cdef int64_t work(self) noexcept nogil  # of the network and of all kernels
    cdef int _propagate(self, const char* state, int64_t g, bint to_fixpoint) noexcept nogil
    cdef int64_t _filter(self, const char* state, int64_t g, int64_t count, Mode mode, bint raises) noexcept nogil
    cdef int64_t _admitted(self, const char* state, int64_t g, const Record* successor) noexcept nogil
    cdef int64_t _narrowed(self, const char* state, int64_t g, const Record* successor) noexcept nogil
    cdef int64_t _bound(self, int64_t parent_g, const char* state, int64_t g) noexcept nogil
    cdef void _use_domains(self, int64_t* lb, int64_t* ub, uint8_t* active) noexcept nogil
