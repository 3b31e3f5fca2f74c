// All that the engine takes from the extensions of GCC and Clang. Other compilers get the plain C++ of plain/ instead,
// and so does any compiler if DIDPCP_PLAIN is defined.
#pragma once

#include <cstdint>

#if defined(__GNUC__) && defined(__SIZEOF_INT128__) && !defined(DIDPCP_PLAIN)

namespace portable {

using int128 = __int128;
using uint128 = unsigned __int128;

// These two need a word that is not zero.
inline int lowest_bit(uint64_t word) { return __builtin_ctzll(word); }
inline int leading_zeros(uint64_t word) { return __builtin_clzll(word); }
inline int popcount(uint64_t word) { return __builtin_popcountll(word); }

// The result wraps around if it overflows.
inline bool add_overflows(int64_t a, int64_t b, int64_t* result) { return __builtin_add_overflow(a, b, result); }
inline bool sub_overflows(int64_t a, int64_t b, int64_t* result) { return __builtin_sub_overflow(a, b, result); }
inline bool mul_overflows(int64_t a, int64_t b, int64_t* result) { return __builtin_mul_overflow(a, b, result); }

// Eight bytes as a word, the first of them lowest.
inline uint64_t little_endian(const uint8_t* bytes) {
    uint64_t word;
    __builtin_memcpy(&word, bytes, 8);
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? __builtin_bswap64(word) : word;
}

// Vectors, which may lie anywhere in an array of their elements. A comparison sets all bits of a lane, or none.
typedef int64_t Lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef uint64_t Bits __attribute__((vector_size(32), aligned(8), may_alias));
typedef int32_t Eight __attribute__((vector_size(32), aligned(4), may_alias));

}  // namespace portable

#define PREFETCH(address) __builtin_prefetch(address)
#define RARELY(condition) __builtin_expect(!!(condition), 0)
#define CHOOSE(comparison, a, b) ((comparison) ? (a) : (b))
#define UNROLL_FOUR _Pragma("GCC unroll 4")

// For a function that works on vectors. Where the loader can choose, AVX2 is used if it is there.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTORISED static __attribute__((target_clones("avx2", "default"), unused))
#else
#define VECTORISED static inline
#endif

#else

#include "plain/vectors.h"
#include "plain/wide.h"
#include "plain/words.h"

namespace portable = plain;

#define PREFETCH(address) ((void)(address))
#define RARELY(condition) (!!(condition))
#define CHOOSE(comparison, a, b) plain::choose(comparison, a, b)
#define UNROLL_FOUR
#define VECTORISED static inline

#endif
