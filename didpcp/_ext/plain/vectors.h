// The vectors of portable.h in plain C++: arrays whose operators work lane by lane. Arithmetic wraps around.
#pragma once

#include <cstdint>
#include <type_traits>

namespace plain {

template <class Element, int size>
struct Vector {
    using Unsigned = std::make_unsigned_t<Element>;
    using Mask = Vector<std::make_signed_t<Element>, size>;

    Element lanes[size];

    Element operator[](int lane) const { return lanes[lane]; }

    template <class Other>
    explicit operator Vector<Other, size>() const {
        Vector<Other, size> result;
        for (int lane = 0; lane < size; lane++) result.lanes[lane] = Other(lanes[lane]);
        return result;
    }

    static Vector all(Element value) {
        Vector result;
        for (Element& lane : result.lanes) lane = value;
        return result;
    }

// A number on either side stands for a vector that has it in every lane.
#define LANE_BY_LANE(Result, op, value)                                              \
    friend Result operator op(const Vector& a, const Vector& b) {                    \
        Result result;                                                               \
        for (int lane = 0; lane < size; lane++) result.lanes[lane] = value;          \
        return result;                                                               \
    }                                                                                \
    friend Result operator op(const Vector& a, Element b) { return a op all(b); }    \
    friend Result operator op(Element a, const Vector& b) { return all(a) op b; }
#define COMPARISON(op) LANE_BY_LANE(Mask, op, a[lane] op b[lane] ? -1 : 0)
#define ARITHMETIC(op, assignment)                                                   \
    LANE_BY_LANE(Vector, op, Element(Unsigned(a[lane]) op Unsigned(b[lane])))        \
    template <class Operand>                                                         \
    void operator assignment(const Operand& other) { *this = *this op other; }

    COMPARISON(==)
    COMPARISON(<)
    COMPARISON(>)
    ARITHMETIC(+, +=)
    ARITHMETIC(-, -=)
    ARITHMETIC(*, *=)
    ARITHMETIC(&, &=)
    ARITHMETIC(|, |=)
    ARITHMETIC(<<, <<=)

#undef ARITHMETIC
#undef COMPARISON
#undef LANE_BY_LANE

    Vector operator~() const { return Element(-1) - *this; }
};

template <class Mask, class Element, int size>
Vector<Element, size> choose(const Mask& comparison, Vector<Element, size> a, const Vector<Element, size>& b) {
    for (int lane = 0; lane < size; lane++) a.lanes[lane] = comparison[lane] ? a[lane] : b[lane];
    return a;
}

using Lanes = Vector<int64_t, 4>;
using Bits = Vector<uint64_t, 4>;
using Eight = Vector<int32_t, 8>;

}  // namespace plain
