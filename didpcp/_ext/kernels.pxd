from libc.stdint cimport int32_t, int64_t, uint8_t

from didpcp._ext.memory cimport Budget


cdef extern from *:
    # Costs are keys: less is better, whatever the model's sense and type. See _compile/costs.py.
    const int64_t INFINITE "INT64_MAX"
    const int64_t NO_BOUND "(-INT64_MAX)"


cdef struct Record:
    # What precedes a state's bytes.
    int64_t g  # the cost so far
    int32_t label  # of the step that led here
    int32_t link  # from `expand`, whether this is a base state; once stored, the parent
    int64_t f  # a dual bound on solutions through here; for a base state, the solution's cost
    int64_t tie  # orders equal f, less first


cdef struct Change:
    # var >= 0: intersect with [lo, hi]. var < 0: remove the value lo from variable ~var.
    # A change to an inactive variable is ignored.
    int64_t var
    int64_t lo
    int64_t hi


cdef struct Context:
    # What kernels share with the engine. The compiler takes the offsets of all three structs from kernels.pyx.
    int64_t error  # the number of the check that failed
    int64_t stamp  # tells one call's cached values from the last one's
    int64_t count  # of the successors or changes written
    int64_t cap  # only an f below this is of use
    int64_t cut_f  # successors from (cut_f, cut_tie) on are dropped unwritten
    int64_t cut_tie
    const int64_t* floors  # NULL, or a least f per label; INFINITE rules the label out
    int64_t floors_are_bounds  # 1 if they bar nothing, so that a label which is ruled out still dominates others
    int64_t generated
    int64_t pruned_by_bound
    int64_t pruned_by_constraint
    int64_t pruned_by_transition_dominance
    int64_t* lb
    int64_t* ub
    uint8_t* active
    void* changes
    int64_t work  # about how many instructions of IR the kernels have run


# The last two arguments, and the result:
#   expand    the records to write, g
#   compare   another state                       bit 0: the state dominates it; bit 1: the reverse;
#                                                 bit 2: the reverse, but only at a strictly better cost
#   load      (writes lb, ub and active)
#   implies   the successor, the step's label
#   bound     unused, g                           f under the domains
ctypedef int64_t (*Kernel)(
    Context* context, const char* data, char* scratch, const char* state, char* second, int64_t x
) noexcept nogil


cdef enum:
    INSTRUCTIONS_PER_WORK = 6  # the engine counts work in about nanoseconds
    OVERRUN = 256  # vector instructions may touch this many bytes past the last state of a buffer


cdef class Kernels:
    # A compiled model. A kernel that it has no use for is NULL.
    cdef object code
    cdef bytes pool
    cdef const char* data
    cdef Kernel expand, compare, load, implies, bound
    cdef readonly size_t scratch_size, state_size, key_words, label_count, most_changes
    cdef readonly size_t stride  # of the records that `expand` writes


cdef class Caller:
    # What one thread needs to call kernels.
    cdef readonly Kernels kernels
    cdef Context context
    cdef const char* data
    cdef char* scratch
    cdef char* successors  # room for a record per label
    cdef char* failed_state
    cdef Budget budget
    cdef int64_t charged
    cdef char padding[128]  # keeps the next thread's object out of the cache lines that this one writes

    cdef void note_failure(self, const char* state) noexcept nogil


cdef inline int64_t call(Caller caller, Kernel kernel, const char* state, const char* second, int64_t x) noexcept nogil:
    # The caller checks context.error.
    cdef int64_t result = kernel(&caller.context, caller.data, caller.scratch, state, <char*> second, x)
    if caller.context.error:
        caller.note_failure(state)
    return result


cdef inline char* state_of(const Record* record) noexcept nogil:
    return <char*> (record + 1)
