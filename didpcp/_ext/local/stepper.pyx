"""Calls the step kernels, and makes a first solution with them."""

cimport cython
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp, memcpy, memset

from didpcp._ext.kernels cimport INFINITE, OVERRUN, Kernel
from didpcp._ext.memory cimport Budget, Buffer, reserve


cdef enum:
    SPARE_FAILURES = 64  # the greedy pass gives up after so many broken steps, and two more for each good one
    LISTING_WORK = 5000  # for each step, which keeps the pass short at ten thousand steps
    MOST_ENDLESS_STEPS = 1 << 20  # where paths need not end, it gives up after so many


@cython.final
@cython.no_gc_clear
cdef class Stepper:
    def __cinit__(self, kernels, Budget budget not None, bytes root, int64_t root_key):
        self.budget, self.code, self.pool, self.root_key = budget, kernels.code, kernels.pool, root_key
        self.data = self.pool
        self.walk = <StepKernel> <size_t> self.code.address("walk")
        self.finish = <StepKernel> <size_t> self.code.address("finish")
        self.choices = <StepKernel> <size_t> self.code.address("choices")
        self.distances = <StepKernel> <size_t> self.code.address("distances")
        self.estimate = <StepKernel> <size_t> self.code.address("estimate")
        self.guess = <StepKernel> <size_t> self.code.address("guess")
        self.probe = <StepKernel> <size_t> self.code.address("probe")
        self.compare = <Kernel> <size_t> self.code.address("compare")
        self.size, self.key_words = (kernels.state_size + 7) // 8 * 8, kernels.key_words
        self.label_count, self.forced_labels = kernels.label_count, kernels.forced_labels
        self.traced, self.longest = kernels.traced, kernels.longest
        self.usual_steps, self.has_marks = kernels.usual_steps, kernels.has_marks
        self.scratch = <char*> self.allocate(kernels.scratch_size)
        self.state, self.root = <char*> self.allocate(self.size), <char*> self.allocate(self.size)
        memcpy(self.root, <const char*> root, min(<size_t> len(root), self.size))
        self.listed.track.labels = <int32_t*> self.allocate(self.label_count * sizeof(int32_t))
        self.listed.track.weights = <double*> self.allocate(self.label_count * sizeof(double))
        self.exact.track.labels = <int32_t*> self.allocate(STRIDE * sizeof(int32_t))
        self.exact.track.weights = <double*> self.allocate(STRIDE * sizeof(double))
        self.exact.track.slopes = <double*> self.allocate(STRIDE * sizeof(double))
        self.exact.track.traces = <int64_t*> self.allocate(STRIDE * self.traced * sizeof(int64_t))
        self.exact.checks, self.exact.spacing, self.exact.limit, self.exact.floor = EXACT, NO_SNAPSHOTS, INFINITY, NAN

    def __dealloc__(self):
        cdef int number
        for number in range(self.buffer_count):
            self.budget.release(self.buffers + number)

    @property
    def work(self):
        return work_of(self)

    def cost(self, labels):
        """The key of a solution's cost, or None if the labels are no solution or pass over a forced step."""
        cdef int32_t label
        self.place(self.root)
        self.exact.key = self.root_key
        for label in labels:
            self.exact.position = 0
            if not 0 <= label < self.label_count or walk(self, &self.exact, &label, 1) != WALKED:
                return None
        return self.exact.key if run(self, self.finish, &self.exact) == 1 else None

    def follow(self, bytes state, int32_t label):
        """The state after one step, or None if the step cannot be taken."""
        self.place(state.ljust(self.size, b"\0"))
        self.exact.key, self.exact.position = self.root_key, 0
        taken = 0 <= label < self.label_count and walk(self, &self.exact, &label, 1) == WALKED
        return self.state[:len(state)] if taken else None

    cdef Buffer* new_buffer(self) except NULL:
        if self.buffer_count == MOST_BUFFERS:
            raise RuntimeError("a stepper serves one greedy pass and one annealer")
        self.buffer_count += 1
        return self.buffers + self.buffer_count - 1

    cdef void* allocate(self, size_t size) except NULL:
        cdef Buffer* buffer = self.new_buffer()
        if not reserve(self.budget, buffer, size + OVERRUN):
            raise MemoryError
        return memset(buffer.data, 0, size + OVERRUN)

    cdef void place(self, const char* state) noexcept nogil:
        memcpy(self.state, state, self.size)
        # What the kernels have cached is of the old state.
        self.context.stamp += 1
        self.plain_work += 4 + self.size // 32

    cdef int list_choices(self) noexcept nogil:
        # After an evaluation error, those before it are listed.
        cdef Frame* frame = &self.listed
        cdef bint again = True
        while again:
            frame.sum, again = 0, frame.horizon == 0
            run(self, self.choices, frame)
            self.plain_work += frame.count
            # The steps listed say how fast a clock runs, which the next listing needs to know.
            frame.horizon = frame.sum * self.usual_steps / frame.count if frame.sum and frame.count else frame.horizon
            again &= frame.horizon != 0
        return frame.count

    cdef int64_t verify(self, const int32_t* labels, int64_t count) noexcept nogil:
        cdef int64_t done = 0
        self.place(self.root)
        self.exact.key = self.root_key
        while done < count:
            self.exact.position = 0
            if walk(self, &self.exact, labels + done, min(count - done, <int64_t> STRIDE)) != WALKED:
                return INFINITE
            done += STRIDE
        self.exact.position = 0
        return self.exact.key if run(self, self.finish, &self.exact) == 1 else INFINITE


@cython.final
cdef class Greedy:
    """Takes the cheapest step that keeps the state constraints, again and again. It never goes back."""

    cdef Stepper stepper
    cdef Buffer* path
    cdef char* before  # the state that it has reached
    cdef char* landmark  # an earlier one, by which it notices a cycle
    cdef int64_t length, failures, key, reuses
    cdef readonly bint finished
    cdef bint solved

    def __cinit__(self, Stepper stepper not None):
        self.stepper, self.path, self.key = stepper, stepper.new_buffer(), stepper.root_key
        self.before, self.landmark = <char*> stepper.allocate(stepper.size), <char*> stepper.allocate(stepper.size)
        memcpy(self.before, stepper.root, stepper.size)

    @property
    def solution(self):
        """Its key and labels, or None."""
        return (self.key, [(<int32_t*> self.path.data)[at] for at in range(self.length)]) if self.solved else None

    def run(self, int64_t work):
        cdef int64_t end = work_of(self.stepper) + work
        with nogil:
            self.stepper.place(self.before)
            while not self.finished and work_of(self.stepper) < end:
                self.finished = not self._advance()

    cdef bint _advance(self) noexcept nogil:
        cdef Frame* frame = &self.stepper.exact
        frame.key, frame.position = self.key, 0
        cdef int64_t ended = run(self.stepper, self.stepper.finish, frame)
        if ended:
            self.solved, self.key = ended == 1, frame.key
            return False
        if self.length & (self.length - 1) == 0:
            memcpy(self.landmark, self.before, self.stepper.size)
        if not reserve(self.stepper.budget, self.path, (self.length + 1) * sizeof(int32_t)) or not self._step():
            return False
        memcpy(self.before, self.stepper.state, self.stepper.size)
        (<int32_t*> self.path.data)[self.length] = frame.track.labels[0]
        self.key = frame.key
        self.length += 1
        self.stepper.plain_work += 20 + self.stepper.size // 16
        if self.length >= MOST_ENDLESS_STEPS and self.stepper.longest == 1 << 30:
            return False
        return memcmp(self.landmark, self.before, self.stepper.size) != 0

    cdef bint _step(self) noexcept nogil:
        cdef int64_t start = work_of(self.stepper)
        if self.reuses and self._take_listed():
            self.reuses -= 1
            return True
        self.stepper.list_choices()
        # Where the order of the choices changes slowly, a long list serves for several steps.
        self.reuses = min((work_of(self.stepper) - start) // LISTING_WORK, self.stepper.listed.count // 4)
        self.reuses *= not self.stepper.has_marks
        return self._take_listed()

    cdef bint _take_listed(self) noexcept nogil:
        cdef int number, cheapest, outcome, count = self.stepper.listed.count
        cdef double* weights = self.stepper.listed.track.weights
        cdef double least
        while self.failures < SPARE_FAILURES + 2 * self.length:
            cheapest, least = -1, INFINITY
            for number in range(count):
                if weights[number] < least:
                    cheapest, least = number, weights[number]
            if cheapest < 0:
                break
            self.stepper.exact.key, self.stepper.exact.position = self.key, 0
            outcome = walk(self.stepper, &self.stepper.exact, self.stepper.listed.track.labels + cheapest, 1)
            self.stepper.plain_work += count
            weights[cheapest] = INFINITY
            if outcome in (WALKED, OVERRULED):
                return True
            if outcome != BROKEN:
                break
            self.stepper.place(self.before)
            self.failures += 1
        return False
