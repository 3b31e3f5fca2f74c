// What the engine needs from the operating system.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif

inline double monotonic_seconds() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// Hash tables are read at random, so small pages would miss the TLB on most look-ups.
inline void prefer_huge_pages([[maybe_unused]] char* start, [[maybe_unused]] size_t size) {
#ifdef MADV_HUGEPAGE
    // Whole pages from the allocation's first: advice on a part would split the mapping, and realloc would copy it.
    uintptr_t page = sysconf(_SC_PAGESIZE), first = uintptr_t(start) & ~(page - 1);
    madvise(reinterpret_cast<void*>(first), uintptr_t(start) + size - first, MADV_HUGEPAGE);
#endif
}
