// SPDX-License-Identifier: GPL-3.0-or-later
#include "lobe_template.h"
#include "kernels/numerics/simd.h"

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

} // namespace

void lobe_template(const float* centres, const float* half_widths, std::size_t count,
                   const float* looks, const float* scales, std::size_t look_count, float* out)
{
    // Below this width the two integrals cancel, and the pattern is the far field's anyway.
    constexpr float least_width = 0.02F;
    constexpr std::size_t run = 64;
    simd::widest([&](auto) {
        alignas(64) float roots[run];
        alignas(64) float inverse_roots[run];
        for (std::size_t first = 0; first < count; first += run) {
            const std::size_t lobes = std::min(run, count - first);
            for (std::size_t k = 0; k < lobes; ++k) {
                roots[k] = std::sqrt(std::max(half_widths[first + k], least_width));
                inverse_roots[k] = 1 / roots[k];
            }
            for (std::size_t i = 0; i < look_count; ++i) {
                const float look = looks[i];
                const float scale_root = std::sqrt(scales[i]);
                const float level = 0.5F / scale_root;
                float* __restrict shape = out + i * count + first;
                for (std::size_t k = 0; k < lobes; ++k) {
                    const float shift = (look - centres[first + k]) * inverse_roots[k];
                    const auto high = fresnel((roots[k] - shift) * scale_root);
                    const auto low = fresnel((-roots[k] - shift) * scale_root);
                    const float re = high.re - low.re;
                    const float im = high.im - low.im;
                    shape[k] = std::sqrt(re * re + im * im) * level * inverse_roots[k];
                }
            }
        }
    });
}

} // namespace gr::pzoom
