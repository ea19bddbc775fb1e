// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_timing.h"
#include "sample_history.h"
#include "simd.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// A better misfit counts if it lies this far beyond what noise gives, and beyond this share of one
// window's energy.
constexpr double least_deviations = 5;
constexpr double harmless_share = 3e-3;

} // namespace

frame_timing::frame_timing(const preamble_layout& layout)
    : d_layout(layout), d_hop(std::max(1, layout.plan.margin / 16 * 4)),
      d_totals(layout.windows.size() + 1)
{
}

inline frame_timing::sums frame_timing::sums_of(const std::complex<float>* x,
                                                const std::complex<float>* y, int count,
                                                std::complex<float> dc)
{
    constexpr int step = simd::lanes / 2;
    const float re = dc.real();
    const float im = dc.imag();
    const simd::floats centre{re, im, re, im, re, im, re, im};
    simd::floats value{};
    simd::floats power{};
    simd::floats along{};
    simd::floats across{};
    int n = 0;
    for (; n + step <= count; n += step) {
        const simd::floats a = simd::at(reinterpret_cast<const float*>(x + n)) - centre;
        const simd::floats b = simd::at(reinterpret_cast<const float*>(y + n)) - centre;
        value += a;
        power += a * a;
        along += a * b;
        across += a * simd::floats{b[1], b[0], b[3], b[2], b[5], b[4], b[7], b[6]};
    }
    const simd::floats even{1, 0, 1, 0, 1, 0, 1, 0};
    const simd::floats odd = 1 - even;
    sums total{{simd::sum(value * even), simd::sum(value * odd)},
               simd::sum(power),
               {simd::sum(along), simd::sum(across * (odd - even))}};
    for (; n < count; ++n) {
        total.value += x[n] - dc;
        total.power += std::norm(x[n] - dc);
        total.product += (x[n] - dc) * std::conj(y[n] - dc);
    }
    return total;
}

void frame_timing::accumulate(const std::complex<float>* frame, int hops, int pilot_hops)
{
    const std::complex<float>* before = frame + d_layout.guard;
    // A first guess at DC keeps the sums small.
    const auto dc = moments_of(before, d_layout.size).mean;
    for (std::size_t k = 0; k < d_totals.size(); ++k) {
        const auto* samples = k == 0 ? before : frame + d_layout.windows[k - 1];
        const int count = k + 1 < d_totals.size() ? hops : pilot_hops;
        auto& totals = d_totals[k];
        totals.resize(count + 1);
        simd::vectorized([&] {
            for (std::ptrdiff_t hop = 0; hop < count; ++hop) {
                const sums part = sums_of(samples + hop * d_hop, before + hop * d_hop, d_hop, dc);
                totals[hop + 1] = {totals[hop].value + part.value, totals[hop].power + part.power,
                                   totals[hop].product + part.product};
            }
        });
        before = samples;
    }
}

inline frame_timing::sums frame_timing::window(std::size_t k, int first, int hops) const
{
    const sums& from = d_totals[k][first];
    const sums& to = d_totals[k][first + hops];
    return {to.value - from.value, to.power - from.power, to.product - from.product};
}

//! Twice the silence's energy, plus that of each copy's difference from the one before.
double frame_timing::misfit(int first, int hops, std::size_t windows) const
{
    const double count = hops * d_hop;
    const sums silence = window(0, first, hops);
    const auto dc = silence.value / count;
    const auto energy = [&](const sums& x) { return x.energy_about(dc, count); };
    double total = 2 * energy(silence);
    sums before = window(1, first, hops);
    for (std::size_t k = 2; k < windows; ++k) {
        const sums after = window(k, first, hops);
        const auto product = after.product - after.value * std::conj(dc) -
                             dc * std::conj(before.value) + count * std::norm(dc);
        total += energy(after) + energy(before) - 2 * std::sqrt(std::norm(product));
        before = after;
    }
    return total;
}

bool frame_timing::is_forced(int first, int width) const
{
    const std::size_t windows = d_totals.size() - 1;
    double least = misfit(first, width, windows);
    for (int later = first + 1; later + width < static_cast<int>(d_totals[0].size()); ++later) {
        least = std::min(least, misfit(later, width, windows));
    }
    const double count = width * d_hop;
    const auto dc = window(0, first, width).value / count;
    const double energy = window(2, first, width).energy_about(dc, count);
    const double deviation = least / std::sqrt(count * static_cast<double>(windows));
    // Each window after the first adds as much noise to the misfit, the pilot's too.
    const double expected = least * static_cast<double>(windows) / static_cast<double>(windows - 1);
    return misfit(first, width, windows + 1) - expected >
           least_deviations * deviation + harmless_share * energy;
}

std::optional<frame_timing::timing> frame_timing::best_shift(const std::complex<float>* frame,
                                                             int low, int high, int last)
{
    const auto hops_until = [&](int shift) {
        return (std::min(shift, high) - low + d_layout.size) / d_hop;
    };
    const int hops = hops_until(last);
    // With the margin where the samples allow it, so as to end up in the margin's middle.
    const int width = std::min(hops, (d_layout.size + d_layout.plan.margin) / d_hop);
    if (last < low || width == 0) {
        return std::nullopt;
    }
    // The other windows end a slot or more before the pilot's, so they can look that much further.
    accumulate(frame + low, hops_until(last + d_layout.slot), hops);
    int best = 0;
    double least = HUGE_VAL;
    for (int first = 0; first + width <= hops; ++first) {
        if (const double here = misfit(first, width, d_totals.size()); here < least) {
            least = here;
            best = first;
        }
    }
    if (best + width == hops && last >= high) {
        return std::nullopt;
    }
    const int shift = low + best * d_hop + (width * d_hop - d_layout.size) / 2;
    return timing{std::clamp(shift, low, std::min(high, last)), is_forced(best, width)};
}

} // namespace gr::pzoom
