cimport cython
from libc.stdint cimport int64_t


cdef enum Mode:
    OFF
    ONCE
    FIXPOINT
    SIBLINGS
    SCRATCH  # like SIBLINGS, but each successor repeats its parent's propagation: the yardstick for the trail
    AUTO


cdef enum:
    DEPTHS = 512  # deeper states share the last entry, so that a policy stays small


cdef struct Yield:
    # Fading sums over the propagations at one depth.
    double work
    double pruned
    double trials


cdef struct Depth:
    Yield parent  # of propagating a parent and filtering its successors
    Yield siblings  # of propagating each of the remaining successors
    double tried  # all the work of its trials


@cython.final
cdef class Policy:
    # Decides, depth by depth, whether propagation saves more work than it costs.
    cdef Depth depths[DEPTHS]
    cdef double plain_work  # of an expansion without propagation, on average
    cdef double credit  # work that may be spent on trials; below zero, a debt
    cdef double tried  # at all depths
    cdef int64_t deepest

    # The mode that pays at this depth. `trial` is set if SIBLINGS should be run all the same, to keep measuring.
    cdef Mode choose(self, int64_t depth, int64_t plain_work, bint* trial) noexcept nogil
    cdef void note_parent(self, int64_t depth, int64_t work, int64_t pruned, bint trial) noexcept nogil
    cdef void note_siblings(self, int64_t depth, int64_t work, int64_t pruned, bint trial) noexcept nogil
    cdef int64_t allowance(self) noexcept nogil  # the most work for one state, about
    cdef void _charge_trial(self, Depth* here, double work, double saved) noexcept nogil
