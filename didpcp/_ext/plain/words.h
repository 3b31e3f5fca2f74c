// Counting bits and detecting overflow in plain C++. portable.h says what each function does.
#pragma once

#include <cstdint>

#include "wide.h"

namespace plain {

inline int popcount(uint64_t word) {
    uint64_t pairs = word - (word >> 1 & 0x5555555555555555);
    uint64_t nibbles = (pairs & 0x3333333333333333) + (pairs >> 2 & 0x3333333333333333);
    uint64_t bytes = (nibbles + (nibbles >> 4)) & 0x0f0f0f0f0f0f0f0f;
    return int(bytes * 0x0101010101010101 >> 56);
}

inline int lowest_bit(uint64_t word) { return popcount(~word & (word - 1)); }

inline int leading_zeros(uint64_t word) {
    for (int shift = 1; shift < 64; shift *= 2) word |= word >> shift;
    return popcount(~word);
}

inline bool add_overflows(int64_t a, int64_t b, int64_t* result) {
    *result = int64_t(uint64_t(a) + uint64_t(b));
    return ((a ^ *result) & (b ^ *result)) < 0;
}

inline bool sub_overflows(int64_t a, int64_t b, int64_t* result) {
    *result = int64_t(uint64_t(a) - uint64_t(b));
    return ((a ^ b) & (a ^ *result)) < 0;
}

inline bool mul_overflows(int64_t a, int64_t b, int64_t* result) {
    int128 product = int128(a) * b;
    *result = int64_t(product);
    return product != *result;
}

inline uint64_t little_endian(const uint8_t* bytes) {
    uint64_t word = 0;
    for (int at = 0; at < 8; at++) word |= uint64_t(bytes[at]) << 8 * at;
    return word;
}

}  // namespace plain
