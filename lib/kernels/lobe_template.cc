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
    const auto turn = simd::lag(simd::fraction(-0.25 * t * t));
    const float sign = std::copysign(1.F, t);
    return {sign * (0.5F + f * turn.im - g * turn.re), sign * (0.5F - f * turn.re - g * turn.im)};
}

} // namespace

void lobe_template(float centre, float half_width, const float* looks, const float* scales,
                   std::size_t count, float* out)
{
    // Below this width the two integrals cancel, and the pattern is the far field's anyway.
    const float width = std::max(half_width, 0.02F);
    simd::vectorized([&] {
        float* __restrict shape = out;
        for (std::size_t i = 0; i < count; ++i) {
            const float root = std::sqrt(width * scales[i]);
            const float shift = (looks[i] - centre) * scales[i] / root;
            const auto high = fresnel(root - shift);
            const auto low = fresnel(-root - shift);
            const float re = high.re - low.re;
            const float im = high.im - low.im;
            shape[i] = std::sqrt(re * re + im * im) / (2 * root);
        }
    });
}

} // namespace gr::pzoom
