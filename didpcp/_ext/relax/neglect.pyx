"""Finds the groups of members that deserve a price."""

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t

from didpcp._ext.relax.space cimport Step
from didpcp._ext.relax.support cimport has, spend


cdef list find_neglected(StateSpace space, vector[vector[int32_t]]& paths, vector[double]& weights, Meter meter):
    """Sets that the relaxed solution enters less than once, each after by how much.

    From each member a set grows by the member that the paths tie to it most. Cut 0 has no path.
    """
    cdef size_t seed, member, place, best, size, cut, count = space.end
    cdef int32_t step, last
    cdef double total = 1e-9, entries, inside, lack, worst
    cdef vector[double] ties = vector[double](count * count), visits = vector[double](count), pull
    cdef vector[uint8_t] covered = vector[uint8_t](count)
    cdef vector[size_t] order, border  # the second holds the members outside the set that are tied to it
    cdef vector[vector[size_t]] tied = vector[vector[size_t]](count)
    cdef const Step* taken
    for cut in range(1, paths.size()):
        total += weights[cut]
    for cut in range(1, paths.size()):
        last = space.end
        for step in paths[cut]:
            taken = &space.steps[step]
            if taken.member < space.end:
                visits[taken.member] += weights[cut] / total
                if last < space.end:
                    ties[last * count + taken.member] += weights[cut] / total
                    ties[taken.member * count + last] += weights[cut] / total
            if taken.target >= 0:
                last = space.places[taken.target].last
    for place in range(count * count):
        if ties[place] > 0:
            tied[place // count].push_back(place % count)
    found = []
    for seed in range(count):
        if covered[seed] or not has(space.required.data(), seed):
            continue
        pull.assign(count, 0)
        for member in range(count):
            if not has(space.required.data(), member):
                pull[member] = -INFINITY
        order.clear()
        border.clear()
        best, entries, inside, worst, size = seed, 0, 0, 0, 0
        while pull[best] > 0 or order.empty():
            order.push_back(best)
            entries, inside, pull[best] = entries + visits[best] - pull[best], inside + pull[best], -INFINITY
            # The two agree once each member is taken once. Until then the members' own prices have work to do.
            lack = min(1 - entries, inside + 1 - order.size())
            if lack > worst + 0.05:
                worst, size = lack, order.size()
            last = best
            for member in tied[last]:
                if pull[member] == 0:
                    border.push_back(member)
                pull[member] += ties[last * count + member]
            for place in range(border.size()):
                if border[place] == best:
                    border[place] = border.back()
                    border.pop_back()
                    break
            for member in border:
                best = member if pull[member] > pull[best] else best
            meter.work += 30 + 3 * border.size()
        spend(meter, count)
        if size:
            order.resize(size)
            found.append((worst, order))
            for member in range(min(size, <size_t> 3)):
                covered[order[member]] = True
    return found
