"""propagation="auto": propagate at a depth while the states it prunes there would have cost more than it does."""

cimport cython
from libc.stdint cimport int64_t

cdef double FADE = 1 - 1.0 / 64
cdef double FIRST_TRIALS = 1


cdef inline void note(Yield* sums, int64_t work, int64_t pruned) noexcept nogil:
    sums.work = FADE * sums.work + work
    sums.pruned = FADE * sums.pruned + pruned
    sums.trials = FADE * sums.trials + 1


@cython.final
cdef class Policy:
    def __cinit__(self):
        self.horizon, self.sibling_horizon, self.trial_share = 4, 1, 0.03

    cdef Mode choose(self, int64_t depth, int64_t plain_work, bint* trial) noexcept nogil:
        cdef Depth* here = &self.depths[min(depth, DEPTHS - 1)]
        cdef Mode mode = OFF
        cdef double untried
        self.plain_work += (plain_work - self.plain_work) * (1.0 / 256 if self.plain_work else 1)
        if here.parent.trials < FIRST_TRIALS:
            trial[0] = False
            return SIBLINGS
        cdef double parent_work = here.parent.work / here.parent.trials
        cdef double spent = plain_work
        untried = here.siblings.work / here.siblings.trials if here.siblings.trials else 0
        if here.parent.pruned * self.horizon * self.plain_work > here.parent.work:
            mode = FIXPOINT
            spent += parent_work
            if here.siblings.pruned * self.sibling_horizon * (self.plain_work + parent_work) > here.siblings.work:
                mode = SIBLINGS
        else:
            untried += parent_work
        here.credit = min(here.credit + self.trial_share * spent, 2 * untried + 1)
        trial[0] = mode != SIBLINGS and here.credit >= untried
        if trial[0]:
            here.credit -= untried
        return mode

    cdef void note_parent(self, int64_t depth, int64_t work, int64_t pruned) noexcept nogil:
        note(&self.depths[min(depth, DEPTHS - 1)].parent, work, pruned)

    cdef void note_siblings(self, int64_t depth, int64_t work, int64_t pruned) noexcept nogil:
        note(&self.depths[min(depth, DEPTHS - 1)].siblings, work, pruned)
