# Which literal to decide next: the one that took part in most of the recent failures.
# An atom is a literal and its negation, and has the number literal >> 1.


cdef enum:
    UNRANKED = -1  # of an atom that is never decided


cdef struct Ranked:
    float activity
    int atom


cdef struct Ranking:
    float* activity  # by atom
    int* place  # by atom: where it is in the heap, or 0, or UNRANKED
    Ranked* heap  # from 1, most active first. It holds every open atom, and some that are not open.
    int size
    float step  # what a bump adds. It grows, which makes older bumps fade.


cdef inline void _sift_up(Ranking* r, int place, int atom) noexcept nogil:
    cdef float activity = r.activity[atom]
    while place > 1 and r.heap[place >> 1].activity < activity:
        r.heap[place] = r.heap[place >> 1]
        r.place[r.heap[place].atom] = place
        place >>= 1
    r.heap[place], r.place[atom] = Ranked(activity, atom), place


cdef inline void enlist(Ranking* r, int atom) noexcept nogil:
    if r.place[atom] == 0:
        r.size += 1
        _sift_up(r, r.size, atom)


cdef inline void bump(Ranking* r, int atom) noexcept nogil:
    r.activity[atom] += r.step
    if r.place[atom] > 0:
        _sift_up(r, r.place[atom], atom)


cdef inline void drop_first(Ranking* r) noexcept nogil:
    cdef Ranked* heap = r.heap
    cdef Ranked last = heap[r.size]
    cdef int place = 1, child = 2
    r.place[heap[1].atom] = 0
    r.size -= 1
    if r.size == 0:
        return
    while child <= r.size:
        child += heap[child + 1].activity > heap[child].activity
        if heap[child].activity <= last.activity:
            break
        heap[place] = heap[child]
        r.place[heap[place].atom] = place
        place, child = child, 2 * child
    heap[place], r.place[last.atom] = last, place


cdef inline void fade(Ranking* r, int atoms, float decay) noexcept nogil:
    cdef int k
    r.step /= decay
    if r.step > 1e30:
        r.step *= 1e-30
        for k in range(atoms):
            r.activity[k] *= 1e-30
        for k in range(1, r.size + 1):
            r.heap[k].activity = r.activity[r.heap[k].atom]
