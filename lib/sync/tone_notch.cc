// SPDX-License-Identifier: GPL-3.0-or-later
#include "tone_notch.h"

#include "kernels/numerics/order_statistics.h"
#include "kernels/numerics/simd.h"
#include "kernels/sync/tones.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <numeric>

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
// Stretches of windows are compared at so many places along the length of one.
constexpr int places_per_stretch = 8;
// Noise may hide so many of its deviations in a stretch's power. A weaker line may be the user's.
constexpr float hidden_deviations = 4;

//! The middle of the `width` consecutive windows, of `count`, that have the least power.
std::int64_t quietest_of(const moments* windows, std::int64_t count, std::int64_t width)
{
    if (width == 1) {
        const auto quieter = [](const auto& a, const auto& b) { return a.power < b.power; };
        return std::min_element(windows, windows + count, quieter) - windows;
    }
    const std::int64_t stride = std::max<std::int64_t>(1, width / places_per_stretch);
    std::int64_t best = 0;
    double least = HUGE_VAL;
    for (std::int64_t first = 0; first + width <= count; first += stride) {
        const double power =
            std::accumulate(windows + first, windows + first + width, 0.0,
                            [](double sum, const auto& each) { return sum + each.power; });
        if (power < least) {
            least = power;
            best = first;
        }
    }
    return best + width / 2;
}

} // namespace

tone_notch::tone_notch(const preamble_layout& layout, const sample_history& raw)
    : d_layout(layout), d_raw(raw), d_moments(layout),
      d_fft(padding * d_moments.hop() * d_moments.span())
{
}

void tone_notch::extend(bool break_here)
{
    while (d_end < d_raw.end()) {
        const std::int64_t end = d_end + d_layout.slot;
        const std::int64_t seen = std::max(end, d_unbroken_since + d_layout.length) + d_layout.size;
        if (seen > d_raw.end() && !break_here) {
            return;
        }
        follow_quietest(std::min(seen, d_raw.end()));
        filter(std::min(end, d_raw.end()));
    }
    if (break_here) {
        d_unbroken_since = d_raw.end();
    }
}

void tone_notch::release(std::int64_t position)
{
    if (position >= d_last_notch_end) {
        d_notched.reset();
    } else if (d_notched) {
        d_notched->release(position);
    }
}

void tone_notch::follow_quietest(std::int64_t end)
{
    const int hop = d_moments.hop();
    const std::int64_t first =
        (std::max(end - d_layout.length - d_layout.run, d_unbroken_since) + hop - 1) / hop;
    const std::int64_t count = end / hop - d_moments.span() + 1 - first;
    if (count <= 0) {
        return;
    }
    const moments* windows = d_moments.windows({d_raw.at(end), end}, first, first + count);
    // One window in a weak run is often quieter than any in the silence, and the user's own lobe
    // would then be notched. So a run's silence is sought as a whole, but for its ends.
    const int spare = d_layout.run - 2 * (d_layout.quiet - d_layout.guard) - d_layout.size;
    const auto quietest =
        quietest_of(windows, count, std::min<std::int64_t>(1 + spare / hop, count));
    if (const auto start = (first + quietest) * hop; start != d_quietest) {
        d_quietest = start;
        d_dc = windows[quietest].mean;
        const float hidden =
            spare == 0 ? 0
                       : hidden_deviations / std::sqrt(static_cast<float>(spare + d_layout.size));
        find_lines(d_raw.at(start), hidden * windows[quietest].power);
        if (std::none_of(d_lines.begin(), d_lines.end(),
                         [&](const auto& each) { return is_beside_dc(each); })) {
            d_steady_dc.reset();
        }
    }
}

//! The strongest line is fitted and taken out, until none stands clear of the noise.
void tone_notch::find_lines(const gr_complex* window, float least_power)
{
    const int bins = d_fft.inbuf_length();
    const int size = bins / padding;
    gr_complex* rest = d_fft.get_inbuf();
    std::fill(std::transform(window, window + size, rest, [&](auto x) { return x - d_dc; }),
              rest + bins, gr_complex());
    std::vector<float> powers(bins);
    std::vector<float> unpadded(size);
    d_lines.clear();
    while (static_cast<int>(d_lines.size()) < most_tones) {
        d_fft.execute();
        volk_32fc_magnitude_squared_32f(powers.data(), d_fft.get_outbuf(), bins);
        const float highest = largest(powers.data(), powers.size());
        for (int bin = 0; bin < size; ++bin) {
            unpadded[bin] = powers[bin * padding];
        }
        const float power = highest / static_cast<float>(size) / static_cast<float>(size);
        if (!(highest > least_over_median * median(unpadded)) || power < least_power ||
            (!d_lines.empty() && power < dynamic_range * d_lines.front().power)) {
            return;
        }
        const auto peak =
            static_cast<int>(std::find(powers.begin(), powers.end(), highest) - powers.begin());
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

void tone_notch::filter(std::int64_t end)
{
    const std::int64_t first = d_end;
    const auto count = static_cast<int>(end - first);
    d_end = end;
    if (d_lines.empty()) {
        if (d_notched) {
            d_notched->append(d_raw.at(first), count);
        }
        return;
    }
    if (!d_notched) {
        d_notched.emplace().restart(d_raw.begin());
        d_notched->append(d_raw.at(d_raw.begin()), first - d_raw.begin());
    }
    d_last_notch_end = end;
    const std::int64_t low = std::max(first - d_layout.size, d_unbroken_since);
    d_work.assign(d_raw.at(low), d_raw.at(std::min(end + d_layout.size, d_raw.end())));
    std::for_each(d_work.begin(), d_work.end(), [&](auto& x) { x -= d_dc; });
    const float power = moments_of(d_raw.at(first), count).power;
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
    d_notched->append(&d_work[first - low], count);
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
    std::partial_sum(d_sums.begin(), d_sums.end(), d_sums.begin());
    const float share = 1 / static_cast<float>(width);
    // Near the ends the mean is that of the first or the last whole window.
    const int first = width / 2;
    const int last = first + count - width;
    const auto mean = [&](int n) {
        return share * (d_sums[n - first + width] - d_sums[n - first]);
    };
    add_scaled(d_work.data(), d_turns.data(), -mean(first), first);
    simd::vectorized([&] {
        for (int n = first; n < last; ++n) {
            d_work[n] -= mean(n) * d_turns[n];
        }
    });
    add_scaled(&d_work[last], &d_turns[last], -mean(last), count - last);
}

} // namespace gr::pzoom
