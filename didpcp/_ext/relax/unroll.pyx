"""Turns a state space, which may have cycles, into an acyclic graph with lengths in fixed point."""

import math

cimport cython
from libc.math cimport fabs, floor, ldexp
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from didpcp._ext.relax.graph cimport NO_MEMBER, Arc, Graph, Node, close_node, gone_at
from didpcp._ext.relax.space cimport Place, Scale, StateSpace, Step, float_of_key, needs_at
from didpcp._ext.relax.support cimport Meter, spend


cdef extern from "<numeric>" nogil:
    int64_t gcd "std::gcd"(int64_t a, int64_t b)


cdef enum:
    WHOLE_FLOAT_BITS = 32


cdef struct Component:
    # Its states are order[start:start + size]. Each has a node for every number of members taken inside it.
    int64_t start, size, levels, first_node


class Endless(Exception):
    """Steps that take no member form a cycle."""


def unroll(StateSpace space not None, int64_t most_arcs, int64_t most_shared, Meter meter not None):
    """The graph of a state space, once. Raises MemoryError if it is too large, and OverflowError if its costs are.

    Where nodes share their arcs, those may count up to ``most_shared``.
    """
    cdef Unrolling unrolling = Unrolling(space, meter)
    cdef Graph graph = Graph()
    cdef int64_t size, nodes, levels = space.member_count + 1
    graph.budget, graph.space, graph.sites_per_state = space.budget, space, 1
    with nogil:
        unrolling.sort_by_idle_steps()
        unrolling.find_components()
        size = unrolling.count_levels()
    # Counting all the members taken gives a better bound, and here costs little more.
    cdef bint layered = levels * <int64_t> space.steps.size() <= min(2 * size, most_shared)
    layered = layered and space.required == space.members
    nodes = space.states.count * levels if layered else unrolling.number_nodes()
    if layered:
        size = space.steps.size() + space.end + 1
    if max(size, nodes) > most_arcs:
        raise MemoryError
    graph.charge(size * (sizeof(Arc) + 4) + nodes * 16 * (space.words + 3))
    cdef int64_t steps = levels * (unrolling.longest_idling + 1) + 1, depth = steps
    with nogil:
        graph.arcs.reserve(size)
        graph.step.reserve(size)
        graph.known.resize(2 * space.words * (nodes + 2))
        if layered:
            unrolling.emit_layers(graph)
        else:
            depth = unrolling.emit(graph)
        graph.nodes.push_back(Node(graph.arcs.size(), graph.arcs.size(), 0, space.end))
        graph.site.push_back(0)
        memcpy(gone_at(graph, 0) + space.words, space.members.data(), 8 * space.words)
        memcpy(gone_at(graph, nodes + 1), space.required.data(), 8 * space.words)
    space.scale = choose_scale(space, steps, depth)
    with nogil:
        set_lengths(graph)
    return graph


cdef Scale choose_scale(StateSpace space, steps, depth) except *:
    """A solution has at most ``steps`` arcs, and any path at most ``depth``."""
    cdef double largest = 0
    cdef size_t number
    cdef Scale scale = Scale(0, space.scale.floats, True, 1, 1, 0, 0, 0)
    for number in range(space.steps.size()):
        largest = max(largest, fabs(cost_of(space, number)))
    if not largest * steps < (2.0 ** 900 if space.scale.floats else 2.0 ** 60) or 0 < largest < 2.0 ** -900:
        raise OverflowError
    if space.scale.floats:
        scale.float_unit = ldexp(1, math.frexp(largest)[1] - WHOLE_FLOAT_BITS)
        scale.whole = space.scale.whole and floats_to_units(space, scale.float_unit)
    if scale.whole:
        scale.unit = divide_by_common_factor(space)
        scale.float_unit *= scale.unit
        largest /= scale.float_unit
    # The bits of one arc's length leave room for prices of 4 * steps times as much, summed along the longest path.
    bits = min(40, 57 - (4 * steps * (depth + steps)).bit_length())
    size = math.frexp(largest)[1]
    scale.shift = min(20, bits - size) if scale.whole else bits - size
    longest = 2 ** max(0, size + scale.shift) + 1
    scale.margin = 2 + (steps * steps * longest >> 51)
    scale.ceiling, scale.price_limit = steps * longest, 4 * steps * longest
    return scale


cdef inline double cost_of(StateSpace space, size_t step) noexcept nogil:
    return float_of_key(space.steps[step].cost) if space.scale.floats else <double> space.steps[step].cost


cdef bint floats_to_units(StateSpace space, double unit) noexcept nogil:
    """Costs such as 2.0 and 0.25 add up without rounding, so they can be treated as integers."""
    cdef size_t number
    for number in range(space.steps.size()):
        if floor(cost_of(space, number) / unit) * unit != cost_of(space, number):
            return False
    for number in range(space.steps.size()):
        space.steps[number].cost = <int64_t> (cost_of(space, number) / unit)
    return True


cdef int64_t divide_by_common_factor(StateSpace space) noexcept nogil:
    cdef size_t number
    cdef int64_t factor = 0
    for number in range(space.steps.size()):
        factor = gcd(factor, space.steps[number].cost)
        if factor == 1:
            return 1
    factor = max(factor, 1)
    for number in range(space.steps.size()):
        space.steps[number].cost //= factor
    return factor


cdef void set_lengths(Graph graph) noexcept nogil:
    cdef size_t number
    cdef int shift = graph.space.scale.shift
    cdef int64_t cost
    for number in range(graph.arcs.size()):
        cost = graph.space.steps[graph.step[number]].cost
        if graph.space.scale.whole:
            graph.arcs[number].length = cost * (<int64_t> 1 << shift) if shift >= 0 else cost >> -shift
        else:
            graph.arcs[number].length = <int64_t> floor(ldexp(float_of_key(cost), shift))


@cython.final
cdef class Unrolling:
    cdef StateSpace space
    cdef Meter meter
    cdef vector[Component] components  # in reverse topological order
    cdef vector[int32_t] by_idling  # the states, in an order that steps without a member keep to
    cdef vector[int32_t] order, component_of, rank
    cdef int64_t node_count, longest_idling

    def __cinit__(self, StateSpace space, Meter meter):
        self.space, self.meter = space, meter

    cdef int sort_by_idle_steps(self) except -1 nogil:
        cdef int32_t state, number, count = self.space.states.count
        cdef vector[int32_t] waits, idling
        cdef size_t place = 0
        cdef const Step* step
        waits.resize(count)
        idling.resize(count)
        if self.space.has_idle_steps:
            for number in range(<int32_t> self.space.steps.size()):
                if self.space.steps[number].member == self.space.idle:
                    waits[self.space.steps[number].target] += 1
        for state in range(count):
            if not waits[state]:
                self.by_idling.push_back(state)
        while self.space.has_idle_steps and place < self.by_idling.size():
            state, place = self.by_idling[place], place + 1
            self.longest_idling = max(self.longest_idling, idling[state])
            for number in range(self.space.places[state].begin, self.space.places[state].end):
                step = &self.space.steps[number]
                if step.member == self.space.idle:
                    idling[step.target] = max(idling[step.target], idling[state] + 1)
                    waits[step.target] -= 1
                    if not waits[step.target]:
                        self.by_idling.push_back(step.target)
        if self.by_idling.size() < <size_t> count:
            with gil:
                raise Endless
        return 0

    cdef int find_components(self) except -1 nogil:
        """Tarjan's algorithm, without recursion. Every state is within reach of the root."""
        cdef int32_t state, target, visited = 0, placed = 0, count = self.space.states.count
        cdef vector[int32_t] path, waiting, cursor, arrival, lowest
        cdef const Place* place
        cdef Component* component
        arrival.assign(count, -1)
        cursor.resize(count)
        lowest.resize(count)
        self.component_of.assign(count, -1)
        path.push_back(0)
        while not path.empty():
            state = path.back()
            place = &self.space.places[state]
            if arrival[state] < 0:
                arrival[state] = lowest[state] = visited
                cursor[state], visited = place.begin, visited + 1
                waiting.push_back(state)
                spend(self.meter, 50 + 12 * (place.end - place.begin))
            if cursor[state] < place.end:
                target = self.space.steps[cursor[state]].target
                if target >= 0 and arrival[target] < 0:
                    path.push_back(target)
                    continue
                if target >= 0 and self.component_of[target] < 0:
                    lowest[state] = min(lowest[state], lowest[target])
                cursor[state] += 1
                continue
            path.pop_back()
            if lowest[state] == arrival[state]:
                self.components.push_back(Component(placed, 0, 1, 0))
                target = -1
                while target != state:
                    target, placed = waiting.back(), placed + 1
                    waiting.pop_back()
                    self.component_of[target] = self.components.size() - 1
        self.order.resize(count)
        self.rank.resize(count)
        for state in self.by_idling:
            component = &self.components[self.component_of[state]]
            self.order[component.start + component.size], self.rank[state] = state, component.size
            component.size += 1
        return 0

    cdef int64_t count_levels(self) except -1 nogil:
        """A solution takes each member of a component's steps once at most. Returns the number of arcs."""
        cdef vector[int32_t] seen_in
        cdef int32_t component, place, state, number
        cdef int64_t steps, size = 0
        cdef Component* own
        cdef Step* step
        seen_in.assign(self.space.end, -1)
        for component in range(<int32_t> self.components.size()):
            own, steps = &self.components[component], 0
            for place in range(own.start, own.start + own.size):
                state = self.order[place]
                steps += self.space.places[state].end - self.space.places[state].begin
                for number in range(self.space.places[state].begin, self.space.places[state].end):
                    step = &self.space.steps[number]
                    if step.member < self.space.end and self.component_of[step.target] == component:
                        own.levels += seen_in[step.member] != component
                        seen_in[step.member] = component
            size += steps * own.levels
            spend(self.meter, 5 * steps)
        return size

    cdef int64_t number_nodes(self) noexcept:
        cdef int64_t component
        for component in range(<int64_t> self.components.size() - 1, -1, -1):
            self.components[component].first_node = self.node_count
            self.node_count += self.components[component].size * self.components[component].levels
        return self.node_count

    cdef int64_t emit(self, Graph graph) except -1 nogil:
        """Node 0 is a root of its own, since the first state may lie on a cycle. Returns the longest path's arcs."""
        cdef int64_t component, level, place
        cdef vector[int32_t] depth
        depth.assign(self.node_count + 2, -1)
        depth[0] = 0
        self.emit_node(graph, 0, 0, depth.data())
        for component in range(<int64_t> self.components.size() - 1, -1, -1):
            for level in range(self.components[component].levels):
                for place in range(self.components[component].size):
                    self.emit_node(graph, self.order[self.components[component].start + place], level, depth.data())
        for place in range(<int64_t> depth.size()):
            depth[0] = max(depth[0], depth[place])
        return depth[0]

    cdef int emit_node(self, Graph graph, int32_t state, int64_t level, int32_t* depth) except -1 nogil:
        cdef size_t node = graph.nodes.size()
        cdef const Place* place = &self.space.places[state]
        cdef int32_t number, target, onward
        cdef Component* component
        cdef Step* step
        for number in range(place.begin, place.end if depth[node] >= 0 else place.begin):
            step, target = &self.space.steps[number], self.node_count + 1
            if step.target >= 0:
                component, onward = &self.components[self.component_of[step.target]], 0
                if self.component_of[step.target] == self.component_of[state]:
                    onward = level + (step.member != self.space.idle)
                if onward == component.levels:
                    continue
                target = 1 + component.first_node + onward * component.size + self.rank[step.target]
            depth[target] = max(depth[target], depth[node] + 1)
            self.add_arc(graph, place, number, target)
        memcpy(gone_at(graph, node), needs_at(self.space, state), 8 * self.space.words)
        close_node(graph, state, place.last)
        return spend(self.meter, 30 + 20 * (place.end - place.begin))

    cdef int emit_layers(self, Graph graph) except -1 nogil:
        """A layer of all states for each number of members taken. All but the last layer share their arcs."""
        cdef int32_t state, level, count = self.space.states.count
        graph.period, graph.sites_per_state = count, self.space.member_count + 1
        for state in range(count):
            self.rank[self.by_idling[state]] = state
        self.emit_in_layer(graph, 0, 0)
        for level in range(graph.sites_per_state):
            for state in self.by_idling:
                self.emit_in_layer(graph, state, level)
        return 0

    cdef int emit_in_layer(self, Graph graph, int32_t state, int32_t level) except -1 nogil:
        cdef const Place* place = &self.space.places[state]
        cdef Node node = Node(graph.arcs.size(), 0, 1 + level * graph.period, place.last)
        cdef bint is_last = level == self.space.member_count
        cdef int32_t number
        cdef Step* step
        if level and not is_last:
            node = graph.nodes[graph.nodes.size() - graph.period]
            node.base += graph.period
        else:
            for number in range(place.begin, place.end):
                step = &self.space.steps[number]
                if step.member == self.space.idle:
                    self.add_arc(graph, place, number, self.rank[step.target])
                elif (step.target < 0) == is_last:
                    self.add_arc(graph, place, number, graph.period + (0 if is_last else self.rank[step.target]))
            node.end = graph.arcs.size()
        memcpy(gone_at(graph, graph.nodes.size()), needs_at(self.space, state), 8 * self.space.words)
        graph.nodes.push_back(node)
        graph.site.push_back(state * graph.sites_per_state + level)
        graph.arc_count += node.end - node.begin
        return spend(self.meter, 50)

    cdef inline int add_arc(self, Graph graph, const Place* source, int32_t number, int32_t target) except -1 nogil:
        cdef const Step* step = &self.space.steps[number]
        cdef int32_t avoid = step.member
        if step.member == source.last != self.space.end:
            return 0
        # If the target cannot take this member again anyway, the one before it can be avoided instead.
        if step.target >= 0 and self.space.places[step.target].last == step.member:
            avoid = source.last
        graph.arcs.push_back(Arc(0, target, step.member, avoid if avoid < self.space.end else NO_MEMBER))
        graph.step.push_back(number)
        return 0
