"""propagation="auto": propagate at a depth while the states it prunes there would have cost more than it does."""

cimport cython
from libc.stdint cimport int64_t

# The last 64 or so propagations at a depth decide, since what they prune changes with the cap and the width.
cdef double FADE = 1 - 1.0 / 64
# A pruned successor saves its own expansion and a few below it. Of 2 to 24, this did best over the ready models.
cdef double HORIZON = 4
# Of the search's work, the share that goes to trying propagation where it has not paid.
cdef double TRIAL_SHARE = 0.03
# Trials start with this much and never save up more: a tenth of what compiling the CP view took.
cdef double MOST_CREDIT = 3e6
# A trial is charged less what it saved, but at least this share, since the saving is only an estimate.
cdef double LEAST_CHARGE = 0.125
# One state may take that, or this many plain expansions, so that a huge CP view cannot hold up the search.
cdef double MOST_EXPANSIONS = 200


cdef inline void note(Yield* sums, int64_t work, int64_t pruned) noexcept nogil:
    sums.work = FADE * sums.work + work
    sums.pruned = FADE * sums.pruned + pruned
    sums.trials = FADE * sums.trials + 1


@cython.final
cdef class Policy:
    def __cinit__(self):
        self.credit = MOST_CREDIT

    cdef Mode choose(self, int64_t depth, int64_t plain_work, bint* trial) noexcept nogil:
        cdef Depth* here = &self.depths[min(depth, DEPTHS - 1)]
        cdef Mode mode = OFF
        cdef double parent_work = 0
        self.plain_work += (plain_work - self.plain_work) * (1.0 / 256 if self.plain_work else 1)
        if here.parent.pruned * HORIZON * self.plain_work > here.parent.work:
            parent_work = here.parent.work / here.parent.trials
            mode = SIBLINGS if here.siblings.pruned * (self.plain_work + parent_work) > here.siblings.work else FIXPOINT
        self.credit = min(self.credit + TRIAL_SHARE * (plain_work + parent_work), MOST_CREDIT)
        self.deepest = max(self.deepest, here - self.depths)
        # Half the credit is kept for the depths that have had less than an equal share. So the first few, whose states
        # are few and have the most below them, are nearly always propagated.
        cdef bint is_behind = here.tried * (self.deepest + 1) <= self.tried
        trial[0] = mode != SIBLINGS and self.credit > (0 if is_behind or depth == 0 else MOST_CREDIT / 2)
        return mode

    cdef void note_parent(self, int64_t depth, int64_t work, int64_t pruned, bint trial) noexcept nogil:
        cdef Depth* here = &self.depths[min(depth, DEPTHS - 1)]
        note(&here.parent, work, pruned)
        if trial:
            self._charge_trial(here, work, pruned * HORIZON * self.plain_work)

    cdef void note_siblings(self, int64_t depth, int64_t work, int64_t pruned, bint trial) noexcept nogil:
        cdef Depth* here = &self.depths[min(depth, DEPTHS - 1)]
        note(&here.siblings, work, pruned)
        if trial:
            self._charge_trial(here, work, pruned * self.plain_work)

    cdef int64_t allowance(self) noexcept nogil:
        return <int64_t> max(MOST_CREDIT, MOST_EXPANSIONS * self.plain_work)

    cdef void _charge_trial(self, Depth* here, double work, double saved) noexcept nogil:
        cdef double cost = max(work - saved, LEAST_CHARGE * work)
        self.credit -= cost
        self.tried += cost
        here.tried += cost
