// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstddef>
#include <cstdlib>
#include <cstring>
#include <string_view>

//! Run-time choice of instruction set, and the elementary functions that vectorize under it.
namespace gr::pzoom::simd
{

constexpr int lanes = 8;
using floats = float __attribute__((vector_size(lanes * sizeof(float)), aligned(4), may_alias));

inline floats& at(float* data)
{
    return *reinterpret_cast<floats*>(data);
}

inline const floats& at(const float* data)
{
    return *reinterpret_cast<const floats*>(data);
}

inline float sum(const floats& v)
{
    return ((v[0] + v[4]) + (v[1] + v[5])) + ((v[2] + v[6]) + (v[3] + v[7]));
}

constexpr std::size_t round_up(std::size_t count, std::size_t multiple)
{
    return (count + multiple - 1) / multiple * multiple;
}

//! The vectors of one instruction set, for a loop that is written for any width.
template <int Lanes>
struct width {
    static constexpr int lanes = Lanes;
    // GCC ignores a vector's size in an alias, if it depends on a template's parameter.
    typedef float floats __attribute__((vector_size(Lanes * sizeof(float)), aligned(4), may_alias));

    static floats& at(float* data) { return *reinterpret_cast<floats*>(data); }
    static const floats& at(const float* data) { return *reinterpret_cast<const floats*>(data); }
};

enum class instruction_set { portable, avx2, avx512 };

//! The best that the processor has, unless PZOOM_KERNEL=portable or avx2 holds it back.
inline instruction_set chosen()
{
#ifdef __x86_64__
    static const instruction_set best = [] {
        const char* variable = std::getenv("PZOOM_KERNEL");
        const std::string_view limit = variable == nullptr ? "" : variable;
        if (limit == "portable" || !__builtin_cpu_supports("avx2") ||
            !__builtin_cpu_supports("fma")) {
            return instruction_set::portable;
        }
        const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                          __builtin_cpu_supports("avx512vl");
        return wide && limit != "avx2" ? instruction_set::avx512 : instruction_set::avx2;
    }();
    return best;
#else
    return instruction_set::portable;
#endif
}

#ifdef __x86_64__
template <class Body, class... Arguments>
__attribute__((target("avx2,fma"), flatten)) void run_avx2(const Body& body, Arguments... arguments)
{
    body(arguments...);
}

template <class Body, class... Arguments>
__attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl"), flatten)) void
run_avx512(const Body& body, Arguments... arguments)
{
    body(arguments...);
}
#endif

//! Runs `body`, which is compiled once for AVX2 and once for the baseline processor.
template <class Body>
void vectorized(const Body& body)
{
#ifdef __x86_64__
    if (chosen() != instruction_set::portable) {
        run_avx2(body);
        return;
    }
#endif
    body();
}

//! Runs `body(width)`, which is compiled for AVX-512 as well. That pays only in long loops of
//! arithmetic, since some processors lower their clock for it.
template <class Body>
void widest(const Body& body)
{
#ifdef __x86_64__
    if (chosen() == instruction_set::avx512) {
        run_avx512(body, width<16>());
        return;
    }
    if (chosen() == instruction_set::avx2) {
        run_avx2(body, width<8>());
        return;
    }
#endif
    body(width<4>());
}

//! Horner's rule, highest power first.
template <std::size_t N>
inline float polynomial(const std::array<float, N>& coefficients, float x)
{
    float value = coefficients[0];
#pragma GCC unroll 16
    for (std::size_t i = 1; i < N; ++i) {
        value = value * x + coefficients[i];
    }
    return value;
}

//! The distance of `cycles` from the nearest whole number; single precision suffices after it.
template <class Real = float>
inline Real fraction(double cycles)
{
    constexpr double shift = 6755399441055744.0; // 1.5 * 2^52: adding it drops the fraction
    return static_cast<Real>(cycles - ((cycles + shift) - shift));
}

struct phasor {
    float re;
    float im;
};

//! exp(-j 2 pi cycles) for |cycles| <= 1/2, from Taylor series at half the angle.
inline phasor lag(float cycles)
{
    constexpr std::array<float, 6> sine = {-1 / 39916800.F, 1 / 362880.F, -1 / 5040.F,
                                           1 / 120.F,       -1 / 6.F,     1};
    constexpr std::array<float, 7> cosine = {
        1 / 479001600.F, -1 / 3628800.F, 1 / 40320.F, -1 / 720.F, 1 / 24.F, -1 / 2.F, 1};
    const float half = -3.14159265358979F * cycles;
    const float s = half * polynomial(sine, half * half);
    const float c = polynomial(cosine, half * half);
    return {c * c - s * s, 2 * s * c};
}

//! The natural logarithm of a positive, normal number, to 1e-6.
inline float log(float x)
{
    constexpr std::array<float, 4> atanh = {2 / 7.F, 2 / 5.F, 2 / 3.F, 2};
    constexpr int root_half = 0x3f3504f3;
    constexpr int mantissa_unit = 1 << 23;
    int bits = 0;
    std::memcpy(&bits, &x, sizeof bits);
    const int exponent = (bits - root_half) >> 23;
    bits -= exponent * mantissa_unit;
    std::memcpy(&x, &bits, sizeof x);
    const float z = (x - 1) / (x + 1);
    return 0.69314718F * static_cast<float>(exponent) + z * polynomial(atanh, z * z);
}

} // namespace gr::pzoom::simd
