cimport cython
from libc.stdint cimport int32_t, int64_t

from didpcp._ext.kernels cimport INSTRUCTIONS_PER_WORK, Context, Kernel
from didpcp._ext.memory cimport Budget, Buffer


cdef struct Piece:
    # The steps of the old path from `first` to `last`, but with `head` for the first label.
    int64_t head, first, last
    int64_t direction  # 1 or -1; or 0 for a new step, which is only its head


cdef struct Track:
    # What is kept of a path, by position. One more weight and trace than there are steps belong to its end.
    int32_t* labels
    double* weights  # costs as floats that add up, and of which less is better
    int64_t* traces  # the variables that costs read, before each step
    char* snapshots  # the whole state before every 2 ** spacing-th step
    double* slopes  # with a clock, what a weight gains by a unit of delay; for `guess`, their sum before each step


cdef struct Frame:
    # The arguments and results of the step kernels. _compile/kernel_step_base.py lists the same fields.
    int64_t checks
    int64_t position
    const int32_t* wishes
    int64_t count, taken
    double sum, limit  # of weights
    int64_t key  # the true cost so far, under EXACT
    double floor  # where only the extreme cost counts, steps up to this weigh nothing
    double horizon  # with a clock, how far a whole path may move it
    Track track
    int64_t spacing
    const Piece* pieces
    int64_t leaps  # a reversed piece weighs what it did
    int64_t ends  # the pieces reach the end of the path


cdef enum:  # levels of checks
    QUICK = 0  # without the state constraints that have long loops
    ALL_CONSTRAINTS = 1
    EXACT = 2  # all that a replay in Python tests


cdef enum:  # why `walk` returned
    BROKEN = -1  # by a state constraint or an evaluation error; the state is spoilt
    WALKED = 0  # all wishes are taken
    BLOCKED = 1  # the next wish does not apply
    ENDED = 2  # at a base state
    OVERRULED = 3  # a forced step was taken in place of the next wish
    HEAVY = 4  # the sum has passed the limit


cdef enum:
    NO_SNAPSHOTS = 62  # as a spacing
    CALL_WORK = 6
    MOST_BUFFERS = 32
    STRIDE = 64  # the steps that `verify` takes at a time


#   walk      takes `count` wishes from `position` on, writes the track, and says how many were `taken`
#   finish    1 at a base state, whose weight and trace it then writes at `position`
#   choices   lists the steps that apply in the track's labels and weights, and their `count`
#   distances lists in the same way how far every step is from the last one, where steps have distances
#   estimate  adds what `count` pieces from `position` on weigh more than they did; 0 if they cannot be used
#   guess     the same in a few steps, where a clock is the reason why `estimate` cannot leap; it may be far off
#   probe     the same, but slower, since it also follows the numbers that preconditions read
ctypedef int64_t (*StepKernel)(
    Context* context, const char* data, char* scratch, char* state, Frame* frame
) noexcept nogil


@cython.final
cdef class Stepper:
    # One state that is changed in place, the kernels that change it, and the memory of all who use them.
    cdef object code
    cdef bytes pool
    cdef const char* data
    cdef StepKernel walk, finish, choices
    cdef StepKernel distances, estimate, guess, probe  # may be NULL
    cdef Kernel compare  # may be NULL
    cdef Context context
    cdef int64_t plain_work
    cdef char* scratch
    cdef char* state
    cdef char* root
    cdef int64_t root_key
    cdef size_t size, key_words  # of a state, the first in bytes but a whole number of words
    cdef int label_count, forced_labels, traced
    cdef int usual_steps
    cdef bint has_marks  # a step may cost more after one step than after another
    cdef int longest  # no path has more steps
    cdef Frame listed  # by `list_choices`
    cdef Frame exact  # for true costs, with a track that holds STRIDE steps

    cdef Budget budget
    cdef Buffer buffers[MOST_BUFFERS]
    cdef int buffer_count

    cdef Buffer* new_buffer(self) except NULL
    # Zeroed, and freed with this object.
    cdef void* allocate(self, size_t size) except NULL
    cdef void place(self, const char* state) noexcept nogil
    cdef int list_choices(self) noexcept nogil
    # The cost of a solution as a key, or INFINITE if the labels are none.
    cdef int64_t verify(self, const int32_t* labels, int64_t count) noexcept nogil


cdef inline int64_t run(Stepper stepper, StepKernel kernel, Frame* frame) noexcept nogil:
    stepper.plain_work += CALL_WORK
    return kernel(&stepper.context, stepper.data, stepper.scratch, stepper.state, frame)


cdef inline int64_t walk(Stepper stepper, Frame* frame, const int32_t* wishes, int64_t count) noexcept nogil:
    frame.wishes, frame.count = wishes, count
    return run(stepper, stepper.walk, frame)


cdef inline int64_t work_of(Stepper stepper) noexcept nogil:
    return stepper.plain_work + <size_t> stepper.context.work // INSTRUCTIONS_PER_WORK
