// SPDX-License-Identifier: GPL-3.0-or-later
#include "limiting.h"
#include "kernels/numerics/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{

int limit(const std::complex<float>* in, std::complex<float>* out, int count, float scale)
{
    // The largest value of an 8-bit converter is 127/128.
    constexpr float nearly_full = 0.99F;
    int total = 0;
    simd::vectorized([&total, in, out, count, scale] {
        const auto* from = reinterpret_cast<const float*>(in);
        auto* to = reinterpret_cast<float*>(out);
        const float factor = scale;
        int clipped = 0;
        for (std::ptrdiff_t i = 0, end = 2L * count; i < end; i += 2) {
            const float re = factor * from[i];
            const float im = factor * from[i + 1];
            clipped += std::max(std::abs(re), std::abs(im)) >= nearly_full ? 1 : 0;
            to[i] = std::min(std::max(re, -1.F), 1.F);
            to[i + 1] = std::min(std::max(im, -1.F), 1.F);
        }
        total = clipped;
    });
    return total;
}

} // namespace gr::pzoom
