"""Dominance among a few steps in a row."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from didpcp._ext.relax.space cimport Step, needs_at, needs_of
from didpcp._ext.relax.support cimport Meter, bit_in, spend


@cython.final
@cython.no_gc
cdef class Orders(Charged):
    """Another order of a run's members beats it if it costs less, and ends in a state that is no worse.

    At equal cost the order that comes first by ``ranks`` wins. That keeps the best solution which is first by ranks,
    but no other. Costs must not be rounded, and the state space must know every condition.
    """

    def __init__(self, StateSpace space not None, ranks, Meter meter not None):
        cdef int32_t state, number
        cdef const Step* step
        cdef Move* move
        self.space, self.budget, self.ranks, self.has_needs = space, space.budget, ranks, space.knows_needs
        self.ranks.resize(space.end)
        self.gone.resize(space.words)
        self.charge(sizeof(Move) * space.end * space.states.count)
        with nogil:
            self.moves.assign(<size_t> space.end * space.states.count, Move(0, -1, -1))
            for state in range(space.states.count):
                for number in range(space.places[state].begin, space.places[state].end):
                    step = &space.steps[number]
                    if step.member < space.end:
                        move = &self.moves[<size_t> state * space.end + step.member]
                        if move.target < 0 or step.cost < move.cost:
                            move[0] = Move(step.cost, step.target, number)
                        self.least_cost = min(self.least_cost, step.cost)
            spend(meter, 8 * self.moves.size() + 5 * space.steps.size())

    cdef bint beat(self, const Run* run, const uint64_t* gone) noexcept nogil:
        cdef int place, other
        cdef size_t word
        cdef int64_t cost = 0
        cdef const Step* step = NULL
        for place in range(run.count):
            step = &self.space.steps[run.steps[place]]
            self.members[place], cost = step.member, cost + step.cost
            for other in range(place):
                if self.members[other] == step.member:
                    return True
        self.count, self.target = run.count, step.target
        if self.has_needs:
            for word in range(self.space.words):
                self.gone[word] = gone[word]
                for place in range(run.count):
                    self.gone[word] |= needs_of(self.space, run.steps[place])[word]
                for place in range(run.count):
                    self.gone[word] &= ~bit_in(word, self.members[place])
        return self._complete(run.source, cost, 0, 0, 0)

    cdef bint _complete(self, int32_t state, int64_t gain, int used, int place, int order) noexcept nogil:
        """Try each member that is not ``used`` next. ``order`` is below 0 once the new order leads by ranks."""
        cdef int choice, member
        cdef const Move* move
        if place == self.count:
            return (gain > 0 or (gain == 0 and order < 0)) and self.space.dominates(state, self.target)
        for choice in range(self.count - 1, -1, -1):
            # The run cannot beat itself.
            if used >> choice & 1 or (order == 0 and choice == place == self.count - 2):
                continue
            member = self.members[choice]
            move = &self.moves[<size_t> state * self.space.end + member]
            self.work += 10
            if move.target < 0 or gain - move.cost < (self.count - place - 1) * self.least_cost:
                continue
            if self.has_needs and not (
                self._has_gone(needs_of(self.space, move.step), used)
                and self._has_gone(needs_at(self.space, move.target), used | 1 << choice)
            ):
                continue
            if self._complete(
                move.target, gain - move.cost, used | 1 << choice, place + 1,
                order if order else self.ranks[member] - self.ranks[self.members[place]],
            ):
                return True
        return False

    cdef bint _has_gone(self, const uint64_t* needs, int used) noexcept nogil:
        cdef size_t word
        cdef int place
        cdef uint64_t missing
        self.work += 5
        for word in range(self.space.words):
            missing = needs[word] & ~self.gone[word]
            if missing:
                for place in range(self.count):
                    if used >> place & 1:
                        missing &= ~bit_in(word, self.members[place])
                if missing:
                    return False
        return True
