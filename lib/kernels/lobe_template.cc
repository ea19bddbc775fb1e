// SPDX-License-Identifier: GPL-3.0-or-later
#include "lobe_template.h"
#include "simd.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

//! The Fresnel integral C(t) + j S(t), to 1e-4, from Chebyshev fits of its auxiliary functions
//! f and g (Abramowitz and Stegun 7.3.5, 7.3.6) in w = 1 / (1 + |t|).
inline simd::phasor fresnel(float t)
{
    constexpr std::array<float, 10> f_fit = {5.5745261F,  -14.710485F, 1.2146497F,  32.084463F,
                                             -39.046327F, 17.315985F,  -3.2091742F, 0.65132366F,
                                             0.3067202F,  0.31837975F};
    constexpr std::array<float, 10> g_fit = {
        19.376244F,  -92.7557F,  180.29283F,   -179.36712F,   94.336675F,
        -25.381483F, 4.1696107F, -0.17876163F, 0.0077606919F, -3.8678112e-05F};
    const float w = 1 / (1 + std::abs(t));
    const float f = w * simd::polynomial(f_fit, w);
    const float g = w * simd::polynomial(g_fit, w);
    constexpr float shift = 12582912.F; // 1.5 * 2^23: adding it drops the fraction
    const float cycles = std::min(0.25F * t * t, shift / 4);
    const auto turn = simd::lag(((cycles + shift) - shift) - cycles);
    const float sign = std::copysign(1.F, t);
    return {sign * (0.5F + f * turn.im - g * turn.re), sign * (0.5F - f * turn.re - g * turn.im)};
}

//! |F(root - shift) - F(-root - shift)|, for that integral F.
inline float chord(float root, float shift)
{
    const auto high = fresnel(root - shift);
    const auto low = fresnel(-root - shift);
    const float re = high.re - low.re;
    const float im = high.im - low.im;
    return std::sqrt(re * re + im * im);
}

inline float root_of(float half_width)
{
    // Below this width the two integrals cancel, and the pattern is the far field's anyway.
    return std::sqrt(std::max(half_width, 0.02F));
}

} // namespace

lobe_template::lobe_template(std::vector<float> looks, const std::vector<float>& scales)
    : d_looks(std::move(looks))
{
    // Whole vectors are faster than a remainder.
    const std::size_t padded = simd::round_up(d_looks.size(), simd::lanes);
    d_looks.resize(padded, 0);
    d_roots.resize(padded, 1);
    d_levels.resize(padded, 0);
    for (std::size_t i = 0; i < scales.size(); ++i) {
        d_roots[i] = std::sqrt(scales[i]);
        d_levels[i] = 1 / (2 * d_roots[i]);
    }
}

void lobe_template::shape(float centre, float half_width, float* out) const
{
    const float root = root_of(half_width);
    const float inverse_root = 1 / root;
    simd::vectorized([&] {
        float* __restrict shape = out;
        const std::size_t count = padded_size() / simd::lanes * simd::lanes;
        for (std::size_t i = 0; i < count; ++i) {
            const float shift = (d_looks[i] - centre) * inverse_root;
            shape[i] = chord(root * d_roots[i], shift * d_roots[i]) * d_levels[i] * inverse_root;
        }
    });
}

void lobe_template::at(const float* offsets, const float* half_widths, std::size_t count,
                       float* out)
{
    simd::vectorized([&] {
        float* __restrict shape = out;
        for (std::size_t i = 0; i < count; ++i) {
            const float root = root_of(half_widths[i]);
            shape[i] = chord(root, offsets[i] / root) / (2 * root);
        }
    });
}

} // namespace gr::pzoom
