// SPDX-License-Identifier: GPL-3.0-or-later
#include "run_search.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// A window then misses a run by an eighth at most, which costs 0.5 dB on average.
constexpr int hops_per_run = 4;
// The clock error that is promised. It is tried in steps of one sample over a run, which leave the
// band's edge an eighth of a turn off at the run's ends.
constexpr double most_drift = 100e-6;
// Noise alone passes the threshold at about one start in so many. Reading a candidate costs as much
// as searching some thirty starts.
constexpr double starts_per_chance = 300;
// Noise puts the weakest of the loud windows so many deviations below their mean at most.
constexpr float weakest_deviations = 3;
// The silent window counts by what it has above so many deviations of noise. Its own noise would
// otherwise outweigh that of all the loud ones.
constexpr float silent_deviations = 1.5F;
// Single precision leaves this share of a signal in its silence.
constexpr float rounding_share = 1e-6F;

float threshold_of(const preamble_layout& layout, int drifts)
{
    const double deviations = std::sqrt(2 * std::log(starts_per_chance * layout.repeats * drifts));
    const double variance = 1.0 / (layout.size * (layout.steps() + 1)) + 1.0 / layout.run;
    return static_cast<float>(deviations * std::sqrt(variance));
}

int bands_of(const preamble_layout& layout)
{
    return (layout.size + simd::lanes - 1) / simd::lanes;
}

} // namespace

run_search::run_search(const preamble_layout& layout)
    : d_layout(layout), d_hop(std::max(1, layout.run / hops_per_run)), d_fft(layout.size),
      d_across(small_fft::of_size(2UL * layout.repeats)),
      d_fractions(static_cast<int>(d_across.size())),
      d_drifts(1 + 2 * static_cast<int>(std::lround(most_drift * layout.run))),
      d_threshold(threshold_of(layout, d_drifts)),
      d_bands(static_cast<std::size_t>(bands_of(layout)) * layout.repeats),
      d_work(2UL * d_fractions), d_band_powers(2UL * d_fractions)
{
}

double run_search::drift(int index) const
{
    const int middle = d_drifts / 2;
    return static_cast<double>(index - middle) / d_layout.run;
}

void run_search::transform(const gr_complex* samples, gr_complex dc)
{
    const int size = d_layout.size;
    std::vector<gr_complex> bins(simd::round_up(size, simd::lanes));
    for (int symbol = 0; symbol < d_layout.repeats; ++symbol, samples += size) {
        std::transform(samples, samples + size, d_fft.get_inbuf(),
                       [dc](gr_complex x) { return x - dc; });
        d_fft.execute();
        const gr_complex* out = d_fft.get_outbuf();
        std::rotate_copy(out, out + size - size / 2, out + size, bins.begin());
        for (int band = 0; band < bands_of(d_layout); ++band) {
            auto& lanes = d_bands[band * d_layout.repeats + symbol];
            for (int lane = 0; lane < simd::lanes; ++lane) {
                lanes.re[lane] = bins[band * simd::lanes + lane].real();
                lanes.im[lane] = bins[band * simd::lanes + lane].imag();
            }
        }
    }
}

void run_search::add_band(int band, std::vector<float>& powers)
{
    const std::ptrdiff_t repeats = d_layout.repeats;
    std::fill(std::copy_n(d_bands.begin() + band * repeats, repeats, d_work.begin()),
              d_work.begin() + d_fractions, complex_lanes{});
    const complex_lanes* sums = d_across.transform(d_work.data());
    const auto run = static_cast<float>(d_layout.run);
    const float scale = 1 / (run * static_cast<float>(d_layout.size));
    const int carrier = d_layout.size / 2;
    const double middle_bin = (band + 0.5) * simd::lanes - 0.5 - carrier;
    simd::vectorized([&] {
        for (int k = 0; k < d_fractions; ++k) {
            const complex_lanes& sum = sums[d_across.place_of(k)];
            d_band_powers[k] = d_band_powers[k + d_fractions] =
                scale * simd::sum(sum.re * sum.re + sum.im * sum.im);
        }
        for (int index = 0; index < d_drifts; ++index) {
            const long turn = std::lround(-middle_bin * drift(index) * d_fractions);
            const float* from = &d_band_powers[(turn % d_fractions + d_fractions) % d_fractions];
            float* to = &powers[static_cast<std::size_t>(index) * d_fractions];
            std::transform(to, to + d_fractions, from, to, std::plus());
        }
    });
}

const run_search::window& run_search::window_at(sample_view samples, std::int64_t place)
{
    const auto [entry, is_new] = d_windows.try_emplace(place);
    auto& made = entry->second;
    if (is_new) {
        // Rounding to hops may put a frame's last window past the end of the stream.
        const gr_complex* first = samples.at(std::min(place * d_hop, samples.end() - d_layout.run));
        made.plain = moments_of_run(first, d_layout.size, d_layout.repeats);
        made.powers.resize(static_cast<std::size_t>(d_drifts) * d_fractions);
        transform(first, made.plain.mean);
        for (int band = 0; band < bands_of(d_layout); ++band) {
            add_band(band, made.powers);
        }
    }
    return made;
}

run_search::candidate run_search::judge(sample_view samples, std::int64_t place)
{
    const window& silent = window_at(samples, place + (d_layout.guard + d_hop / 2) / d_hop);
    d_total.assign(silent.powers.size(), 0);
    d_weakest.assign(silent.powers.size(), HUGE_VALF);
    const auto add = [&](std::size_t k, float power) {
        d_total[k] += power;
        d_weakest[k] = std::min(d_weakest[k], power);
    };
    for (const int start : d_layout.windows) {
        const window& loud = window_at(samples, place + (start + d_hop / 2) / d_hop);
        // A user on DC is in the window's mean, which belongs to the fraction 0.
        const float on_dc =
            static_cast<float>(d_layout.repeats) * std::norm(loud.plain.mean - silent.plain.mean);
        for (std::size_t first = 0; first < d_total.size(); first += d_fractions) {
            add(first, loud.powers[first] + on_dc);
            for (std::size_t k = first + 1; k < first + d_fractions; ++k) {
                add(k, loud.powers[k]);
            }
        }
    }
    const float noise = silent.plain.power;
    const float deviation = noise / std::sqrt(static_cast<float>(d_layout.size));
    const auto copies = static_cast<float>(d_layout.windows.size());
    float most = -HUGE_VALF;
    int best = 0;
    for (std::size_t k = 0; k < d_total.size(); ++k) {
        const float excess =
            std::min(d_total[k] / copies, d_weakest[k] + weakest_deviations * deviation) -
            std::max(noise, silent.powers[k] - silent_deviations * deviation);
        if (excess > most) {
            most = excess;
            best = static_cast<int>(k);
        }
    }
    const double fraction = std::remainder(static_cast<double>(best) / d_fractions, 1.0);
    return {place * d_hop,
            most / (noise + rounding_share * std::abs(most)),
            {fraction, drift(best / d_fractions)}};
}

run_search::candidate run_search::best(sample_view samples, std::int64_t first, std::int64_t end)
{
    const std::int64_t low = (first + d_hop - 1) / d_hop;
    const std::int64_t reach = d_layout.length - d_hop;
    d_windows.erase(d_windows.begin(), d_windows.lower_bound(low));
    candidate found;
    for (auto place = low; place * d_hop < end && place * d_hop + reach <= samples.end(); ++place) {
        if (const auto here = judge(samples, place); here.contrast > found.contrast) {
            found = here;
        }
    }
    return found;
}

} // namespace gr::pzoom
