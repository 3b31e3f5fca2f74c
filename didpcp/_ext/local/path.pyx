"""A solution under local search: tries a move on it, repairs the move if asked, and makes it."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp, memcpy, memmove

from didpcp._ext.kernels cimport OVERRUN
from didpcp._ext.local.chance cimport below
from didpcp._ext.local.stepper cimport BROKEN, ENDED, HEAVY, OVERRULED, WALKED, run, walk, work_of
from didpcp._ext.memory cimport reserve


cdef enum:
    PIECE_WORK = 8  # mostly a mispredicted branch
    PATIENCE = 6  # a repair may take so many times the work of one replay, and a little more
    LEAST_PATIENCE = 100_000
    LONGEST_LOAD = 200_000_000  # after which a path that needs repairs is given up
    MOST_SIBLINGS = 8  # tried for one wish
    MOST_FILLERS = 8  # taken for one wish
    MOST_CHOICES = 4  # that a greedy step tries, when they break state constraints
    LONGEST_LEG = 16  # steps between looks for the old path
    SNAPSHOT_BYTES = 16  # for each step, so that copying states costs less than taking steps
    WIDEST_SPACING = 5  # beyond which reaching a move from its snapshot would cost more than the copies do
    MOST_SNAPSHOT_BYTES = 1 << 23


cdef enum:  # how a part of a repair went
    FAILED = -1
    UNTAKEN = 0
    TAKEN = 1


cdef const int32_t* address(bytes numbers) except NULL:
    return <const int32_t*> <const char*> numbers


cdef char* lay_track(Track* track, char* start, size_t steps, size_t traced, size_t snapshot_bytes) noexcept nogil:
    track.weights = <double*> start
    track.slopes = track.weights + steps
    track.traces = <int64_t*> (track.slopes + steps)
    track.snapshots = <char*> (track.traces + steps * traced)
    track.labels = <int32_t*> (track.snapshots + snapshot_bytes)
    return <char*> (track.labels + steps)


cdef inline void copy_steps(Track* to, int at, Track* source, int first, int count, size_t traced) noexcept nogil:
    memmove(to.labels + at, source.labels + first, count * sizeof(int32_t))
    memmove(to.weights + at, source.weights + first, count * sizeof(double))
    memmove(to.traces + at * traced, source.traces + first * traced, count * traced * sizeof(int64_t))


cdef inline double total_of(const double* weights, int first, int end) noexcept nogil:
    cdef double even = 0, odd = 0
    while first + 1 < end:
        even += weights[first]
        odd += weights[first + 1]
        first += 2
    return even + odd + (weights[first] if first < end else 0)


@cython.final
cdef class Path:
    def __cinit__(self, Stepper stepper not None, kernels, uint64_t seed):
        self.stepper, self.seed, self.members = stepper, seed, kernels.members
        self.weights_are_positive, self.has_arc_costs = kernels.weights_are_positive, kernels.has_arc_costs
        self.tables, self.has_variants = kernels.tables, kernels.has_variants
        self.items, self.variants = address(self.tables[0]), address(self.tables[1])
        self.groups, self.grouped = address(self.tables[2]), address(self.tables[3])
        self.item_count = kernels.item_count
        self.places = <int32_t*> stepper.allocate(self.item_count * sizeof(int32_t))
        self.used = <int64_t*> stepper.allocate(self.item_count * sizeof(int64_t))
        self.memory = stepper.new_buffer()

    cdef int load(self, const int32_t* labels, int count, double floor) noexcept nogil:
        if not self._make_room(count):
            return -1
        self.trial.floor = self.screen.floor = floor
        self.length, self.origin, self.total, self.now.weights[0], self.now.slopes[0] = 0, 0, 0, 0, 0
        memcpy(self.now.snapshots, self.stepper.root, self.stepper.size)
        memcpy(self.wishes, labels, count * sizeof(int32_t))
        self.seek(0)
        cdef int64_t start = work_of(self.stepper)
        self.deadline = start + LONGEST_LOAD
        # Past the end of the empty old path, so that it is never met.
        if not self._follow(count, 1, 0, DEFER, INFINITY):
            return 0
        self.patience = LEAST_PATIENCE + PATIENCE * (work_of(self.stepper) - start)
        self.commit()
        self.screen.leaps = self.symmetric = self.has_arc_costs and self._is_symmetric()
        return 1

    cdef bint _make_room(self, int count) noexcept nogil:
        cdef size_t size = self.stepper.size, traced = self.stepper.traced, spacing = 0
        self.capacity = min(2 * <int64_t> count + 64, <int64_t> self.stepper.longest + 1)
        cdef size_t steps = (max(self.capacity, count) + MOST_PIECES + 2) // 2 * 2
        # A path that changes its length meets the old one only where that has a snapshot, so it needs them all.
        if self.stepper.estimate != NULL and count + 2 >= self.stepper.longest:
            while size >> spacing > SNAPSHOT_BYTES and spacing < WIDEST_SPACING:
                spacing += 1
        while (steps >> spacing) * size > MOST_SNAPSHOT_BYTES:
            spacing += 1
        cdef size_t snapshots = ((steps >> spacing) + 1) * size, track = steps * (20 + 8 * traced) + snapshots
        if not reserve(self.stepper.budget, self.memory, 2 * track + steps * sizeof(int32_t) + OVERRUN):
            return False
        cdef char* rest = lay_track(&self.now, self.memory.data, steps, traced, snapshots)
        self.wishes = <int32_t*> lay_track(&self.trial.track, rest, steps, traced, snapshots)
        self.screen.track, self.trial.spacing = self.now, spacing
        return True

    cdef bint _is_symmetric(self) noexcept nogil:
        cdef int at
        cdef double back
        for at in range(1, self.length):
            back = self.price(at + 1, in_manner_of(self, self.now.labels[at - 1], self.now.labels[at]))
            if not fabs(back - self.now.weights[at]) <= 1e-9 * fabs(self.now.weights[at]):
                return False
        return True

    cdef double price(self, int position, int label) noexcept nogil:
        cdef Piece piece = Piece(label, 0, 0, 0)
        self.screen.position, self.screen.pieces, self.screen.count = position, &piece, 1
        self.screen.sum, self.screen.ends = 0, False
        return self.screen.sum if run(self.stepper, self.stepper.estimate, &self.screen) == 1 else INFINITY

    cdef bint promises(self, Move* move, double limit, bint hasty) noexcept nogil:
        cdef Frame* frame = &self.screen
        frame.position, frame.pieces, frame.count = move.start, move.pieces, move.count
        if move.resume < self.length:
            move.pieces[move.count] = Piece(self.now.labels[move.resume], move.resume, self.length - 1, 1)
            frame.count += 1
        self.stepper.plain_work += (PIECE_WORK + self.stepper.traced // 2) * frame.count
        # The old end is taken off last, since until then the tail is compared with the old one.
        frame.limit, frame.ends = limit, True
        if hasty and not self._is_within(self.stepper.guess, move.removed):
            return False
        if not self._is_within(self.stepper.estimate, move.removed):
            return False
        frame.sum, frame.limit = 0, INFINITY
        return self.stepper.probe == NULL or run(self.stepper, self.stepper.probe, frame) == 1

    cdef inline bint _is_within(self, StepKernel kernel, double removed) noexcept nogil:
        cdef Frame* frame = &self.screen
        frame.sum = -removed
        return run(self.stepper, kernel, frame) == 1 and frame.sum - self.now.weights[self.length] <= frame.limit

    cdef void seek(self, int position) noexcept nogil:
        cdef Frame* frame = &self.trial
        self.origin = position >> frame.spacing << frame.spacing
        self.stepper.place(self.now.snapshots + (position >> frame.spacing) * self.stepper.size)
        frame.position, frame.sum, frame.limit = self.origin, 0, INFINITY
        if position > self.origin:
            walk(self.stepper, frame, self.now.labels + self.origin, position - self.origin)

    cdef bint attempt(self, const Move* move, Repair repair, double limit) noexcept nogil:
        cdef const int32_t* labels = self.now.labels
        cdef const Piece* piece
        cdef int number, at, count = 0
        cdef bint turns = self.symmetric and self.has_variants
        for number in range(move.count):
            piece = move.pieces + number
            self.wishes[count] = piece.head
            count += 1
            if piece.direction > 0:
                memcpy(self.wishes + count, labels + piece.first + 1, (piece.last - piece.first) * sizeof(int32_t))
                count += piece.last - piece.first
            elif piece.direction < 0:
                for at in range(piece.first - 1, piece.last - 1, -1):
                    # Between two items, the way of going from one to the other stays.
                    self.wishes[count] = in_manner_of(self, labels[at], labels[at + 1]) if turns else labels[at]
                    count += 1
                self.stepper.plain_work += piece.first - piece.last
        self.stepper.plain_work += 30 + count // 16
        self.seek(move.start)
        self.deadline = work_of(self.stepper) + self.patience
        return self._follow(count, move.resume, move.greedy, repair, limit)

    cdef bint _follow(self, int count, int resume, int greedy, Repair repair, double limit) noexcept nogil:
        """Take the wishes and then the old path from `resume` on, until the state is an old one or a base state."""
        cdef Frame* frame = &self.trial
        cdef const int32_t* wishes = self.wishes
        cdef int status, met, leg = 1 << frame.spacing, summed = self.origin
        cdef double old = 0
        self.number += 1
        self.waiting_count, self.repaired = 0, False
        frame.limit = self.total + limit if self.weights_are_positive else INFINITY
        if greedy:
            if self._take(wishes[0]) != TAKEN:
                return False
            self.used[self.items[wishes[0]]] = self.number
            wishes, count = wishes + 1, count - 1
            while greedy and self._take_cheapest() == TAKEN:
                greedy -= 1
        while True:
            if count == 0:
                if resume > self.length:
                    break
                if not self.waiting_count and (resume | frame.position) & ((1 << frame.spacing) - 1) == 0:
                    old += total_of(self.now.weights, summed, resume)
                    summed, self.joined, self.change = resume, resume, frame.sum - old
                    met = self._meets_old_path(resume, self.change > limit)
                    if met:
                        return met == TAKEN and self.change <= limit
                if resume == self.length:
                    break
                wishes = self.now.labels + resume
                count = min(leg - (resume & ((1 << frame.spacing) - 1)), self.length - resume)
                resume += count
                leg = max(leg, min(2 * leg, <int> LONGEST_LEG))
            if frame.position >= self.capacity:
                return False
            status = walk(
                self.stepper, frame, wishes, 1 if self.waiting_count else min(count, self.capacity - frame.position)
            )
            wishes, count = wishes + frame.taken, count - frame.taken
            if status == HEAVY:
                return False
            if status == ENDED:
                break
            if status == OVERRULED:
                self.used[self.items[frame.track.labels[frame.position - 1]]] = self.number
            elif status != WALKED:
                if status == BROKEN:
                    if repair == REFUSE:
                        return False
                    self._recover()
                status = self._mend(wishes[0], repair)
                wishes, count = wishes + 1, count - 1
                if status == FAILED:
                    return False
                if status == UNTAKEN:
                    continue
            if self.waiting_count and self._take_waiting() == FAILED:
                return False
        while True:
            status = run(self.stepper, self.stepper.finish, frame)
            if status:
                break
            if self._take_cheapest() != TAKEN or (self.waiting_count and self._take_waiting() == FAILED):
                return False
        self.joined = self.length + 1
        self.change = frame.sum - old - total_of(self.now.weights, summed, self.joined)
        return status == 1 and self.change <= limit

    cdef int _meets_old_path(self, int resume, bint too_heavy) noexcept nogil:
        """TAKEN if the state is the old one, and FAILED if the old one dominates it while the trial is too heavy."""
        cdef size_t size = self.stepper.size, key = 8 * self.stepper.key_words
        cdef char* old = self.now.snapshots + (resume >> self.trial.spacing) * size
        cdef int64_t order
        self.stepper.plain_work += 10 + size // 32
        if memcmp(old, self.stepper.state, size) == 0:
            return TAKEN if self.trial.position + self.length - resume <= self.capacity else FAILED
        if not too_heavy or self.stepper.compare == NULL or memcmp(old, self.stepper.state, key) != 0:
            return UNTAKEN
        order = self.stepper.compare(
            &self.stepper.context, self.stepper.data, self.stepper.scratch, old, self.stepper.state, 0
        )
        self.stepper.context.stamp += 1
        return FAILED if order > 0 and order & 1 else UNTAKEN

    cdef int _mend(self, int label, Repair repair) noexcept nogil:
        """Deal with a wish that does not apply."""
        cdef bint forced = label < self.stepper.forced_labels
        cdef int outcome = UNTAKEN, fillers = 0
        self.stepper.plain_work += 8
        if self.used[self.items[label]] == self.number:
            return UNTAKEN
        # A forced step comes by itself when it is due.
        if forced and (self.items[label] >= self.members or repair not in (SUBSTITUTE, DEFER)):
            return UNTAKEN
        if repair == REFUSE:
            return FAILED
        self.repaired = True
        if repair in (SUBSTITUTE, DEFER):
            outcome = self._take_sibling(label)
        if repair == DEFER and outcome == UNTAKEN:
            if self.waiting_count == MOST_WAITING:
                return FAILED
            self.waiting[self.waiting_count] = label
            self.waiting_count += 1
        while repair == FILL and outcome == UNTAKEN and self.used[self.items[label]] != self.number:
            fillers += 1
            if fillers > MOST_FILLERS or self._take_cheapest() != TAKEN:
                return FAILED
            outcome = self._take(label)
        return outcome

    cdef int _take(self, int32_t label) noexcept nogil:
        """One step, after any that are forced."""
        cdef int status = OVERRULED
        while status == OVERRULED:
            if self.trial.position >= self.capacity or work_of(self.stepper) > self.deadline:
                return FAILED
            status = walk(self.stepper, &self.trial, &label, 1)
            if status == OVERRULED:
                self.used[self.items[self.trial.track.labels[self.trial.position - 1]]] = self.number
        if status == BROKEN:
            self._recover()
        return TAKEN if status == WALKED else FAILED if status == HEAVY else UNTAKEN

    cdef int _take_sibling(self, int label) noexcept nogil:
        cdef int count = sibling_count(self, label), variant = self.variants[label], other, outcome
        for _ in range(min(count - 1, <int> MOST_SIBLINGS)):
            variant = variant + 1 if variant + 1 < count else 0
            other = sibling(self, label, variant)
            if other >= self.stepper.forced_labels:
                outcome = self._take(other)
                if outcome != UNTAKEN:
                    return outcome
        return UNTAKEN

    cdef int _take_waiting(self) noexcept nogil:
        """Take the waiting wishes that apply, the oldest first."""
        cdef int number = 0, at, label, outcome
        while number < self.waiting_count:
            label, outcome = self.waiting[number], TAKEN
            if self.items[label] >= self.members or self.used[self.items[label]] != self.number:
                outcome = self._take(label)
                if outcome == UNTAKEN and self.items[label] < self.members:
                    outcome = self._take_sibling(label)
            if outcome == FAILED:
                return FAILED
            if outcome == TAKEN:
                self.waiting_count -= 1
                for at in range(number, self.waiting_count):
                    self.waiting[at] = self.waiting[at + 1]
            number = 0 if outcome == TAKEN else number + 1
        return UNTAKEN

    cdef int _take_cheapest(self) noexcept nogil:
        cdef int _step, at, cheapest, outcome, count = self.stepper.list_choices()
        cdef double* weights = self.stepper.listed.track.weights
        for _ in range(min(count, <int> MOST_CHOICES)):
            # Ties go to the first after a random place.
            cheapest = at = below(&self.seed, count)
            for _step in range(count):
                if weights[at] < weights[cheapest]:
                    cheapest = at
                at = at + 1 if at + 1 < count else 0
            outcome = self._take(self.stepper.listed.track.labels[cheapest])
            if outcome == TAKEN:
                self.used[self.items[self.stepper.listed.track.labels[cheapest]]] = self.number
            if outcome != UNTAKEN:
                return outcome
            weights[cheapest] = INFINITY
        return UNTAKEN

    cdef void _recover(self) noexcept nogil:
        """Rebuild the state that a broken step has spoilt, from the last snapshot."""
        cdef Frame* frame = &self.trial
        cdef int64_t position = frame.position, number = position >> frame.spacing
        cdef double sum = frame.sum, limit = frame.limit
        frame.position, frame.limit = number << frame.spacing, INFINITY
        cdef char* snapshots = self.now.snapshots if frame.position == self.origin else frame.track.snapshots
        self.stepper.place(snapshots + number * self.stepper.size)
        walk(self.stepper, frame, frame.track.labels + frame.position, position - frame.position)
        frame.sum, frame.limit = sum, limit

    cdef void _add_up_slopes(self, int first, int end, int joined) noexcept nogil:
        cdef double* sums = self.now.slopes
        cdef double before = sums[joined]
        cdef int at, tail = self.length - joined if self.joined <= self.length else 0
        if end != joined:
            memmove(sums + end + 1, sums + joined + 1, tail * sizeof(double))
        for at in range(first, end):
            sums[at + 1] = sums[at] + self.trial.track.slopes[at]
        cdef double more = sums[end] - before
        if more:
            for at in range(end + 1, end + tail + 1):
                sums[at] += more
        self.stepper.plain_work += 2 * (end - first) + (tail // 2 if more else 0)

    cdef void commit(self) noexcept nogil:
        cdef Track* trial = &self.trial.track
        cdef size_t size = self.stepper.size, traced = self.stepper.traced
        cdef int spacing = self.trial.spacing, first = self.origin, end = self.trial.position, at
        cdef bint ended = self.joined > self.length
        cdef int joined = min(self.joined, self.length), shift = end - joined, last = end - 1
        while first < min(end, joined) and trial.labels[first] == self.now.labels[first]:
            first += 1
        while last >= first and last - shift >= first and trial.labels[last] == self.now.labels[last - shift]:
            last -= 1
        self.changed_first, self.changed_last = first if shift or first <= last else -1, last
        if shift and not ended:
            copy_steps(&self.now, end, &self.now, joined, self.length - joined + 1, traced)
            memmove(
                self.now.snapshots + ((end >> spacing) + 1) * size,
                self.now.snapshots + ((joined >> spacing) + 1) * size,
                ((self.length >> spacing) - (joined >> spacing)) * size,
            )
        copy_steps(&self.now, first, trial, first, end - first + ended, traced)
        if self.stepper.guess != NULL:
            self._add_up_slopes(first, end, joined)
        at = (first >> spacing) + 1
        memcpy(self.now.snapshots + at * size, trial.snapshots + at * size, ((end >> spacing) + 1 - at) * size)
        self.length += shift
        self.total += self.change
        last = self.length - 1 if shift else last
        for at in range(first, last + 1):
            self.places[self.items[self.now.labels[at]]] = at
        self.stepper.plain_work += 50 + (max(last, end) - self.origin) * (48 + (size >> spacing)) // 32
