"""The searches that keep every state: A*, depth-first branch and bound, and anytime column progressive search.

They differ only in which open state comes next.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.algorithm cimport sort

from didpcp._ext.expander cimport Expander, successor_at, work_of
from didpcp._ext.kernels cimport INFINITE, NO_BOUND, OVERRUN, Record, state_of
from didpcp._ext.memory cimport Budget, Buffer, reserve
from didpcp._ext.portable cimport prefetch
from didpcp._ext.search cimport BROKE, FINISHED, IMPROVED, OUT_OF_MEMORY, PAUSED, Event, Search, monotonic_seconds
from didpcp._ext.states cimport (
    DEAD, NO_ROOM, SHORT_HEADER, StateStore, copy_words, hash_key, next_of, prefetch_slot, record_at,
)


cdef enum Order:
    BEST_FIRST
    DEPTH_FIRST
    BY_COLUMN


cdef enum:
    ROOT = -1
    DEEPEST = 65535  # deeper states count as this deep
    ARITY = 4  # a node's children in a heap share a cache line


cdef struct Entry:
    int64_t f
    float tie
    int32_t number


cdef struct Queue:
    # A heap, or for depth-first search a stack.
    Buffer buffer
    int64_t size


cdef inline bint before(const Entry& a, const Entry& b) noexcept nogil:
    return (a.f < b.f) | ((a.f == b.f) & (a.tie < b.tie))


cdef inline bint behind(const Entry& a, const Entry& b) noexcept nogil:
    return before(b, a) or (not before(a, b) and a.number > b.number)


cdef inline Entry* entries_of(Queue* queue) noexcept nogil:
    return <Entry*> queue.buffer.data


cdef inline void sift_up(Entry* heap, int64_t place, Entry entry) noexcept nogil:
    while place and before(entry, heap[(place - 1) // ARITY]):
        heap[place] = heap[(place - 1) // ARITY]
        place = (place - 1) // ARITY
    heap[place] = entry


cdef Entry pop_least(Queue* queue) noexcept nogil:
    cdef Entry* heap = entries_of(queue)
    cdef Entry least = heap[0]
    cdef int64_t child, best, place = 0
    queue.size -= 1
    while ARITY * place + 1 < queue.size:
        best = ARITY * place + 1
        for child in range(best + 1, min(best + ARITY, queue.size)):
            best = child if before(heap[child], heap[best]) else best
        heap[place] = heap[best]
        place = best
    sift_up(heap, place, heap[queue.size])
    return least


@cython.final
@cython.no_gc_clear
cdef class BestFirst(Search):
    cdef Expander expander
    cdef StateStore store
    cdef Order order
    cdef bint dives  # a bottleneck gives wide plateaus of equal f, which only going deep first crosses
    cdef Buffer queues  # one, or one per depth
    cdef Buffer depths  # by state
    cdef Buffer current  # a copy of the state being expanded, since the store may move
    cdef int64_t queue_count, open_count
    cdef int64_t unfinished_f  # of a state that was taken from its queue but not fully expanded
    cdef int64_t column, first_column, turns, column_width
    cdef int32_t last_parent, last_label

    def __cinit__(self, Budget budget, Expander expander not None, solver, bint is_bottleneck):
        self.expander, self.store = expander, StateStore(budget, expander.caller, SHORT_HEADER)
        self.order = {"astar": BEST_FIRST, "dfbb": DEPTH_FIRST, "acps": BY_COLUMN}[solver]
        self.column_width, self.unfinished_f = 1, INFINITE
        self.dives = is_bottleneck and self.order == BEST_FIRST
        if not reserve(budget, &self.current, expander.kernels.stride + OVERRUN):
            raise MemoryError

    def __dealloc__(self):
        cdef int64_t number
        if self.budget is not None:
            with nogil:
                for number in range(self.queue_count):
                    self.budget.release(&self._queue(number).buffer)
                self.budget.release(&self.queues)
                self.budget.release(&self.depths)
                self.budget.release(&self.current)

    def start(self, bytes state, int64_t g, int64_t f, int64_t cap):
        cdef Record* root = <Record*> self.current.data
        memset(root, 0, self.current.capacity)
        root[0] = Record(g, ROOT, ROOT, f, 0)
        memcpy(state_of(root), <const char*> state, len(state))
        self.cap = cap
        if not self._open(root, hash_key(state_of(root), self.store.key_words), 0):
            raise MemoryError

    @property
    def dominated(self):
        return self.store.dropped

    @property
    def bound(self):
        """No solution costs less."""
        cdef int64_t number, place, least = min(self.cap, self.unfinished_f)
        cdef Queue* queue
        for number in range(self.first_column, self.queue_count):
            queue = self._queue(number)
            for place in range(queue.size if self.order == DEPTH_FIRST else min(queue.size, 1)):
                least = min(least, entries_of(queue)[place].f)
        return least

    def path(self):
        """The labels of the latest solution."""
        cdef Record* record = record_at(self.store, self.last_parent)
        labels = [self.last_label]
        while record.link != ROOT:
            labels.append(record.label)
            record = record_at(self.store, record.link)
        return labels[::-1]

    cdef Event advance(self) noexcept nogil:
        cdef int64_t quota = self.quota.load(), taken = 0, until = work_of(self.expander) + self.allowance
        cdef Event event = PAUSED
        cdef Entry entry
        self.expander.context.cap = self.cap
        self.expander.context.cut_f = self.expander.context.cut_tie = INFINITE
        while event == PAUSED:
            self._drop_hopeless()
            if self.open_count == 0:
                return FINISHED
            taken += 1
            if quota <= 0 or self.halted.load() or (taken % 32 == 0 and monotonic_seconds() > self.deadline):
                break
            if work_of(self.expander) >= until:
                break
            entry = self._take()
            if entry.f >= self.cap:
                self.expander.context.pruned_by_bound += 1
            elif next_of(self.store, record_at(self.store, entry.number))[0] != DEAD:
                event = self._expand(entry)
                quota -= 1
        return event

    cdef inline Queue* _queue(self, int64_t number) noexcept nogil:
        return <Queue*> self.queues.data + number

    cdef void _drop_hopeless(self) noexcept nogil:
        """Empty the current heap at once if even its best state cannot improve."""
        cdef Queue* queue = self._queue(self.column)
        if self.order != DEPTH_FIRST and queue.size and entries_of(queue).f >= self.cap:
            self.expander.context.pruned_by_bound += queue.size
            self.open_count -= queue.size
            queue.size = 0

    cdef Entry _take(self) noexcept nogil:
        if self.order == BY_COLUMN:
            self._choose_column()
        cdef Queue* queue = self._queue(self.column)
        self.open_count -= 1
        if self.order == DEPTH_FIRST:
            queue.size -= 1
            return entries_of(queue)[queue.size]
        cdef Entry entry = pop_least(queue)
        prefetch(record_at(self.store, entries_of(queue).number))
        return entry

    cdef void _choose_column(self) noexcept nogil:
        """Take `column_width` states from each depth in turn, and one more on each sweep."""
        while self.turns >= self.column_width or self._queue(self.column).size == 0:
            self.column, self.turns = self.column + 1, 0
            if self.column == self.queue_count:
                # Nothing can join a depth once all above it are empty.
                while self._queue(self.first_column).size == 0:
                    self.first_column += 1
                self.column = self.first_column
                self.column_width += 1
        self.turns += 1

    cdef Event _expand(self, Entry entry) noexcept nogil:
        cdef Record* parent = record_at(self.store, entry.number)
        cdef int64_t number, depth = (<uint16_t*> self.depths.data)[entry.number], pushed = self._queue(0).size
        cdef uint64_t* hashes = self.expander.hashes
        cdef Record* successor
        cdef Event event = PAUSED
        copy_words(self.current.data, <char*> parent + SHORT_HEADER, self.store.state_size)
        self.unfinished_f = entry.f
        cdef int64_t count = self.expander.expand(self.current.data, parent.g, depth, self.store)
        if self.dives:
            self._put_deepest_first(count, entry.f, depth)
        for number in range(count):
            hashes[number] = hash_key(state_of(successor_at(self.expander, number)), self.store.key_words)
            prefetch_slot(self.store, hashes[number])
        for number in range(count):
            successor = successor_at(self.expander, number)
            if successor.f >= self.cap:
                continue
            if successor.link:
                self.last_parent, self.last_label, event = entry.number, successor.label, IMPROVED
                self.cap = self.expander.context.cap = successor.f
                continue
            successor.link = entry.number
            if not self._open(successor, hashes[number], min(depth + 1, <int64_t> DEEPEST)):
                return OUT_OF_MEMORY
        if count < 0 or self.expander.context.error:
            return BROKE
        self.unfinished_f = INFINITE
        if self.order == DEPTH_FIRST:
            sort(entries_of(self._queue(0)) + pushed, entries_of(self._queue(0)) + self._queue(0).size, behind)
        return event

    cdef void _put_deepest_first(self, int64_t count, int64_t parent_f, int64_t depth) noexcept nogil:
        """Among siblings the order of the ties stays, coarsely."""
        cdef int64_t number, least = INFINITE, most = NO_BOUND
        cdef Record* successor
        for number in range(count):
            least = min(least, successor_at(self.expander, number).tie)
            most = max(most, successor_at(self.expander, number).tie)
        for number in range(count):
            successor = successor_at(self.expander, number)
            if not successor.link:
                successor.f = max(successor.f, parent_f)
                successor.tie = <int64_t> (255 * (<double> successor.tie - least) / (<double> most - least + 1))
                successor.tie -= 256 * depth

    cdef bint _open(self, const Record* record, uint64_t hash, int64_t depth) noexcept nogil:
        """Store and queue a state unless it is dominated. False if there is no room."""
        cdef int64_t column = depth if self.order == BY_COLUMN else 0
        if column == self.queue_count:
            if not reserve(self.budget, &self.queues, (column + 1) * sizeof(Queue)):
                return False
            memset(self._queue(column), 0, sizeof(Queue))
            self.queue_count += 1
        cdef Queue* queue = self._queue(column)
        cdef int64_t number = self.store.insert(record, hash)
        if number < 0:
            return number != NO_ROOM
        if not reserve(self.budget, &queue.buffer, (queue.size + 1) * sizeof(Entry)):
            return False
        if not reserve(self.budget, &self.depths, (number + 1) * sizeof(uint16_t)):
            return False
        (<uint16_t*> self.depths.data)[number] = depth
        # Without any bound, first come first served: any other order may reopen states exponentially often.
        cdef bint in_turn = record.f == NO_BOUND and self.order == BEST_FIRST
        cdef Entry entry = Entry(record.f, <float> (number if in_turn else record.tie), number)
        if self.order == DEPTH_FIRST:
            entries_of(queue)[queue.size] = entry
        else:
            sift_up(entries_of(queue), queue.size, entry)
        queue.size += 1
        self.open_count += 1
        self.stored = self.store.count
        return True
