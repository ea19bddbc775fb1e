// SPDX-License-Identifier: GPL-3.0-or-later
#include "noise.h"
#include "kernels/numerics/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{

// Box-Muller by hand: std::normal_distribution differs between standard libraries.
void gaussian_noise::draw()
{
    simd::widest([this](auto /*width*/) {
        std::array<std::uint64_t, batch> words;
        for (auto& word : words) {
            word = d_random();
        }
        for (std::size_t i = 0; i < batch; ++i) {
            const auto high = static_cast<std::uint32_t>(words[i] >> 32U);
            const auto low = static_cast<std::int32_t>(words[i]);
            const float level = (static_cast<float>(high) + 0.5F) * 0x1p-32F;
            const float radius = std::sqrt(-simd::log(level));
            const auto turn = simd::lag(static_cast<float>(low) * -0x1p-32F);
            d_drawn[2 * i] = radius * turn.re;
            d_drawn[2 * i + 1] = radius * turn.im;
        }
    });
    d_used = 0;
}

void gaussian_noise::add(std::complex<float>* samples, std::size_t count, float amplitude)
{
    for (std::size_t done = 0; amplitude > 0 && done < count;) {
        if (d_used == batch) {
            draw();
        }
        const std::size_t size = std::min(batch - d_used, count - done);
        auto* out = reinterpret_cast<float*>(samples + done);
        const float* drawn = &d_drawn[2 * d_used];
        for (std::size_t i = 0; i < 2 * size; ++i) {
            out[i] += amplitude * drawn[i];
        }
        d_used += size;
        done += size;
    }
}

} // namespace gr::pzoom
