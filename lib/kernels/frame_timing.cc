// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_timing.h"
#include "sample_history.h"
#include "simd.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{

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

//! Twice the silence's energy, plus that of each copy's difference from the one before.
double frame_timing::misfit(int first, int hops) const
{
    const auto window = [&](std::size_t k) {
        const sums& from = d_totals[k][first];
        const sums& to = d_totals[k][first + hops];
        return sums{to.value - from.value, to.power - from.power, to.product - from.product};
    };
    const double count = hops * d_hop;
    const auto dc = window(0).value / count;
    const auto energy = [&](const sums& x) {
        return x.power - 2 * (x.value * std::conj(dc)).real() + count * std::norm(dc);
    };
    double total = 2 * energy(window(0));
    sums before = window(1);
    for (std::size_t k = 2; k < d_totals.size(); ++k) {
        const sums after = window(k);
        const auto product = after.product - after.value * std::conj(dc) -
                             dc * std::conj(before.value) + count * std::norm(dc);
        total += energy(after) + energy(before) - 2 * std::sqrt(std::norm(product));
        before = after;
    }
    return total;
}

std::optional<int> frame_timing::best_shift(const std::complex<float>* frame, int low, int high,
                                            bool final)
{
    const int hops = (high - low + d_layout.size) / d_hop;
    // With the margin where the samples allow it, so as to end up in the margin's middle.
    const int width = std::min(hops, (d_layout.size + d_layout.plan.margin) / d_hop);
    if (width == 0) {
        return std::nullopt;
    }
    // A first guess at DC keeps the sums small.
    const auto dc = moments_of(frame + d_layout.guard, d_layout.size).mean;
    const std::complex<float>* before = frame + low + d_layout.guard;
    for (std::size_t k = 0; k < d_totals.size(); ++k) {
        const auto* window = k == 0 ? before : frame + low + d_layout.windows[k - 1];
        auto& totals = d_totals[k];
        totals.resize(hops + 1);
        simd::vectorized([&] {
            for (std::ptrdiff_t hop = 0; hop < hops; ++hop) {
                const sums part = sums_of(window + hop * d_hop, before + hop * d_hop, d_hop, dc);
                totals[hop + 1] = {totals[hop].value + part.value, totals[hop].power + part.power,
                                   totals[hop].product + part.product};
            }
        });
        before = window;
    }
    int best = 0;
    double least = HUGE_VAL;
    for (int first = 0; first + width <= hops; ++first) {
        if (const double here = misfit(first, width); here < least) {
            least = here;
            best = first;
        }
    }
    if (best + width == hops && !final) {
        return std::nullopt;
    }
    return std::clamp(low + best * d_hop + (width * d_hop - d_layout.size) / 2, low, high);
}

} // namespace gr::pzoom
