# A sorted order of tasks that is carried from one state to the next, so that sorting it again is nearly free.

from libc.stdint cimport int64_t, uint8_t

from didpcp._ext.cp.base cimport Buffers
from didpcp._ext.cp.store cimport Store, remember
from didpcp._ext.portable cimport rarely


cdef struct Order:
    int* everyone  # all tasks, in the order last seen
    int total
    int* members  # those that take part in this state
    int* slots  # where in `everyone` the members came from
    int count
    bint moved


cdef inline int create_order(Order* order, Buffers owner, int total) except -1:
    order.everyone = owner.ints(range(total))
    order.members = <int*>owner.allocate(total + 2, sizeof(int))
    order.slots = <int*>owner.allocate(total + 2, sizeof(int))
    order.total = total
    return 0


cdef inline void select_members(Order* order, const uint8_t* present) noexcept nogil:
    cdef int* everyone = order.everyone
    cdef int* members = order.members
    cdef int* slots = order.slots
    cdef int i, task, count = 0
    if order.moved:
        order.moved = False
        for i in range(order.count):
            everyone[slots[i]] = members[i]
    for i in range(order.total):
        task = everyone[i]
        members[count] = task
        slots[count] = i
        count += present[task]
    order.count = count


cdef inline int64_t sort_members(Order* order, const int64_t* key) noexcept nogil:
    # An insertion sort, least key first. Returns the number of moves.
    cdef int* members = order.members
    cdef int64_t largest, moves = 0
    cdef int i, place, task
    if order.count == 0:
        return 0
    largest = key[members[0]]
    for i in range(1, order.count):
        task = members[i]
        if rarely(key[task] < largest):
            place = i
            while place > 0 and key[members[place - 1]] > key[task]:
                members[place] = members[place - 1]
                place -= 1
            members[place] = task
            moves += i - place + 4
        else:
            largest = key[task]
    order.moved |= moves > 0
    return moves


cdef inline void save_order(Order* order, Store* s) noexcept nogil:
    # Any order is a sound start, but the parent's is the best one for the next sibling.
    remember(s, order.members, ((order.count + 1) >> 1) * 2 * sizeof(int))
