// Integers of 128 bits in plain C++, in two's complement. Only a cast narrows one, so a lost half does not compile.
#pragma once

#include <cstdint>
#include <type_traits>

namespace plain {

template <bool is_signed>
class Wide {
    template <class Narrow>
    using IfInteger = std::enable_if_t<std::is_integral_v<Narrow> || std::is_enum_v<Narrow>, int>;

public:
    Wide() = default;

    template <class Narrow, IfInteger<Narrow> = 0>
    Wide(Narrow value) : low(uint64_t(value)), high(std::is_signed_v<decltype(+value)> && int64_t(value) < 0 ? ALL : 0) {}

    template <class Narrow, IfInteger<Narrow> = 0>
    explicit operator Narrow() const { return Narrow(low); }
    explicit operator bool() const { return (low | high) != 0; }

    friend bool operator==(Wide a, Wide b) { return a.low == b.low && a.high == b.high; }
    friend bool operator!=(Wide a, Wide b) { return !(a == b); }
    friend bool operator<(Wide a, Wide b) { return is_below({a.low, a.high ^ SIGN}, {b.low, b.high ^ SIGN}); }
    friend bool operator>(Wide a, Wide b) { return b < a; }
    friend bool operator<=(Wide a, Wide b) { return !(b < a); }
    friend bool operator>=(Wide a, Wide b) { return !(a < b); }

    friend Wide operator&(Wide a, Wide b) { return {a.low & b.low, a.high & b.high}; }
    friend Wide operator|(Wide a, Wide b) { return {a.low | b.low, a.high | b.high}; }
    friend Wide operator+(Wide a, Wide b) { return {a.low + b.low, a.high + b.high + (a.low + b.low < a.low)}; }
    friend Wide operator-(Wide a, Wide b) { return {a.low - b.low, a.high - b.high - (a.low < b.low)}; }
    friend Wide operator-(Wide a) { return 0 - a; }

    friend Wide operator<<(Wide a, int shift) {
        if (shift >= 64) return {0, a.low << (shift - 64)};
        return shift ? Wide{a.low << shift, a.high << shift | a.low >> (64 - shift)} : a;
    }

    friend Wide operator>>(Wide a, int shift) {
        uint64_t fill = a.is_negative() ? ALL : 0;
        if (shift >= 64) a = {a.high, fill}, shift -= 64;
        return shift ? Wide{a.low >> shift | a.high << (64 - shift), a.high >> shift | fill << (64 - shift)} : a;
    }

    friend Wide operator*(Wide a, Wide b) {
        uint64_t a0 = uint32_t(a.low), a1 = a.low >> 32, b0 = uint32_t(b.low), b1 = b.low >> 32;
        uint64_t middle = a1 * b0 + (a0 * b0 >> 32), other = a0 * b1 + uint32_t(middle);
        return {a.low * b.low, a1 * b1 + (middle >> 32) + (other >> 32) + a.low * b.high + a.high * b.low};
    }

    // Rounds towards zero.
    friend Wide operator/(Wide a, Wide b) {
        Wide quotient = divide(a.is_negative() ? -a : a, b.is_negative() ? -b : b);
        return a.is_negative() != b.is_negative() ? -quotient : quotient;
    }

    friend Wide operator%(Wide a, Wide b) { return a - a / b * b; }

private:
    static constexpr uint64_t ALL = ~uint64_t(0), SIGN = uint64_t(is_signed) << 63;

    Wide(uint64_t low_half, uint64_t high_half) : low(low_half), high(high_half) {}

    bool is_negative() const { return (high & SIGN) != 0; }

    // These two take their arguments as unsigned.
    static bool is_below(Wide a, Wide b) { return a.high < b.high || (a.high == b.high && a.low < b.low); }

    static Wide divide(Wide dividend, Wide divisor) {
        if (!dividend.high && !divisor.high) return dividend.low / divisor.low;
        Wide quotient = 0, rest = 0;
        for (int place = 127; place >= 0; place--) {
            rest = rest << 1 | (dividend >> place & 1);
            bool fits = !is_below(rest, divisor);
            if (fits) rest = rest - divisor;
            quotient = quotient << 1 | fits;
        }
        return quotient;
    }

    uint64_t low, high;
};

using int128 = Wide<true>;
using uint128 = Wide<false>;

}  // namespace plain
