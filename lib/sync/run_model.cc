// SPDX-License-Identifier: GPL-3.0-or-later
#include "run_model.h"

#include "kernels/sync/tones.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// A bin's power is a mean over so many neighbours on each side, and counts by what it has above so
// many times the noise: one deviation of that mean.
constexpr int neighbours = 4;
constexpr double noise_allowance = 1.1;
// The deviation of the clocks' drift, which decides where a narrow lobe hardly shows it, and the
// most that is tried.
constexpr double usual_drift = 50e-6;
constexpr double most_drift = 200e-6;
// Drifts are tried so many samples apart over a frame. Their likelihood is a parabola over that.
constexpr double drift_step = 0.4;
// Below this share of a copy's energy, rounding would count as evidence.
constexpr double least_noise_share = 1e-4;
// A prediction keeps its delay until the drift has passed this, in samples: an error of -30 dB.
constexpr double harmless_drift = 0.02;

gr_complex product_of(const spectrum& x, const spectrum& conjugated)
{
    gr_complex sum;
    volk_32fc_x2_conjugate_dot_prod_32fc(&sum, x.data(), conjugated.data(), x.size());
    return sum;
}

} // namespace

run_model::run_model(const preamble_layout& layout)
    : d_layout(layout), d_sums(layout.size), d_copies(layout.windows.size()),
      d_phases(layout.windows.size()), d_weights(layout.size)
{
}

//! In a copy's sum.
float run_model::bin_noise() const
{
    return d_silence.power * static_cast<float>(d_layout.run);
}

void run_model::sum_halves(const gr_complex* frame)
{
    const int count = d_layout.repeats / 2;
    const int half = d_layout.run / 2;
    d_turned.assign(d_layout.size, {});
    for (std::size_t copy = 0; copy < d_copies.size(); ++copy) {
        const gr_complex* first = frame + d_layout.windows[copy];
        auto& sum = d_copies[copy];
        d_sums.sum(first, count, d_silence.mean, d_errors, half, sum);
        d_sums.sum(first + half, count, d_silence.mean, d_errors, 0, d_work);
        for (int bin = 0; bin < d_layout.size; ++bin) {
            d_turned[bin] += d_work[bin] * std::conj(sum[bin]);
            sum[bin] += d_work[bin];
        }
    }
}

//! Weighs the copies too. Returns the signal's mean bin, or NaN if there is no signal.
double run_model::weigh_bins()
{
    const int size = d_layout.size;
    std::vector<double> powers(size);
    for (const auto& copy : d_copies) {
        for (int bin = 0; bin < size; ++bin) {
            powers[bin] += std::norm(copy[bin]);
        }
    }
    const double floor = noise_allowance * bin_noise() * static_cast<double>(d_copies.size());
    double total = 0;
    double moment = 0;
    for (int bin = 0; bin < size; ++bin) {
        double mean = 0;
        for (int near = -neighbours; near <= neighbours; ++near) {
            mean += powers[(bin + near + neighbours * size) % size] / (2 * neighbours + 1);
        }
        const double signal = mean - floor;
        const double share = signal > 0 ? signal / (signal + bin_noise()) : 0;
        d_weights[bin] = static_cast<float>(std::sqrt(share));
        const double own = share * std::max(powers[bin] - floor, 0.0);
        total += own;
        moment += own * d_sums.signed_bin(bin);
    }
    for (auto& copy : d_copies) {
        volk_32fc_32f_multiply_32fc(copy.data(), copy.data(), d_weights.data(), size);
    }
    return moment / total;
}

void run_model::refine_fraction()
{
    std::complex<double> turn;
    for (int bin = 0; bin < d_layout.size; ++bin) {
        turn += d_weights[bin] * d_weights[bin] * d_turned[bin];
    }
    d_errors.fraction += std::arg(turn) / (M_PI * d_layout.repeats);
}

//! Adds each copy to `d_symbol` in phase with those before it. Returns the sum's energy.
double run_model::add_copies(double drift)
{
    d_symbol = d_copies[0];
    d_phases[0] = 1;
    for (int copy = 1; copy <= d_layout.steps(); ++copy) {
        d_work = d_copies[copy];
        d_sums.advance(d_work, drift * (middle(copy) - middle(0)));
        d_phases[copy] = std::polar(1.F, std::arg(product_of(d_work, d_symbol)));
        add_scaled(d_symbol.data(), d_work.data(), std::conj(d_phases[copy]), d_layout.size);
    }
    return product_of(d_symbol, d_symbol).real();
}

void run_model::refine_drift(double centre_bin)
{
    const double step = drift_step / (middle(d_layout.steps()) - middle(0));
    const int reach = static_cast<int>(std::ceil(most_drift / step));
    const double least_noise = least_noise_share * product_of(d_copies[0], d_copies[0]).real();
    const double noise =
        std::max<double>(bin_noise(), least_noise) * static_cast<double>(d_copies.size());
    std::vector<double> scores;
    for (int k = -reach; k <= reach; ++k) {
        scores.push_back(add_copies(k * step) / noise - std::pow(k * step / usual_drift, 2) / 2);
    }
    const auto best = std::max_element(scores.begin() + 1, scores.end() - 1);
    const auto whole = static_cast<double>(best - scores.begin() - reach);
    const double drift = step * (whole + vertex(best[-1], best[0], best[1]));
    // The signal's mean bin must turn as it did.
    d_errors = {d_errors.fraction + centre_bin * (drift - d_errors.drift), drift};
}

bool run_model::fit(const gr_complex* frame, clock_errors& errors)
{
    d_errors = errors;
    d_silence = d_layout.silence_in(frame);
    sum_halves(frame);
    const double centre_bin = weigh_bins();
    if (!std::isfinite(centre_bin + d_silence.power)) {
        return false;
    }
    refine_fraction();
    refine_drift(centre_bin);
    add_copies(d_errors.drift);
    const auto symbols = static_cast<float>(d_copies.size() * d_layout.repeats);
    for (int bin = 0; bin < d_layout.size; ++bin) {
        d_symbol[bin] *= d_weights[bin] / symbols;
    }
    const auto size = static_cast<float>(d_layout.size);
    d_power = product_of(d_symbol, d_symbol).real() / (size * size);
    errors = d_errors;
    return std::isfinite(d_errors.fraction + d_power) && d_power > 0;
}

void run_model::predict(int copy, int first, std::vector<gr_complex>& samples)
{
    const int size = d_layout.size;
    const auto count = static_cast<int>(samples.size());
    const double cycles_per_sample = d_errors.fraction / size;
    fill_turns(samples, count, cycles_per_sample,
               cycles_per_sample * (first - middle(copy)) + std::arg(d_phases[copy]) / (2 * M_PI));
    const gr_complex* symbol = nullptr;
    double held = 0;
    int place = ((first - d_layout.windows[copy]) % size + size) % size;
    for (int n = 0; n < count; n += size - place, place = 0) {
        const double delay = d_errors.drift * (first + n - place + 0.5 * size - middle(0));
        if (symbol == nullptr || std::abs(delay - held) > harmless_drift) {
            held = delay;
            d_work = d_symbol;
            d_sums.advance(d_work, -delay);
            symbol = d_sums.samples_of(d_work);
        }
        volk_32fc_x2_multiply_32fc(&samples[n], &samples[n], symbol + place,
                                   std::min(size - place, count - n));
    }
}

} // namespace gr::pzoom
