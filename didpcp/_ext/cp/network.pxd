from libc.stdint cimport int64_t, uint8_t, uint64_t

from didpcp._ext.cp.store cimport Store


cdef struct Change:
    # var >= 0: intersect with [lo, hi]. var < 0: remove the value lo from variable ~var.
    # A change to an inactive variable is ignored.
    int64_t var
    int64_t lo
    int64_t hi


cdef enum:
    CONSISTENT = 1
    FAILED = 0
    BROKEN = -1  # a Python propagator raised, or an allocation failed: see Network.error


cdef enum:  # priorities: the cheap and the far-reaching run first
    PRECEDENCES, ARITHMETIC, COMBINATORIAL, TIME_TABLE, SEQUENCING, PYTHON, OBJECTIVE


cdef struct Event:  # one line of a trace
    int cause
    int var
    bint is_removal  # of the value lo; otherwise lo and hi are the new bounds
    int64_t lo
    int64_t hi


cdef class Buffers:
    cdef void* last_buffer  # each buffer starts with the address of the one before

    cdef void* allocate(self, Py_ssize_t count, size_t size) except NULL
    cdef int* ints(self, values) except NULL
    cdef int64_t* longs(self, values) except NULL


cdef class NativePropagator(Buffers):
    cdef readonly int priority
    cdef int cause  # the index of its constraint
    cdef bint idempotent  # its own changes need not wake it
    cdef list on_lb, on_ub, on_hole  # the variables that wake it
    cdef size_t trail_room  # the most that `save` puts on the trail
    cdef bint listens  # the network keeps the next two sets: what has moved since its last run
    cdef uint64_t* raised
    cdef uint64_t* lowered
    cdef object error  # set before returning BROKEN

    cdef int attach(self, Store* s) except -1
    cdef void load(self, Store* s) noexcept nogil  # a new state: note what is active, deduce nothing
    cdef void save(self, Store* s) noexcept nogil  # put on the trail whatever `propagate` may change and relies on
    cdef int propagate(self, Store* s) noexcept nogil


cdef class Network(Buffers):
    # One per search thread. Variable 0 is cost_to_go, 1 .. declared - 1 are the user's, then come the auxiliary
    # variables and the constants. The three arrays never move and have 16 spare entries at the end.
    cdef readonly int size
    cdef readonly int declared
    cdef int64_t* lb
    cdef int64_t* ub
    cdef uint8_t* active
    cdef readonly int64_t work  # a deterministic estimate of the time spent, in about nanoseconds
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

    cdef char* trail
    cdef size_t trail_capacity
    cdef size_t trail_room  # the most that one `narrow` adds
    cdef size_t* marks
    cdef int depth, mark_capacity

    cdef bint tracing
    cdef Event* events
    cdef Py_ssize_t event_count, event_capacity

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
    cdef bint _outcome(self, int outcome) except -1
