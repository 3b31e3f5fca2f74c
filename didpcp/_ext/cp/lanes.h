// Loops over one page of 64 variables, four at a time. Each takes the members as a set and returns a subset.
// They may touch up to three entries past the last member.
#pragma once

#include <cstdint>

#include "../portable.h"

using portable::Bits;
using portable::Lanes;

#define PAGE_LOOP VECTORISED uint64_t

// `at` is the first of four positions, and `bits` their bits in a set. There must be a member.
#define FOR_EACH_FOUR(members)                                                                 \
    int at = portable::lowest_bit(members) & ~3, end = 64 - portable::leading_zeros(members);  \
    for (Bits bits = Bits{1, 2, 4, 8} << at; at < end; at += 4, bits <<= 4)
#define FOUR(array) (*(Lanes*)((array) + at))
#define UNION(found) ((found)[0] | (found)[1] | (found)[2] | (found)[3])

PAGE_LOOP greater(uint64_t members, const int64_t* left, const int64_t* right) {
    if (!members) return 0;
    Bits found = {};
    FOR_EACH_FOUR(members) found |= (Bits)(FOUR(left) > FOUR(right)) & bits;
    return UNION(found) & members;
}

// Copies the members' values, and returns those whose domain is then empty. `bounds` is `lb` or `ub`.
PAGE_LOOP overwrite(uint64_t members, int64_t* bounds, const int64_t* values, const int64_t* lb, const int64_t* ub) {
    if (!members) return 0;
    Bits found = {};
    FOR_EACH_FOUR(members) {
        FOUR(bounds) = CHOOSE((bits & members) == bits, FOUR(values), FOUR(bounds));
        found |= (Bits)(FOUR(lb) > FOUR(ub)) & bits;
    }
    return UNION(found) & members;
}

// The members for which ub - lb < width.
PAGE_LOOP narrower(uint64_t members, const int64_t* lb, const int64_t* ub, const int64_t* width) {
    if (!members) return 0;
    Bits found = {};
    FOR_EACH_FOUR(members) found |= (Bits)((Bits)FOUR(ub) - (Bits)FOUR(lb) < (Bits)FOUR(width)) & bits;
    return UNION(found) & members;
}

// The members for which [start, start + length) meets [from, to). `from - length` must not overflow.
PAGE_LOOP meeting(uint64_t members, const int64_t* start, const int64_t* length, int64_t from, int64_t to) {
    if (!members || from >= to) return 0;
    Bits found = {};
    FOR_EACH_FOUR(members) found |= (Bits)((FOUR(start) < to) & (FOUR(start) > from - FOUR(length))) & bits;
    return UNION(found) & members;
}

// The members that start before `time` and are longer than `slack`.
PAGE_LOOP early_and_long(uint64_t members, const int64_t* start, const int64_t* length, int64_t time, int64_t slack) {
    if (!members) return 0;
    Bits found = {};
    FOR_EACH_FOUR(members) found |= (Bits)((FOUR(start) < time) & (FOUR(length) > slack)) & bits;
    return UNION(found) & members;
}

// A resource profile with one cell per unit of time, followed by 16 spare cells. A cell holds what is in use.
struct Grid {
    uint64_t* cells;
    int64_t origin, size;
    uint64_t empty_room, guards;
};

// The members that lack room somewhere in the first `width` units of [start, start + length), or with `at_end` in the
// last ones, and those for which the grid cannot tell.
PAGE_LOOP crowded(uint64_t members, const Grid* grid, const int64_t* start, const int64_t* length, const int64_t* width,
                  const uint64_t* use, bool at_end) {
    uint64_t found = 0, size = grid->size, origin = grid->origin;
    for (; members; members &= members - 1) {
        int task = portable::lowest_bit(members);
        uint64_t first = (uint64_t)start[task] + (at_end ? length[task] - width[task] : 0) - origin;
        uint64_t is_inside = (first < size) & (first + width[task] <= size), room = grid->empty_room - use[task];
        const uint64_t* cells = grid->cells + (first & -is_inside);
        int64_t count = width[task] & -is_inside, done = 0;
        Bits lacking = {};
        Lanes left = count - Lanes{0, 1, 2, 3};
        do {  // Twelve at a time, so that short tasks all take the same branches.
            lacking |= ~(room - *(Bits*)(cells + done)) & (Bits)(left > 0);
            lacking |= ~(room - *(Bits*)(cells + done + 4)) & (Bits)(left > 4);
            lacking |= ~(room - *(Bits*)(cells + done + 8)) & (Bits)(left > 8);
            left -= 12;
        } while ((done += 12) < count);
        found |= (((UNION(lacking) & grid->guards) != 0) | (is_inside ^ 1)) << task;
    }
    return found;
}

// The nonzero bytes among the first `count`, at most 64, as a set. It may read up to seven bytes more.
static inline uint64_t nonzero(const uint8_t* bytes, int count) {
    const uint64_t low_bits = 0x7f7f7f7f7f7f7f7f, gather = 0x0002040810204081;
    uint64_t found = 0;
    for (int at = 0; at < count; at += 8) {
        uint64_t eight = portable::little_endian(bytes + at);
        found |= ((((eight & low_bits) + low_bits) | eight) & ~low_bits) * gather >> 56 << at;
    }
    return count >= 64 ? found : count <= 0 ? 0 : found & ((uint64_t{1} << count) - 1);
}
