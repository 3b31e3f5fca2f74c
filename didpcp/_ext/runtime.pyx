"""Functions that kernels call where inline code would be long. didpcp/_evaluate.py defines their meaning."""

from libc.math cimport copysign, floor, fmod, isfinite, isinf, isnan, pow
from libc.stdint cimport int64_t, uint8_t, uint64_t


cdef extern from * nogil:
    bint add_overflows "__builtin_add_overflow"(int64_t a, int64_t b, int64_t* result)
    bint mul_overflows "__builtin_mul_overflow"(int64_t a, int64_t b, int64_t* result)
    int lowest_bit "__builtin_ctzll"(uint64_t word)


ctypedef fused Weight:
    int64_t
    double


cdef struct Item:
    double number
    double value
    double weight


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


cdef double knapsack(
    const uint64_t* members, int64_t words, const Item* item, int64_t is_sorted, double room
) noexcept nogil:
    """The items are ordered by value per weight, and end with one of no value."""
    cdef double total = 0
    cdef int64_t number, word = 0
    room = max(room, 0.0)
    if is_sorted:
        while word < words and not members[word]:
            word += 1
        if word == words:
            return 0
        item += 64 * word + lowest_bit(members[word])
    while item.value > 0:
        number = <int64_t> item.number
        if members[number >> 6] >> (number & 63) & 1:
            if item.weight > room:
                return total + item.value * room / item.weight
            room -= item.weight
            total += item.value
        item += 1
    return total


cdef Weight spanning_tree(
    const uint64_t* members, int64_t size, const Weight* weights, int64_t* outside, uint8_t* defined
) noexcept nogil:
    """Prim's algorithm. `outside` has room for two words a node."""
    cdef Weight* distance = <Weight*> (outside + size)
    cdef Weight total = 0
    cdef int64_t node, place, nearest, newest = -1, count = 0
    for node in range(size):
        if members[node >> 6] >> (node & 63) & 1:
            if newest < 0:
                newest = node
            else:
                outside[count], distance[count] = node, weights[newest * size + node]
                count += 1
    defined[0] = True
    while count:
        nearest = 0
        for place in range(count):
            distance[place] = min(distance[place], weights[newest * size + outside[place]])
            if distance[place] < distance[nearest]:
                nearest = place
        if Weight is double:
            total += distance[nearest]
        elif add_overflows(total, distance[nearest], &total):
            defined[0] = False
        newest = outside[nearest]
        count -= 1
        # Keeping the order breaks ties as the evaluator does, so that floats add up alike.
        for place in range(nearest, count):
            outside[place], distance[place] = outside[place + 1], distance[place + 1]
    return total


cdef int64_t int_spanning_tree(
    const uint64_t* members, int64_t size, const int64_t* weights, int64_t* work, uint8_t* defined
) noexcept nogil:
    return spanning_tree[int64_t](members, size, weights, work, defined)


cdef double float_spanning_tree(
    const uint64_t* members, int64_t size, const double* weights, int64_t* work, uint8_t* defined
) noexcept nogil:
    return spanning_tree[double](members, size, weights, work, defined)


def addresses():
    return {
        "didpcp_mod": <size_t> &float_mod,
        "didpcp_floordiv": <size_t> &float_floordiv,
        "didpcp_float_power": <size_t> &float_power,
        "didpcp_int_power": <size_t> &int_power,
        "didpcp_knapsack": <size_t> &knapsack,
        "didpcp_int_spanning_tree": <size_t> &int_spanning_tree,
        "didpcp_float_spanning_tree": <size_t> &float_spanning_tree,
    }
