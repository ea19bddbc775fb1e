// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <complex>
#include <cstdint>
#include <random>

namespace gr::pzoom
{

//! Adds white Gaussian noise of this RMS amplitude.
inline void add_noise(std::complex<float>* samples, std::size_t count, float amplitude,
                      std::mt19937_64& random)
{
    // Box-Muller by hand: std::normal_distribution differs between standard libraries.
    for (std::size_t i = 0; amplitude > 0 && i < count; ++i) {
        const std::uint64_t bits = random();
        const float level = (static_cast<float>(bits >> 32U) + 0.5F) * 0x1p-32F;
        const float turn = static_cast<float>(bits & 0xffffffffU) * 0x1p-32F;
        samples[i] += std::polar(amplitude * std::sqrt(-std::log(level)), 6.2831853F * turn);
    }
}

} // namespace gr::pzoom
