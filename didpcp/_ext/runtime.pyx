"""Functions that kernels call where inline code would be long. _lang/evaluate.py defines their meaning."""

from libc.math cimport copysign, floor, fmod, isfinite, isinf, isnan, pow
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from didpcp._ext.portable cimport add_overflows, lowest_bit, mul_overflows


ctypedef fused Weight:
    int64_t
    double


cdef struct Item:
    double number
    double value
    double weight


cdef struct Totals:
    double weight_before
    double value_before
    double weight
    double value


cdef enum:  # the work of a round of each loop, in the kernels' instructions
    ITEM_WORK = 24
    BISECTION_WORK = 200
    EDGE_WORK = 20


cdef double float_mod(double a, double b) noexcept nogil:
    cdef double remainder = fmod(a, b)
    if remainder == 0:
        return copysign(0, b)
    return remainder + b if (remainder < 0) != (b < 0) else remainder


cdef double float_floordiv(double a, double b) noexcept nogil:
    cdef double remainder = fmod(a, b)
    cdef double quotient = (a - remainder) / b - (remainder != 0 and (remainder < 0) != (b < 0))
    cdef double whole = floor(quotient)
    return whole + 1 if quotient - whole > 0.5 else whole


cdef double float_power(double base, double exponent, uint8_t* defined) noexcept nogil:
    cdef double result = pow(base, exponent)
    defined[0] = not (isnan(result) or (isinf(result) and isfinite(base) and isfinite(exponent)))
    return result


cdef int64_t int_power(int64_t base, int64_t exponent, uint8_t* defined) noexcept nogil:
    cdef int64_t result = 1
    defined[0] = False
    while exponent > 0:
        if exponent & 1 and mul_overflows(result, base, &result):
            return 0
        exponent >>= 1
        if exponent and mul_overflows(base, base, &base):
            return 0
    defined[0] = exponent == 0
    return result


cdef int64_t is_as_before(const uint64_t* members, uint64_t* last, int64_t words) noexcept nogil:
    """Siblings often ask about one set, and a whole layer may. `last` starts as the empty set."""
    if memcmp(members, last, 8 * words) == 0:
        return True
    memcpy(last, members, 8 * words)
    return False


cdef double knapsack(
    const uint64_t* members, int64_t words, const Item* items, double room, int64_t* memo, int64_t* work
) noexcept nogil:
    """The items are ordered by value per weight and end with one of no value. The first row says if they were so.

    Whole numbers come with a `memo`: how many rows of totals there are, the last set, and those rows.
    """
    cdef const Item* first = items + 1
    cdef Totals* totals
    cdef int64_t word = 0
    room = max(room, 0.0)
    if items.number:
        while word < words and not members[word]:
            word += 1
        if word == words:
            return 0
        first += 64 * word + lowest_bit(members[word])
    if memo == NULL:
        return fill_one_by_one(members, first, room, work)
    if not is_as_before(members, <uint64_t*> memo + 1, words):
        memo[0] = 0
        return fill_one_by_one(members, first, room, work)
    totals = <Totals*> (memo + 1 + words)
    if memo[0] == 0:
        memo[0] = add_up(members, first, totals, work)
    work[0] += BISECTION_WORK
    return fill_by_bisection(totals, memo[0], room)


cdef inline bint holds(const uint64_t* members, int64_t number) noexcept nogil:
    return members[number >> 6] >> (number & 63) & 1


cdef double fill_one_by_one(const uint64_t* members, const Item* first, double room, int64_t* work) noexcept nogil:
    cdef const Item* item = first
    cdef double total = 0
    while item.value > 0:
        if holds(members, <int64_t> item.number):
            if item.weight > room:
                total += item.value * room / item.weight
                break
            room -= item.weight
            total += item.value
        item += 1
    work[0] += ITEM_WORK * (item - first)
    return total


cdef int64_t add_up(const uint64_t* members, const Item* first, Totals* totals, int64_t* work) noexcept nogil:
    cdef const Item* item = first
    cdef double weight = 0, value = 0
    cdef int64_t count = 0, taken
    while item.value > 0:
        taken = holds(members, <int64_t> item.number)
        totals[count] = Totals(weight, value, item.weight, item.value)
        weight, value, count = weight + taken * item.weight, value + taken * item.value, count + taken
        item += 1
    totals[count] = Totals(weight, value, 1, 0)
    work[0] += ITEM_WORK * (item - first)
    return count + 1


cdef double fill_by_bisection(const Totals* cut, int64_t count, double room) noexcept nogil:
    cdef int64_t half
    while count > 1:
        half = count >> 1
        cut += half * (cut[half].weight_before <= room)
        count -= half
    return cut.value_before + cut.value * (room - cut.weight_before) / cut.weight


cdef Weight spanning_tree(
    const uint64_t* members, int64_t size, const Weight* weights, Weight* memo, uint8_t* defined, int64_t* work
) noexcept nogil:
    """Prim's algorithm. `memo` holds the last tree's weight and its set, and has room for two words a node."""
    cdef int64_t words = max(1, (size + 63) >> 6)
    cdef int64_t* outside = <int64_t*> memo + 1 + words
    cdef Weight* distance = <Weight*> (outside + size)
    cdef const Weight* row = NULL
    cdef Weight total = 0, least = 0, length
    cdef int64_t node, place, source, joined, nearest = size, count = 0
    defined[0] = True
    if is_as_before(members, <uint64_t*> memo + 1, words):
        return memo[0]
    for node in range(size):
        if holds(members, node):
            if row == NULL:
                row = weights + node * size
            else:
                outside[count], distance[count] = node, row[node]
                count += 1
    work[0] += EDGE_WORK * (size + count * count // 2)
    while count:
        joined, nearest = nearest, 0
        # Closing the gap in order breaks ties as the evaluator does, so that floats add up alike.
        for place in range(count):
            source = place + (place >= joined)
            node = outside[source]
            length = min(distance[source], row[node])
            outside[place], distance[place] = node, length
            if place == 0 or length < least:
                nearest, least = place, length
        if Weight is double:
            total += least
        elif add_overflows(total, least, &total):
            defined[0] = False
        row = weights + outside[nearest] * size
        count -= 1
    memo[0] = total
    if not defined[0]:
        memset(memo, 0, 8 * (1 + words))
    return total


cdef int64_t int_spanning_tree(
    const uint64_t* members, int64_t size, const int64_t* weights, int64_t* memo, uint8_t* defined, int64_t* work
) noexcept nogil:
    return spanning_tree[int64_t](members, size, weights, memo, defined, work)


cdef double float_spanning_tree(
    const uint64_t* members, int64_t size, const double* weights, double* memo, uint8_t* defined, int64_t* work
) noexcept nogil:
    return spanning_tree[double](members, size, weights, memo, defined, work)


def addresses():
    return {
        "didpcp_mod": <size_t> &float_mod,
        "didpcp_floordiv": <size_t> &float_floordiv,
        "didpcp_float_power": <size_t> &float_power,
        "didpcp_int_power": <size_t> &int_power,
        "didpcp_is_as_before": <size_t> &is_as_before,
        "didpcp_knapsack": <size_t> &knapsack,
        "didpcp_int_spanning_tree": <size_t> &int_spanning_tree,
        "didpcp_float_spanning_tree": <size_t> &float_spanning_tree,
    }
