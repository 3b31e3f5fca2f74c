cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from didpcp._ext.cp.base cimport Buffers
from didpcp._ext.cp.store cimport Store
from didpcp._ext.kernels cimport Change
from didpcp._ext.memory cimport Budget, Buffer


cdef enum:
    SPARE = 16  # entries past the end of an array of domains, for vector instructions
    NO_CAUSE = -1


cdef struct Event:  # one line of a trace
    int cause
    int var
    bint is_removal  # of the value lo; otherwise lo and hi are the new bounds
    int64_t lo
    int64_t hi


@cython.final
cdef class Network(Buffers):
    # One per search thread. Variable 0 is cost_to_go, 1 .. declared - 1 are the user's, then come the auxiliary
    # variables and the constants. The three arrays never move and have spare entries at the end.
    cdef readonly int size
    cdef readonly int declared
    cdef int64_t* lb
    cdef int64_t* ub
    cdef uint8_t* active
    cdef readonly int64_t work  # a deterministic estimate of the time spent, in about nanoseconds
    cdef int64_t work_limit  # past this, propagation stops short of its fixpoint
    cdef readonly object error

    cdef Store store
    cdef int varying  # the first constant
    cdef int loaded  # the outcome of the last propagate_loaded
    cdef list propagators
    cdef void** members  # the same, borrowed
    cdef int count
    cdef int group_start[65]
    cdef uint64_t all_groups
    cdef void** listeners
    cdef int listener_count
    cdef uint64_t unsaved_groups

    cdef Budget budget
    cdef Buffer trail
    cdef size_t trail_room  # the most that one `narrow` adds
    cdef Buffer marks  # where the trail ended at each
    cdef int depth

    cdef bint tracing
    cdef Buffer events
    cdef Py_ssize_t event_count

    # After the domains are written: forget the trail, then run every propagator once, or to a fixpoint.
    cdef int propagate_loaded(self, bint to_fixpoint) noexcept nogil
    # Whether each change on its own leaves a value. Read only.
    cdef bint admits(self, const Change* changes, int count) noexcept nogil
    cdef void mark(self) noexcept nogil
    cdef void undo(self) noexcept nogil
    # Apply the changes, then (unless lb is NULL) the given bounds of the user's variables that are active both there
    # and here, and propagate to a fixpoint.
    cdef int narrow(
        self, const Change* changes, int count, const int64_t* lb, const int64_t* ub, const uint8_t* active
    ) noexcept nogil

    cdef int _arrange(self, propagators) except -1
    cdef bint _read_domains(self) noexcept nogil
    cdef bint _take_bounds(self, const int64_t* lb, const int64_t* ub, const uint8_t* active) noexcept nogil
    cdef void _tell_listeners(self) noexcept nogil
    cdef int _run_group(self, int group) noexcept nogil
    cdef int _run_to_fixpoint(self) noexcept nogil
    cdef int _finish(self, int outcome) noexcept nogil
    cdef bint _reserve_trail(self) noexcept nogil
    cdef int _out_of_memory(self) noexcept nogil
    cdef void _record(self, int var, bint is_removal, int64_t lo, int64_t hi) noexcept nogil
