"""One pass of beam search, on one thread or on several that partition the states by hash."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.atomic cimport atomic

from didpcp._ext.expander cimport Expander, successor_at, work_of
from didpcp._ext.kernels cimport INFINITE, OVERRUN, Record, state_of
from didpcp._ext.layer cimport Layer
from didpcp._ext.memory cimport Budget, Buffer, reserve
from didpcp._ext.portable cimport prefetch
from didpcp._ext.search cimport BROKE, FINISHED, IMPROVED, OUT_OF_MEMORY, PAUSED, Event, Search, monotonic_seconds
from didpcp._ext.states cimport copy_words, hash_key, prefetch_slot


cdef extern from "team.h" nogil:
    cdef cppclass SpinLock:
        void lock()
        void unlock()

    cdef cppclass Team:
        void start(int size) except +
        void run(void (*job)(void* argument, int member) noexcept nogil, void* argument)


cdef enum:
    MOST_THREADS = 256
    CHUNK = 64  # parents that a thread takes at a time
    ROOT = -1


# Below this width a thread, waiting for the others costs more than they save.
narrowest_share = 64


cdef struct Link:
    # One step of a path. A step comes after its parent in the trace.
    int32_t parent
    int32_t label


cdef struct Mail:
    # Records on their way to the thread that owns their hash.
    Buffer buffer
    size_t size


cdef inline bint post(Budget budget, Mail* mail, const void* records, size_t size) noexcept nogil:
    if not reserve(budget, &mail.buffer, mail.size + size + OVERRUN):
        return False
    copy_words(mail.buffer.data + mail.size, records, size)
    mail.size += size
    return True


@cython.final
@cython.no_gc_clear
cdef class Shard:
    """One thread's part of the beam."""

    cdef Budget budget
    cdef Expander expander
    cdef Layer layer
    cdef Buffer parents  # the current layer; each record's link is its own place in the trace
    cdef int64_t parent_count, least_f
    cdef int64_t until  # the work at which this call is over
    cdef Event event
    cdef Link last_step  # of the solution that costs this thread's cap, if the event is IMPROVED
    cdef Mail opened
    cdef Mail outboxes[MOST_THREADS]
    # What other threads write stands apart from what this one reads all the time.
    cdef atomic[int64_t] taken  # how many of the parents
    cdef SpinLock lock
    cdef Mail inbox
    cdef char padding[64]

    def __cinit__(self, Budget budget not None, Expander expander not None, Layer layer not None):
        self.budget, self.expander, self.layer = budget, expander, layer

    def __dealloc__(self):
        cdef int other
        if self.budget is not None:
            with nogil:
                self.budget.release(&self.parents)
                self.budget.release(&self.inbox.buffer)
                self.budget.release(&self.opened.buffer)
                for other in range(MOST_THREADS):
                    self.budget.release(&self.outboxes[other].buffer)

    cdef void expand(self, const Record* parent, int64_t depth, int own, int shares) noexcept nogil:
        if parent.f >= self.expander.context.cap:
            self.expander.context.pruned_by_bound += 1
            return
        cdef int64_t number, count = self.expander.expand(state_of(parent), parent.g, depth, self.layer.candidates)
        cdef uint64_t* hashes = self.expander.hashes
        cdef Record* successor
        cdef int owner
        cdef bint fits = True
        for number in range(count):
            hashes[number] = hash_key(state_of(successor_at(self.expander, number)), self.layer.candidates.key_words)
            prefetch_slot(self.layer.candidates, hashes[number])
        for number in range(count):
            successor = successor_at(self.expander, number)
            if successor.f >= self.expander.context.cap:
                continue
            if successor.link:
                self.expander.context.cap, self.event = successor.f, IMPROVED
                self.last_step = Link(parent.link, successor.label)
                continue
            successor.link = parent.link
            owner = ((hashes[number] >> 32) & 0xFFFF) * shares >> 16
            if owner == own:
                fits = fits and self.layer.offer(successor, hashes[number])
            else:
                fits = fits and post(self.budget, &self.outboxes[owner], successor, self.expander.kernels.stride)
        if count < 0 or self.expander.context.error:
            self.event = BROKE
        elif not fits:
            self.event = OUT_OF_MEMORY

    cdef void send(self, Shard receiver, Mail* outbox) noexcept nogil:
        receiver.lock.lock()
        if not post(self.budget, &receiver.inbox, outbox.buffer.data, outbox.size):
            self.event = OUT_OF_MEMORY
        receiver.lock.unlock()
        outbox.size = 0

    cdef void receive(self) noexcept nogil:
        cdef size_t place = 0, stride = self.expander.kernels.stride, key_words = self.layer.candidates.key_words
        cdef Record* record
        self.lock.lock()
        self.inbox, self.opened = self.opened, self.inbox
        self.lock.unlock()
        while place < self.opened.size:
            prefetch(self.opened.buffer.data + place + 16 * stride)
            if place + 8 * stride < self.opened.size:
                record = <Record*> (self.opened.buffer.data + place + 8 * stride)
                prefetch_slot(self.layer.candidates, hash_key(state_of(record), key_words))
            record = <Record*> (self.opened.buffer.data + place)
            if not self.layer.offer(record, hash_key(state_of(record), key_words)):
                self.event = OUT_OF_MEMORY
                break
            place += stride
        self.opened.size = 0
        if self.expander.context.error:
            self.event = BROKE

    cdef inline void allow(self, int64_t work) noexcept nogil:
        self.until = work_of(self.expander) + work

    cdef inline bint is_spent(self) noexcept nogil:
        return work_of(self.expander) >= self.until

    cdef inline Record* parent_at(self, int64_t number) noexcept nogil:
        return <Record*> (self.parents.data + number * self.layer.candidates.stride)


cdef void expand_job(void* beam, int member) noexcept nogil:
    if member < (<Beam> beam).shares:
        (<Beam> beam).expand_parents(<Shard> (<Beam> beam).shards[member], member)


cdef void close_job(void* beam, int member) noexcept nogil:
    if member < (<Beam> beam).shares:
        (<Beam> beam).close_layer(<Shard> (<Beam> beam).shards[member])


@cython.final
@cython.no_gc_clear
cdef class Beam(Search):
    """Searches layer by layer, keeping the best `width` states of each. A pass that discards none is exact."""

    cdef list owned
    cdef void* shards[MOST_THREADS]
    cdef public int threads  # the most that the next pass may use
    cdef readonly int shares  # how many of the shards this pass uses
    cdef Team* team
    cdef atomic[int] interrupted
    cdef int64_t depth
    cdef Buffer trace, renumbering, earliest
    cdef atomic[int64_t] trace_size
    cdef int64_t next_collection
    cdef Link last_step
    cdef readonly int64_t bound  # no solution below the cap and through the pass's root costs less
    cdef readonly int64_t widest  # the most states in one layer of this pass

    def __cinit__(self, Budget budget, list expanders, bint acyclic, bint totally_ordered=False, axes=()):
        """`totally_ordered` says that of any two states with one key, one dominates the other, costs aside.

        `axes` has the (offset, width, sign) of the preferred numbers, if the preferences alone decide on dominance.
        """
        self.owned = [
            Shard(budget, expander, Layer(budget, expander.caller, acyclic, totally_ordered, axes))
            for expander in expanders[:MOST_THREADS]
        ]
        for member, shard in enumerate(self.owned):
            self.shards[member] = <void*> shard
        self.threads, self.shares = len(self.owned), 1
        self.team = new Team()
        self.team.start(len(self.owned))

    def __dealloc__(self):
        with nogil:
            del self.team
        if self.budget is not None:
            with nogil:
                self.budget.release(&self.trace)
                self.budget.release(&self.renumbering)
                self.budget.release(&self.earliest)
        for shard in self.owned or ():
            if (<Shard> shard).expander is not None:
                (<Shard> shard).expander.earliest = NULL

    def start(self, bytes state, int64_t g, int64_t f, int64_t cap, int64_t width, depth=0, dict earliest=None):
        """Begin a pass from a state at some depth. `earliest` gives labels the least depth at which they are taken."""
        cdef Shard shard = self.owned[0]
        cdef const int* limits = self._limits(earliest, shard.expander.kernels.label_count)
        self.shares = max(1, min(self.threads, len(self.owned), width // narrowest_share))
        for shard in self.owned:
            if not shard.layer.restart(max(1, width // self.shares)):
                raise MemoryError
            shard.expander.earliest = limits
            shard.parent_count = shard.inbox.size = 0
            shard.taken.store(0)
        shard = self.owned[0]
        if not reserve(self.budget, &shard.parents, shard.layer.candidates.stride + OVERRUN):
            raise MemoryError
        cdef Record* root = shard.parent_at(0)
        memset(root, 0, shard.layer.candidates.stride)
        root[0] = Record(g, ROOT, ROOT, f, 0)
        memcpy(state_of(root), <const char*> state, len(state))
        shard.parent_count = self.widest = 1
        self.cap, self.depth, self.bound = cap, depth, min(f, cap)
        self.trace_size.store(0)
        self.next_collection = 1 << 20

    cdef const int* _limits(self, dict earliest, size_t label_count) except? NULL:
        if not earliest:
            return NULL
        if not reserve(self.budget, &self.earliest, label_count * sizeof(int)):
            raise MemoryError
        memset(self.earliest.data, 0, label_count * sizeof(int))
        for label, depth in earliest.items():
            (<int*> self.earliest.data)[<size_t> label] = depth
        return <int*> self.earliest.data

    @property
    def dominated(self):
        cdef Shard shard
        total = 0
        for shard in self.owned:
            total += shard.layer.candidates.dropped + (0 if shard.layer.seen is None else shard.layer.seen.dropped)
        return total

    @property
    def exact(self):
        """Whether this pass has discarded nothing so far."""
        return all([(<Shard> shard).layer.least_discarded == INFINITE for shard in self.owned])

    def path(self):
        """The labels of the latest solution, from the pass's root. Valid until the next `run`."""
        cdef Link step = self.last_step
        labels = [step.label]
        while step.parent != ROOT:
            step = (<Link*> self.trace.data)[step.parent]
            labels.append(step.label)
        return labels[::-1]

    cdef Event advance(self) noexcept nogil:
        cdef Event event = PAUSED
        cdef int member
        cdef bint waiting
        for member in range(self.shares):
            (<Shard> self.shards[member]).allow((self.allowance + self.shares - 1) // self.shares)
        while event == PAUSED:
            waiting = False
            for member in range(self.shares):
                (<Shard> self.shards[member]).expander.context.cap = self.cap
                waiting |= (<Shard> self.shards[member]).taken.load() < (<Shard> self.shards[member]).parent_count
            if self.halted.load() or (waiting and self._is_spent()):
                break
            event = self._together(expand_job) if waiting else self._next_layer()
        return event

    cdef bint _is_spent(self) noexcept nogil:
        cdef int member
        for member in range(self.shares):
            if (<Shard> self.shards[member]).is_spent():
                return True
        return self.quota.load() <= 0 or monotonic_seconds() > self.deadline

    cdef Event _together(self, void (*job)(void* beam, int member) noexcept nogil) noexcept nogil:
        """Run a job on all shards, and return the gravest of their events."""
        cdef Event event = PAUSED
        cdef int member
        cdef void* shard
        self.interrupted.store(False)
        for member in range(self.shares):
            (<Shard> self.shards[member]).event = PAUSED
        if self.shares == 1:
            job(<void*> self, 0)
        else:
            self.team.run(job, <void*> self)
        for member in range(self.shares):
            shard = self.shards[member]
            if (<Shard> shard).event == IMPROVED and (<Shard> shard).expander.context.cap < self.cap:
                self.cap, self.last_step = (<Shard> shard).expander.context.cap, (<Shard> shard).last_step
            event = max(event, (<Shard> shard).event)
        return event

    cdef void expand_parents(self, Shard shard, int own) noexcept nogil:
        """Expand this shard's parents, and then help with the others'."""
        cdef int turn, other
        cdef int64_t number, first, last, granted
        cdef void* source
        for turn in range(self.shares):
            source = self.shards[(own + turn) % self.shares]
            while shard.event == PAUSED and not self.interrupted.load():
                granted = min(<int64_t> CHUNK, self.quota.fetch_sub(CHUNK))
                first = (<Shard> source).taken.fetch_add(max(granted, 0))
                last = max(first, min(first + granted, (<Shard> source).parent_count))
                self.quota.fetch_add(CHUNK - (last - first))
                if first == last:
                    break
                for number in range(first, last):
                    if shard.event > IMPROVED or self.halted.load():
                        return
                    shard.expand((<Shard> source).parent_at(number), self.depth, own, self.shares)
                    # Alone, it stops at the very parent, so that it does not matter where a chunk began.
                    if self.shares == 1 and (shard.event != PAUSED or shard.is_spent()):
                        shard.taken.store(number + 1)
                        self.quota.fetch_add(last - number - 1)
                        return
                if self.shares > 1:
                    for other in range(self.shares):
                        if shard.outboxes[other].size:
                            shard.send(<Shard> self.shards[other], &shard.outboxes[other])
                    shard.receive()
                if shard.event != PAUSED or (last - first == CHUNK and self._is_late(shard)):
                    self.interrupted.store(True)

    cdef inline bint _is_late(self, Shard shard) noexcept nogil:
        return shard.is_spent() or monotonic_seconds() > self.deadline

    cdef void close_layer(self, Shard shard) noexcept nogil:
        cdef int64_t number
        cdef Record* record
        if self.shares > 1:
            shard.receive()
        cdef int64_t count = shard.layer.close(&shard.parents)
        if count < 0 or shard.expander.context.error:
            shard.event = BROKE if shard.expander.context.error else OUT_OF_MEMORY
            return
        cdef int64_t place = self.trace_size.fetch_add(count)
        shard.parent_count, shard.least_f = count, shard.layer.least_discarded
        shard.taken.store(0)
        for number in range(count):
            record = shard.parent_at(number)
            (<Link*> self.trace.data)[place + number] = Link(record.link, record.label)
            record.link = place + number
            shard.least_f = min(shard.least_f, record.f)

    cdef Event _next_layer(self) noexcept nogil:
        cdef int64_t held = 0, coming = 0, count = 0, least = self.cap
        cdef int member
        cdef void* shard
        for member in range(self.shares):
            shard = self.shards[member]
            coming += (<Shard> shard).layer.candidates.count
            coming += (<Shard> shard).inbox.size // (<Shard> shard).expander.kernels.stride
            held += (<Shard> shard).parent_count
            if (<Shard> shard).layer.seen is not None:
                held += (<Shard> shard).layer.seen.count
        self.stored = max(self.stored, held + coming)
        coming += self.trace_size.load()
        if coming >= 1LL << 31 or not reserve(self.budget, &self.trace, coming * sizeof(Link)):
            return OUT_OF_MEMORY
        cdef Event event = self._together(close_job)
        if event != PAUSED:
            return event
        for member in range(self.shares):
            count += (<Shard> self.shards[member]).parent_count
            least = min(least, (<Shard> self.shards[member]).least_f)
        self.depth += 1
        self.bound, self.widest = max(self.bound, least), max(self.widest, count)
        if count == 0:
            return FINISHED
        if self.trace_size.load() > self.next_collection:
            self._collect_trace()
        return PAUSED

    cdef void _collect_trace(self) noexcept nogil:
        """Forget the steps that lead to no state of the current layer, which are nearly all."""
        cdef int64_t number, kept = 0, size = self.trace_size.load()
        cdef int member
        cdef Link* trace = <Link*> self.trace.data
        cdef Record* record
        if not reserve(self.budget, &self.renumbering, (size + 1) * sizeof(int32_t)):
            return
        cdef int32_t* places = <int32_t*> self.renumbering.data + 1
        memset(places, 0, size * sizeof(int32_t))
        for member in range(self.shares):
            for number in range((<Shard> self.shards[member]).parent_count):
                places[(<Shard> self.shards[member]).parent_at(number).link] = 1
        for number in range(size - 1, -1, -1):
            if places[number]:
                places[trace[number].parent] = 1
        places[ROOT] = ROOT
        for number in range(size):
            if places[number]:
                trace[kept] = Link(places[trace[number].parent], trace[number].label)
                places[number] = kept
                kept += 1
        for member in range(self.shares):
            for number in range((<Shard> self.shards[member]).parent_count):
                record = (<Shard> self.shards[member]).parent_at(number)
                record.link = places[record.link]
        self.trace_size.store(kept)
        self.next_collection = max(self.next_collection, 3 * kept)
