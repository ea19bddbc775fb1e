// SPDX-License-Identifier: GPL-3.0-or-later
//
// What a receiver gets of a transmitter that is tuned differently, or runs at another rate.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

using sample = std::complex<float>;

//! One end's stream: the frequency of its middle, its rate, and what its analog filter passes.
struct passband {
    double centre_hz = 0;
    double rate_hz = 0;
    double low_hz = 0;
    double high_hz = 0;
};

inline double windowed_sinc(double time, double width, int half_taps)
{
    const double angle = M_PI * std::clamp(time / half_taps, -1.0, 1.0);
    const double blackman = 0.42 + 0.5 * std::cos(angle) + 0.08 * std::cos(2 * angle);
    return blackman * (time == 0 ? width : std::sin(M_PI * width * time) / (M_PI * time));
}

//! Band-limited interpolation, through the part of the spectrum that both ends pass.
class retuner
{
public:
    retuner(const passband& from, const passband& to)
        : d_step(from.rate_hz / to.rate_hz),
          d_turn(2 * M_PI * (from.centre_hz - to.centre_hz) / to.rate_hz)
    {
        const double low = (std::max(from.low_hz, to.low_hz) - from.centre_hz) / from.rate_hz;
        const double high = (std::min(from.high_hz, to.high_hz) - from.centre_hz) / from.rate_hz;
        for (int phase = 0; phase <= phases; ++phase) {
            for (int k = 0; k < taps; ++k) {
                const double time = taps / 2.0 - 1 + static_cast<double>(phase) / phases - k;
                d_taps.emplace_back(windowed_sinc(time, std::max(high - low, 0.0), taps / 2) *
                                    std::polar(1.0, M_PI * (low + high) * time));
            }
        }
    }

    //! Replaces the transmitter's samples by the receiver's.
    void convert(std::vector<sample>& samples)
    {
        d_held.insert(d_held.end(), samples.begin(), samples.end());
        samples.clear();
        for (; static_cast<std::size_t>(d_time) + taps <= d_held.size(); d_time += d_step) {
            const auto first = static_cast<std::size_t>(d_time);
            const sample* row = &d_taps[taps * std::lround((d_time - std::floor(d_time)) * phases)];
            sample sum;
            for (int k = 0; k < taps; ++k) {
                sum += d_held[first + k] * row[k];
            }
            d_phase = std::remainder(d_phase + d_turn, 2 * M_PI);
            samples.push_back(sum * std::polar(1.F, static_cast<float>(d_phase)));
        }
        const auto used = std::min(static_cast<std::size_t>(d_time), d_held.size());
        d_held.erase(d_held.begin(), d_held.begin() + static_cast<long>(used));
        d_time -= static_cast<double>(used);
    }

private:
    static constexpr int taps = 96;
    static constexpr int phases = 1024;
    const double d_step;
    const double d_turn;
    std::vector<sample> d_taps;
    std::vector<sample> d_held = std::vector<sample>(taps);
    double d_time = 0;
    double d_phase = 0;
};
