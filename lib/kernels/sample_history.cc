// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_history.h"
#include "simd.h"

namespace gr::pzoom
{

moments moments_of(const std::complex<float>* samples, int count)
{
    constexpr int step = simd::lanes / 2;
    const int whole = count - count % step;
    const auto floats = [&](int n) { return reinterpret_cast<const float*>(samples + n); };
    moments result;
    // In two passes, so that a large DC costs the power no precision.
    simd::vectorized([&] {
        simd::floats sums{};
        for (int n = 0; n < whole; n += step) {
            sums += simd::at(floats(n));
        }
        std::complex<float> mean(sums[0] + sums[2] + sums[4] + sums[6],
                                 sums[1] + sums[3] + sums[5] + sums[7]);
        for (int n = whole; n < count; ++n) {
            mean += samples[n];
        }
        mean /= static_cast<float>(count);
        const float re = mean.real();
        const float im = mean.imag();
        const simd::floats centre{re, im, re, im, re, im, re, im};
        simd::floats squares{};
        for (int n = 0; n < whole; n += step) {
            const simd::floats rest = simd::at(floats(n)) - centre;
            squares += rest * rest;
        }
        float power = simd::sum(squares);
        for (int n = whole; n < count; ++n) {
            power += std::norm(samples[n] - mean);
        }
        result = {mean, power / static_cast<float>(count)};
    });
    return result;
}

} // namespace gr::pzoom
