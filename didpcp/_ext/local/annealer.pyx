"""Simulated annealing on a path, in rounds that grow longer and find their own temperature."""

cimport cython
from libc.math cimport INFINITY, NAN, exp, fabs, log, pow
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from didpcp._ext.kernels cimport INFINITE
from didpcp._ext.local.chance cimport Mix, Option, add_option, below, credit, draw, fraction, pick, rebalance
from didpcp._ext.local.moves cimport (
    KINDS,
    MANNERS,
    NEAR_REVERSE,
    NEAR_ROTATE,
    NEAR_TAILS,
    REBUILD,
    SOURCES,
    TRADE,
    Kind,
    Manner,
    Moves,
    Recipe,
    Source,
)
from didpcp._ext.local.path cimport HASTY, REFUSE, REPAIRS, SUBSTITUTE, Path, Repair
from didpcp._ext.local.stepper cimport ALL_CONSTRAINTS, Stepper, work_of
from didpcp._ext.memory cimport Buffer, reserve

# These were tuned on the sets of `python -m benchmarks quality`. None is sharp.

# What a move that is made is worth to its recipe, beside the change in cost.
cdef double REACH = 1  # a power of its length: short moves are easy to make, but long ones lead somewhere new
cdef double PLATEAU = 0.02  # if it changes no cost, as a share of the temperature
cdef double NEEDLESS = 0.05  # if it was open to repairs but needed none, so that an estimate would have served
cdef double MEMORY = 2000  # so many successes are remembered, enough to tell recipes apart that seldom succeed
cdef double HOPE = 0.25  # successes given for nothing, which keeps about one part in a hundred for a useless option

cdef double FIRST_ROUND = 4000  # work for each step of the path: a few dozen moves
cdef double GROWTH = 1.2  # of the rounds, while they gain
cdef double IDLE_GROWTH = 1.06  # and while they do not, when many tries are worth more than a long one
cdef double LONGEST_ROUND = 1e10  # so that other workers' solutions are taken up now and then
cdef double CURVE = 1.5  # the temperature is this power of what is left of a round
cdef double SETTLING = 1.0 / 32  # of a round: it ends when it has been cold, and without a gain, for so long

# Heat is a round's first temperature, in units of the mean weight of a step.
cdef double FIRST_HEAT = 0.3
cdef double SPREAD = 1  # of its logarithm, since a mix of hot and cool rounds beats any one heat
cdef double WARMER = 1.15  # after a round that gained
cdef double HOTTER = 1.4  # after one that ended about where it began, and so was too cold to leave
cdef double COLDER = 0.7  # after one that ended worse
cdef double TOLERANCE = 0.3  # by more than so many units
cdef double WANDER = 3  # a round that ends within so many units of the best is where the next begins


cdef enum:
    BURST = 4000  # the work spent on one recipe at a time, so that choosing it costs little and branches are foreseen
    EPOCH = 400_000  # the work between two looks at what has been paying
    PROPOSAL_WORK = 45
    VERIFYING_SHARE = 8  # at most one part in so many of the work goes to verifying solutions
    THRESHOLDS = 1024  # logarithms are looked up, not computed


cdef enum:  # the choices that make a recipe, beside its kind
    REPAIR, SCALE, SOURCE, MANNER, CHOICES


cdef struct Saved:
    Buffer* buffer
    int length


@cython.final
cdef class Annealer:
    cdef Stepper stepper
    cdef Path path
    cdef Moves moves
    cdef uint64_t seed
    cdef int extreme  # 1 or -1 if only the heaviest or the lightest step counts
    cdef double thresholds[THRESHOLDS]  # what a move may add at a temperature of one

    cdef Mix kinds
    cdef Mix choices[<int> KINDS][<int> CHOICES]
    cdef int64_t made[<int> KINDS]
    cdef int64_t epoch_end

    # The best solution passes through three stages: it is the path, it is copied to `found`, and it is verified.
    cdef double record  # its measure
    cdef bint path_is_best, unverified
    cdef Saved found, best, given
    cdef readonly int64_t key  # of `best`
    cdef readonly int64_t refuted  # paths that failed to verify
    cdef int64_t given_key, next_verification

    cdef bint in_round
    cdef bint wanders  # the next round goes on from where the last one ended, which is nearly as good as the best
    cdef readonly bint stuck  # it has no path that it can work on
    cdef bint out_of_memory
    cdef readonly int64_t rounds
    cdef int64_t round_start, round_length, last_gain
    cdef double heat  # a round's first temperature, in units
    cdef double unit, temperature, first_temperature, record_before, lowest

    def __cinit__(self, Stepper stepper not None, kernels, uint64_t seed, kinds=None):
        self.stepper, self.extreme, self.seed = stepper, kernels.extreme, seed
        self.path = Path(stepper, kernels, <uint64_t> draw(&self.seed) << 32)
        self.moves = Moves(self.path, kernels, <uint64_t> draw(&self.seed) << 32)
        self.found.buffer, self.best.buffer = stepper.new_buffer(), stepper.new_buffer()
        self.given.buffer = stepper.new_buffer()
        self.key = self.given_key = INFINITE
        self.heat, self.unit, self.stuck = FIRST_HEAT, 1, True
        for number in range(THRESHOLDS):
            self.thresholds[number] = -log((number + 0.5) / THRESHOLDS)
        for kind in range(KINDS) if kinds is None else kinds:
            if self.moves.suits(kind):
                add_option(&self.kinds, kind)
        if not self.kinds.size:
            raise ValueError("none of these kinds of move suits the model")

    @property
    def work(self):
        return work_of(self.stepper)

    @property
    def labels(self):
        """Of the best solution."""
        return [(<int32_t*> self.best.buffer.data)[at] for at in range(self.best.length)]

    @property
    def moves_made(self):
        """By kind."""
        return [self.made[kind] for kind in range(<int> KINDS)]

    def give(self, int64_t key, list labels):
        """Hand in a solution. If it is the best, the next round starts from it."""
        if key >= min(self.key, self.given_key):
            return
        if not reserve(self.stepper.budget, self.given.buffer, (len(labels) + 1) * sizeof(int32_t)):
            raise MemoryError
        for at, label in enumerate(labels):
            (<int32_t*> self.given.buffer.data)[<Py_ssize_t> at] = label
        self.given.length, self.given_key, self.stuck = len(labels), key, False

    def run(self, int64_t work):
        """Go on for about that much work. What it does next never depends on where a call ends."""
        cdef int64_t end = work_of(self.stepper) + work
        with nogil:
            while work_of(self.stepper) < end and not self.stuck:
                if not self.in_round:
                    self.in_round = self._begin_round()
                    self.stuck = not self.in_round
                elif not self._cool():
                    self._end_round()
                else:
                    self._burst()
                    if work_of(self.stepper) >= self.epoch_end:
                        self._end_epoch()
        if self.out_of_memory:
            raise MemoryError

    cdef void _burst(self) noexcept nogil:
        cdef int64_t start = work_of(self.stepper), work
        cdef Option* kind = pick(&self.kinds, &self.seed)
        cdef Mix* mixes = self.choices[kind.value]
        cdef Option* chosen[<int> CHOICES]
        cdef int number
        cdef double limit, worth, reach, gain = 0, successes = 0, slack = 1e-12 * fabs(self.path.total)
        for number in range(<int> CHOICES):
            chosen[number] = pick(mixes + number, &self.seed)
        cdef Repair repair = <Repair> chosen[<int> REPAIR].value
        cdef Recipe recipe = Recipe(
            <Kind> kind.value, chosen[<int> SCALE].value, <Source> chosen[<int> SOURCE].value,
            <Manner> chosen[<int> MANNER].value,
        )
        cdef bint hasty = repair == HASTY
        repair = REFUSE if hasty else repair
        cdef bint screens = repair == REFUSE and self.stepper.estimate != NULL and recipe.kind < REBUILD
        self.stepper.plain_work += 100
        while work_of(self.stepper) < start + BURST and self.path.length:
            self.stepper.plain_work += PROPOSAL_WORK
            if not self.moves.propose(&recipe):
                continue
            limit = slack + self.temperature * self.thresholds[draw(&self.seed) % THRESHOLDS]
            if screens and not self.path.promises(&self.moves.move, limit, hasty):
                continue
            if self.path.attempt(&self.moves.move, repair, limit) and self._accept(slack):
                self.made[kind.value] += 1
                # Moves either way keep the search alive. One that changes no cost counts for little, and so does one
                # that was made before, or that would have cost less without repairs.
                worth = self.moves.note_change(fabs(self.path.change) > slack)
                worth *= 1 if repair == REFUSE or self.path.repaired else NEEDLESS
                reach = pow(2 + self.path.changed_last - self.path.changed_first, REACH)
                gain += worth * reach * max(fabs(self.path.change), PLATEAU * self.temperature)
                successes += worth * (1 if fabs(self.path.change) > slack else PLATEAU)
        work = work_of(self.stepper) - start
        credit(&self.kinds, kind, gain, work, successes)
        for number in range(<int> CHOICES):
            credit(mixes + number, chosen[number], gain, work, successes)

    cdef bint _accept(self, double slack) noexcept nogil:
        """Make the move that was tried. False if it changed nothing."""
        if self.path_is_best and (self.path.change > slack or self.extreme):
            self._save_path()
        self.path.commit()
        if self.path.changed_first < 0:
            return False
        if self.path.total < self.lowest - slack:
            self.lowest, self.last_gain = self.path.total, work_of(self.stepper)
        cdef double measure = self._measure()
        if measure < self.record - (0 if self.extreme else slack):
            self.record, self.path_is_best = measure, True
        return True

    cdef double _measure(self) noexcept nogil:
        """A number that orders paths as their costs do."""
        if not self.extreme:
            return self.path.total
        cdef double most = -INFINITY
        cdef int at
        for at in range(self.path.length + 1):
            most = max(most, self.extreme * self.path.now.weights[at])
        self.stepper.plain_work += self.path.length
        return self.extreme * most

    cdef void _save_path(self) noexcept nogil:
        self.path_is_best = False
        self.unverified = self._copy(&self.found, self.path.now.labels, self.path.length)

    cdef bint _copy(self, Saved* saved, const void* labels, int length) noexcept nogil:
        if not reserve(self.stepper.budget, saved.buffer, (length + 1) * sizeof(int32_t)):
            self.out_of_memory = self.stuck = True
            return False
        memcpy(saved.buffer.data, labels, length * sizeof(int32_t))
        saved.length = length
        self.stepper.plain_work += 10 + length // 8
        return True

    cdef bint _verify(self) noexcept nogil:
        """Replay the best path with every check. False if it is no solution."""
        if self.path_is_best:
            self._save_path()
        if not self.unverified:
            return True
        cdef int64_t start = work_of(self.stepper)
        cdef int64_t key = self.stepper.verify(<int32_t*> self.found.buffer.data, self.found.length)
        self.next_verification = start + VERIFYING_SHARE * (work_of(self.stepper) - start)
        self.unverified = False
        if key == INFINITE:
            # The rest of a path does not imply the slow constraints of this model.
            self.path.trial.checks = ALL_CONSTRAINTS
            self.refuted += 1
        elif key <= self.key:
            self.key, self.best, self.found = key, self.found, self.best
        return key != INFINITE

    cdef void _end_epoch(self) noexcept nogil:
        cdef int number, choice
        rebalance(&self.kinds, BURST, MEMORY, HOPE)
        for number in range(self.kinds.size):
            for choice in range(<int> CHOICES):
                rebalance(&self.choices[self.kinds.options[number].value][choice], BURST, MEMORY / 4, HOPE)
        self.stepper.plain_work += 200 * self.kinds.size
        if work_of(self.stepper) >= self.next_verification and not self._verify():
            self.in_round = self.wanders = False
        self.epoch_end = work_of(self.stepper) + EPOCH

    cdef bint _cool(self) noexcept nogil:
        """Set the temperature. False when the round is over: it is cold, and has not gained for a while."""
        cdef int64_t now = work_of(self.stepper), cold = self.round_start + self.round_length
        if not self.path.length or (self.extreme > 0 and self.record <= 0 and self.record_before > 0):
            return False
        if now < cold:
            self.temperature = self.first_temperature * pow(<double> (cold - now) / self.round_length, CURVE)
            self.lowest = self.path.total
            return True
        self.temperature = 0
        return now < max(cold, self.last_gain) + self.round_length * SETTLING

    cdef void _end_round(self) noexcept nogil:
        cdef double measure = self._measure(), slack = 1e-9 * fabs(measure)
        if self.rounds > 1:
            if measure > self.record_before + slack + (0 if self.extreme else TOLERANCE * self.unit):
                self.heat *= COLDER
            elif measure >= self.record_before - slack:
                self.heat *= HOTTER
            else:
                self.heat *= WARMER
            self.heat = min(max(self.heat, 1e-9), 1e6)
        # An equally good path takes over, so that rounds do not all begin alike.
        self.path_is_best |= measure <= self.record + slack
        self.wanders = self._verify() and not self.extreme and measure <= self.record + WANDER * self.unit
        cdef double growth = GROWTH if measure < self.record_before - slack else IDLE_GROWTH
        self.round_length = <int64_t> min(self.round_length * growth, LONGEST_ROUND)
        self.in_round = False

    cdef bint _begin_round(self) noexcept nogil:
        cdef bint adopts = self.given_key < self.key
        if adopts:
            self.key, self.best, self.given = self.given_key, self.given, self.best
        self.wanders = self.wanders and not adopts and self._copy(&self.found, self.path.now.labels, self.path.length)
        if not self._load(NAN) or not self.path.length:
            return False
        cdef double floor, extreme, mean = 0
        cdef int at
        if self.extreme:
            extreme = self._measure()
            floor = self._draw_floor(extreme)
            self.unit = (extreme - floor) * (extreme - floor)
            if not self._load(floor):
                return False
        else:
            for at in range(self.path.length + 1):
                mean += fabs(self.path.now.weights[at]) / self.path.length
            self.unit = mean if mean > 0 else self.unit
        if not self.rounds:
            self._list_choices()
            self.round_length = <int64_t> FIRST_ROUND * (self.path.length + 16)
        self.record_before = self._measure()
        self.record = self.record if self.wanders else self.record_before
        # A path from elsewhere may have been repaired into a better one.
        self.lowest, self.path_is_best, self.unverified = self.path.total, adopts, False
        # The first round only descends.
        self.first_temperature = self.heat * self.unit * exp(SPREAD * (2 * fraction(&self.seed) - 1))
        self.first_temperature *= self.rounds > 0
        self.round_start = work_of(self.stepper)
        self.rounds += 1
        self.moves.forget()
        return True

    cdef bint _load(self, double floor) noexcept nogil:
        cdef Saved* start = &self.found if self.wanders else &self.best
        cdef int outcome = self.path.load(<int32_t*> start.buffer.data, start.length, floor)
        self.out_of_memory |= outcome < 0
        return outcome > 0

    cdef double _draw_floor(self, double extreme) noexcept nogil:
        """A weight short of the extreme one: the nearest among a few steps, or among many."""
        cdef double weight, gap = INFINITY
        for _ in range(<int> pow(self.path.length + 1, 0.3 + 0.7 * fraction(&self.seed)) + 1):
            weight = self.path.now.weights[below(&self.seed, self.path.length + 1)]
            if weight != extreme and fabs(weight) < 1e99:
                gap = min(gap, fabs(extreme - weight))
        return extreme - self.extreme * (gap if gap < INFINITY else max(fabs(extreme) / 8, 1e-3))

    cdef void _list_choices(self) noexcept nogil:
        cdef int kind, value
        cdef Mix* mixes
        for kind in range(<int> KINDS):
            mixes = self.choices[kind]
            for value in range(<int> REPAIRS):
                if value == HASTY and self.stepper.guess == NULL:
                    continue
                if value != SUBSTITUTE or self.path.has_variants or self.path.item_count > self.path.members:
                    add_option(mixes + <int> REPAIR, value)
            for value in range(24):
                if not value or (1 << value < self.path.length and kind not in (NEAR_REVERSE, NEAR_ROTATE, NEAR_TAILS)):
                    add_option(mixes + <int> SCALE, value)
            for value in range(<int> SOURCES):
                add_option(mixes + <int> SOURCE, value)
            for value in range(<int> MANNERS if self.path.has_variants and kind < TRADE else 1):
                add_option(mixes + <int> MANNER, value)
