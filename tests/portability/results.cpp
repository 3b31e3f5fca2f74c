// Prints what portable.h and the loops on top of it give on seeded inputs. test_fallback.py builds it both ways.
#include <cstdio>

#include "cp/windows.h"

using portable::int128;
using portable::uint128;

static uint64_t draw() {
    static uint64_t seed = 1;
    seed = seed * 6364136223846793005 + 1442695040888963407;
    return seed ^ seed >> 32;
}

// Mostly close to a power of two or its negative, where carries and overflows begin.
static uint64_t draw_word() {
    uint64_t word = draw() % 3 ? uint64_t{1} << (draw() % 2 ? draw() % 64 : draw() % 2 * 63) : draw();
    word += draw() % 3 - 1;
    return draw() % 2 ? word : 0 - word;
}

static void show(const char* name, uint64_t value) { std::printf("%s %llx\n", name, (unsigned long long)value); }

template <class Wide>
static void show_wide(const char* name, Wide value) {
    show(name, uint64_t(value >> 64));
    show(name, uint64_t(value));
}

template <class Wide>
static Wide draw_wide() {
    uint64_t high = draw_word(), low = draw_word();
    return draw() % 2 ? Wide(int64_t(low)) : Wide(high) << 64 | low;
}

template <class Wide>
static void wide_numbers() {
    Wide a = draw_wide<Wide>(), b = draw_wide<Wide>();
    int shift = draw() % 128;
    show_wide("sum", a + b), show_wide("difference", a - b), show_wide("product", a * b), show_wide("negative", -a);
    show_wide("left", a << shift), show_wide("right", a >> shift), show_wide("both", a & b);
    show("order", (a < b) | (a <= b) << 1 | (a == b) << 2 | (a >= b) << 3 | (a > b) << 4 | bool(a) << 5);
    if (b != 0 && b + 1 != 0) show_wide("quotient", a / b), show_wide("remainder", a % b);
}

static void words() {
    int64_t a = draw_word(), b = draw_word(), result;
    show("popcount", portable::popcount(a));
    if (a) show("lowest_bit", portable::lowest_bit(a)), show("leading_zeros", portable::leading_zeros(a));
    show("add_overflows", portable::add_overflows(a, b, &result)), show("add", result);
    show("sub_overflows", portable::sub_overflows(a, b, &result)), show("sub", result);
    show("mul_overflows", portable::mul_overflows(a, b, &result)), show("mul", result);
}

static void pages() {
    int64_t start[64], length[64], width[64];
    uint64_t use[64], cells[64 + 16] = {}, members = draw();
    uint8_t flags[64];
    for (int at = 0; at < 64; at++) {
        start[at] = int(draw() % 60) - 5, width[at] = draw() % 15, length[at] = width[at] + draw() % 3;
        use[at] = draw() % 3, cells[at] = draw() % 4, flags[at] = draw() % 2 * draw();
    }
    Grid grid{cells, 0, 64, 128 + 4, 128};
    show("greater", greater(members, start, length));
    show("narrower", narrower(members, length, start, width));
    show("meeting", meeting(members, start, length, 10, 20));
    show("early_and_long", early_and_long(members, start, length, 30, 5));
    show("crowded", crowded(members, &grid, start, length, width, use, draw() % 2));
    show("overwrite", overwrite(members, start, width, start, length));
    show("overwritten", greater(~uint64_t{0}, start, width));
    show("nonzero", nonzero(flags, draw() % 65));
}

static void windows() {
    Windows w = {};
    w.begins.count = w.ends.count = 8;
    for (int task = 0; task < 8; task++) {
        w.begins.time[task] = 2 * task, w.ect[task] = 2 * task + 1 + draw() % 4;
        w.lct[task] = w.ends.time[task] = 2 * task + 5, w.lst[task] = 4 * task + 5 - w.ect[task];
        if (w.lst[task] < w.ect[task]) w.parts[w.part_count++] = task;
        for (int r = 0; r < RESOURCES; r++) w.use[task][r] = draw() % 4, w.capacity[r] = 4;
    }
    add_up_parts(&w, &w.begins), add_up_parts(&w, &w.ends);
    show("energy", w.ends.energy_after[1][0]);
    show("crowded_ends", crowded_ends(&w, 0, 8));
}

int main() {
    for (int round = 0; round < 2000; round++) wide_numbers<int128>(), wide_numbers<uint128>(), words(), pages(), windows();
}
