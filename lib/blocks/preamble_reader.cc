// SPDX-License-Identifier: GPL-3.0-or-later
#include "preamble_reader.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

constexpr double two_pi = 2 * M_PI;
// A bin counts by its power above this many times the noise.
constexpr float noise_allowance = 1.6F;
// The log-likelihood ratio that each decision needs. It then errs less than once in 30,000 at the
// worst SNR, which stands in for a checksum.
constexpr double least_evidence = 8;
// Shares of the mean level, below which a step or a lead shows something other than a frame.
constexpr double least_step = 0.45;
constexpr double least_lead = 0.25;
// A step may miss by this many times the median step's miss, and by this share of the level: 10
// degrees, which leaves room for an oscillator's phase noise.
constexpr double most_unevenness = 3;
constexpr double harmless_miss = 0.03;

//! The best of `count` scores, and its lead over the next if that is below `lead`.
template <class Score>
int best_of(int count, const Score& score, double& lead)
{
    int best = 0;
    double first = -HUGE_VAL;
    double second = -HUGE_VAL;
    for (int k = 0; k < count; ++k) {
        const double value = score(k);
        second = std::max(second, std::min(first, value));
        if (value > first) {
            first = value;
            best = k;
        }
    }
    lead = std::min(lead, first - second);
    return best;
}

} // namespace

preamble_reader::preamble_reader(const preamble_layout& layout)
    : d_layout(layout), d_timing(layout), d_fft(layout.size),
      d_spectra(layout.windows.size(), volk::vector<gr_complex>(layout.size)), d_power(layout.size),
      d_weights(layout.size), d_weighted(layout.size), d_steps(layout.steps()),
      d_energies(layout.windows.size())
{
}

bool preamble_reader::measure(const gr_complex* frame)
{
    const int size = d_layout.size;
    d_silence = moments_of(frame + d_layout.guard, size);
    std::fill(d_power.begin(), d_power.end(), 0.F);
    for (std::size_t copy = 0; copy < d_spectra.size(); ++copy) {
        const gr_complex* window = frame + d_layout.windows[copy];
        std::transform(window, window + size, d_fft.get_inbuf(),
                       [dc = d_silence.mean](gr_complex x) { return x - dc; });
        d_fft.execute();
        std::copy_n(d_fft.get_outbuf(), size, d_spectra[copy].data());
        volk_32fc_magnitude_squared_32f(d_weights.data(), d_fft.get_outbuf(), size);
        volk_32f_x2_add_32f(d_power.data(), d_power.data(), d_weights.data(), size);
    }
    const auto copies = static_cast<float>(d_spectra.size());
    const float floor = noise_allowance * copies * static_cast<float>(size) * d_silence.power;
    const float peak = *std::max_element(d_power.begin(), d_power.end());
    if (!(peak > floor)) {
        return false;
    }
    d_sum_w = d_sum_wp = d_sum_ww = d_sum_wwp = 0;
    for (int bin = 0; bin < size; ++bin) {
        const double weight = d_weights[bin] = std::max(d_power[bin] - floor, 0.F) / peak;
        const double power = d_power[bin] / copies;
        d_sum_w += weight;
        d_sum_wp += weight * power;
        d_sum_ww += weight * weight;
        d_sum_wwp += weight * weight * power;
    }
    const auto against_weighted = [&](int copy) {
        gr_complex product;
        volk_32fc_x2_conjugate_dot_prod_32fc(&product, d_spectra[copy].data(), d_weighted.data(),
                                             size);
        return product;
    };
    for (int copy = 0; copy <= d_layout.steps(); ++copy) {
        volk_32fc_32f_multiply_32fc(d_weighted.data(), d_spectra[copy].data(), d_weights.data(),
                                    size);
        d_energies[copy] = against_weighted(copy).real();
        if (copy < d_layout.steps()) {
            d_steps[copy] = against_weighted(copy + 1);
        }
    }
    return std::isfinite(d_sum_wwp);
}

double preamble_reader::whole_offset(double fraction, double& lead) const
{
    const auto undo = std::polar(1.0, -std::arg(d_steps[1]));
    const int most = d_layout.whole_offsets;
    const auto score = [&](int k) {
        double sum = 0;
        for (int step = preamble_layout::first_vernier; step < d_layout.first_digit(); ++step) {
            const double extra = d_layout.lag(step) - d_layout.slot;
            const double angle = two_pi * (k - most + fraction) * extra / d_layout.size;
            sum += (d_steps[step] * undo * std::polar(1.0, -angle)).real();
        }
        return sum;
    };
    return best_of(2 * most + 1, score, lead) - most;
}

preamble_reader::reading preamble_reader::decide() const
{
    const auto& layout = d_layout;
    const double per_slot = two_pi * layout.slot / layout.size;
    reading read;
    read.lead = HUGE_VAL;
    const double fraction = std::arg(d_steps[0]) / two_pi;
    read.offset = fraction + whole_offset(fraction, read.lead);
    read.offset += std::remainder(std::arg(d_steps[1]) - read.offset * per_slot, two_pi) / per_slot;

    const auto drift = [&](int step) {
        return std::polar(1.0, two_pi * read.offset * layout.lag(step) / layout.size);
    };
    std::vector<std::complex<double>> sent(layout.steps(), 1.0);
    std::complex<double> agreed;
    for (int step = 1; step < layout.steps(); ++step) {
        const auto seen = d_steps[step] * std::conj(drift(step));
        if (step >= layout.first_digit()) {
            // Against all the steps so far, which is a better reference than the first alone.
            const auto turned = seen * std::polar(1.0, -std::arg(agreed));
            const auto score = [&](int k) {
                return (turned * std::complex<double>(quarter_turns(4 - k))).real();
            };
            read.turns.push_back(best_of(4, score, read.lead));
            sent[step] = quarter_turns(read.turns.back());
        }
        agreed += seen * std::conj(sent[step]);
    }
    read.offset += std::arg(agreed) / per_slot;

    read.weakest = HUGE_VAL;
    for (int step = 0; step < layout.steps(); ++step) {
        const double along = (d_steps[step] * std::conj(sent[step] * drift(step))).real();
        read.level += along / layout.steps();
        read.weakest = std::min(read.weakest, along);
        read.misses.push_back(d_energies[step] + d_energies[step + 1] - 2 * along);
    }
    // What the steps leave unexplained is noise too, as where the noise is not white.
    const double noise = std::max(static_cast<double>(d_silence.power) * layout.size,
                                  (d_sum_wp - read.level) / d_sum_w);
    read.variance = noise * std::max(2 * d_sum_wwp - noise * d_sum_ww, d_sum_wwp);
    return read;
}

//! Noise and clock error spoil all steps alike. Samples that were lost spoil one or two, which may
//! still read clearly, as another carrier offset or another pilot.
bool preamble_reader::is_uneven(const reading& read) const
{
    auto misses = read.misses;
    std::sort(misses.begin(), misses.end());
    const double typical = misses[(misses.size() - 1) / 2];
    const double noise = static_cast<double>(d_silence.power) * d_layout.size;
    // Noise spreads the misses itself, and through the timing, which lets in some of the
    // transients.
    const double spread =
        6 * std::sqrt(d_sum_ww) + std::sqrt(static_cast<double>(d_layout.size) * d_layout.steps());
    return misses.back() >
           most_unevenness * typical + 2 * noise * spread + harmless_miss * read.level;
}

std::optional<heard_frame> preamble_reader::read(const sample_history& samples, std::int64_t start,
                                                 std::int64_t earliest)
{
    const auto low = std::max<std::int64_t>(-reach() / 2, earliest - d_layout.guard - start);
    const auto last = std::min<std::int64_t>(reach(), samples.end() - d_layout.length - start);
    const auto timed = d_timing.best_shift(samples.at(start), static_cast<int>(low), reach(),
                                           static_cast<int>(last));
    if (!timed || (timed->forced && last < reach()) || !measure(samples.at(start + timed->shift))) {
        return std::nullopt;
    }
    const auto read = decide();
    // A decision compares two steps, so it has twice the variance of one.
    const bool clear = read.level * read.lead > least_evidence * read.variance &&
                       read.lead > least_lead * read.level &&
                       read.weakest > least_step * read.level;
    const auto pilot = clear ? d_layout.decode(read.turns) : std::nullopt;
    if (!pilot) {
        return std::nullopt;
    }
    return heard_frame{start + timed->shift, *pilot, read.offset, timed->forced || is_uneven(read)};
}

} // namespace gr::pzoom
