"""What all searches share."""

from libc.stdint cimport int64_t

from didpcp._ext.kernels cimport INFINITE


cdef class Search:
    def __cinit__(self, Budget budget not None, *args):
        self.budget, self.cap = budget, INFINITE
        self.halted.store(False)

    def run(self, double seconds, int64_t expansions, int64_t work):
        """Search until something happens or one of these is used up. On one thread, pauses change nothing."""
        cdef Event event
        self.deadline = monotonic_seconds() + seconds
        self.allowance = work
        self.quota.store(expansions)
        with nogil:
            event = self.advance()
        return event

    def tighten(self, int64_t cap):
        """Take note of a solution that was found elsewhere."""
        self.cap = min(self.cap, cap)

    def halt(self):
        """From any thread: make this and every later `run` return soon."""
        self.halted.store(True)

    cdef Event advance(self) noexcept nogil:
        return FINISHED
