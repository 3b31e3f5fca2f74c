# Which propagator runs next: the cheapest kind first, and within a kind the one that has waited longest.

from libc.stdint cimport uint8_t


cdef enum:  # priorities
    ARITHMETIC, TIME_TABLE, SEQUENCING, PRIORITIES


cdef struct Queue:
    int* ring
    int first, count


cdef struct Agenda:
    int size  # the number of propagators
    int* priorities
    uint8_t* is_woken
    int* first_wake  # view v wakes wakes[first_wake[v] .. first_wake[v + 1]]
    int* wakes
    Queue queues[PRIORITIES]


cdef inline void wake(Agenda* a, int number) noexcept nogil:
    cdef Queue* queue = a.queues + a.priorities[number]
    cdef int place = queue.first + queue.count
    if not a.is_woken[number]:
        a.is_woken[number], queue.ring[place if place < a.size else place - a.size] = True, number
        queue.count += 1


cdef inline void wake_watchers(Agenda* a, int view) noexcept nogil:
    cdef int k
    for k in range(a.first_wake[view], a.first_wake[view + 1]):
        wake(a, a.wakes[k])


cdef inline int next_woken(Agenda* a) noexcept nogil:
    # Takes it off the agenda. -1 if there is none.
    cdef Queue* queue
    cdef int priority, number
    for priority in range(PRIORITIES):
        queue = a.queues + priority
        if queue.count:
            number = queue.ring[queue.first]
            queue.first = queue.first + 1 if queue.first + 1 < a.size else 0
            queue.count -= 1
            a.is_woken[number] = False
            return number
    return -1
