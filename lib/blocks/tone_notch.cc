// SPDX-License-Identifier: GPL-3.0-or-later
#include "tone_notch.h"

#include "kernels/tones.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// Zero padding of the spectrum. Interpolation then finds a line to 0.01 subcarriers.
constexpr int padding = 4;
// A bin of noise exceeds this many times the median bin once in a million.
constexpr float least_over_median = 20;
// Below this share of the strongest line lie the errors of that line's own estimate.
constexpr float dynamic_range = 1e-3F;
// A line below this share of the power turns a phase step by under 8 degrees. It is left alone, as
// it may be an echo of the signal itself.
constexpr float harmless_share = 0.02F;

} // namespace

tone_notch::tone_notch(const preamble_layout& layout)
    : d_layout(layout), d_moments(layout), d_fft(padding * d_moments.hop() * d_moments.span())
{
}

void tone_notch::extend(const sample_history& raw, bool break_here)
{
    while (d_samples.end() < raw.end()) {
        const std::int64_t end = d_samples.end() + d_layout.slot;
        const std::int64_t seen = std::max(end, d_unbroken_since + d_layout.length) + d_layout.size;
        if (seen > raw.end() && !break_here) {
            return;
        }
        follow_quietest(raw, std::min(seen, raw.end()));
        filter(raw, std::min(end, raw.end()));
    }
    if (break_here) {
        d_unbroken_since = raw.end();
    }
}

void tone_notch::follow_quietest(const sample_history& raw, std::int64_t end)
{
    const int hop = d_moments.hop();
    const std::int64_t first =
        (std::max(end - d_layout.length - d_layout.size, d_unbroken_since) + hop - 1) / hop;
    const std::int64_t count = end / hop - d_moments.span() + 1 - first;
    if (count <= 0) {
        return;
    }
    const moments* windows = d_moments.windows(raw, first, first + count);
    const moments* quietest = std::min_element(
        windows, windows + count, [](const auto& a, const auto& b) { return a.power < b.power; });
    if (const auto start = (first + (quietest - windows)) * hop; start != d_quietest) {
        d_quietest = start;
        d_dc = quietest->mean;
        find_lines(raw.at(start));
        if (std::none_of(d_lines.begin(), d_lines.end(),
                         [&](const auto& each) { return is_beside_dc(each); })) {
            d_steady_dc.reset();
        }
    }
}

//! The strongest line is fitted and taken out, until none stands clear of the noise.
void tone_notch::find_lines(const gr_complex* window)
{
    const int bins = d_fft.inbuf_length();
    const int size = bins / padding;
    gr_complex* rest = d_fft.get_inbuf();
    std::fill(std::transform(window, window + size, rest, [&](auto x) { return x - d_dc; }),
              rest + bins, gr_complex());
    std::vector<float> powers(bins);
    std::vector<float> sorted(size);
    d_lines.clear();
    while (static_cast<int>(d_lines.size()) < most_tones) {
        d_fft.execute();
        volk_32fc_magnitude_squared_32f(powers.data(), d_fft.get_outbuf(), bins);
        const auto peak =
            static_cast<int>(std::max_element(powers.begin(), powers.end()) - powers.begin());
        for (int bin = 0; bin < size; ++bin) {
            sorted[bin] = powers[bin * padding];
        }
        const float power = powers[peak] / static_cast<float>(size) / static_cast<float>(size);
        if (!(powers[peak] > least_over_median * median(sorted)) ||
            (!d_lines.empty() && power < dynamic_range * d_lines.front().power)) {
            return;
        }
        const double place = peak + vertex(powers[(peak + bins - 1) % bins], powers[peak],
                                           powers[(peak + 1) % bins]);
        d_lines.push_back({std::remainder(place / bins, 1.0), power});
        fill_turns(d_turns, size, d_lines.back().cycles_per_sample);
        gr_complex sum;
        volk_32fc_x2_conjugate_dot_prod_32fc(&sum, rest, d_turns.data(), size);
        add_scaled(rest, d_turns.data(), -sum / static_cast<float>(size), size);
        const auto mean = moments_of(rest, size).mean;
        std::for_each(rest, rest + size, [mean](auto& x) { x -= mean; });
        d_dc += mean;
    }
}

bool tone_notch::is_beside_dc(const line& tone) const
{
    return std::abs(tone.cycles_per_sample) * d_layout.size < 1;
}

void tone_notch::filter(const sample_history& raw, std::int64_t end)
{
    const std::int64_t first = d_samples.end();
    const auto count = static_cast<int>(end - first);
    if (d_lines.empty()) {
        d_samples.append(raw.at(first), count);
        return;
    }
    const std::int64_t low = std::max(first - d_layout.size, d_unbroken_since);
    d_work.assign(raw.at(low), raw.at(std::min(end + d_layout.size, raw.end())));
    std::for_each(d_work.begin(), d_work.end(), [&](auto& x) { x -= d_dc; });
    const float power = moments_of(raw.at(first), count).power;
    bool beside_dc = false;
    for (const auto& each : d_lines) {
        if (each.power > harmless_share * power) {
            notch(each.cycles_per_sample);
            beside_dc |= is_beside_dc(each);
        }
    }
    // One window cannot tell DC from a line this near, so both go, and a steady DC takes their
    // place. Elsewhere DC stays, and so does a user who is on it.
    if (beside_dc) {
        notch(0);
        d_steady_dc = d_steady_dc.value_or(d_dc);
    }
    const auto dc = beside_dc ? *d_steady_dc : d_dc;
    std::for_each(d_work.begin(), d_work.end(), [dc](auto& x) { x += dc; });
    d_samples.append(&d_work[first - low], count);
}

//! Subtracts the line's mean over the symbol's length around each sample.
void tone_notch::notch(double cycles_per_sample)
{
    const auto count = static_cast<int>(d_work.size());
    const int width = std::min(d_layout.size, count);
    fill_turns(d_turns, count, cycles_per_sample);
    d_sums.resize(count + 1);
    d_sums[0] = 0;
    volk_32fc_x2_multiply_conjugate_32fc(&d_sums[1], d_work.data(), d_turns.data(), count);
    for (int n = 0; n < count; ++n) {
        d_sums[n + 1] += d_sums[n];
    }
    const float share = 1 / static_cast<float>(width);
    for (int n = 0; n < count; ++n) {
        const int from = std::clamp(n - width / 2, 0, count - width);
        d_work[n] -= share * (d_sums[from + width] - d_sums[from]) * d_turns[n];
    }
}

} // namespace gr::pzoom
