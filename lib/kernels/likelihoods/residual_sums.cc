// SPDX-License-Identifier: GPL-3.0-or-later
#include "residual_sums.h"
#include "rician.h"

namespace gr::pzoom
{
namespace
{

void add(miss_sums& sums, double square, double expected)
{
    sums.squares += square;
    sums.expected += expected;
    sums.expected_squares += expected * expected;
}

} // namespace

fitted_energies::fitted_energies(std::vector<double> measured, std::vector<char> inside,
                                 const std::complex<float>* pattern, double noise)
    : d_measured(std::move(measured)), d_inside(std::move(inside)), d_model(d_measured.size())
{
    double excess = 0;
    double unscaled = 1e-30;
    for (std::size_t i = 0; i < d_model.size(); ++i) {
        d_model[i] = std::norm(std::complex<double>(pattern[i]));
        if (d_inside[i]) {
            excess += d_measured[i] - noise;
            unscaled += d_model[i];
        }
    }
    const double scale = std::max(excess, 0.0) / unscaled;
    for (double& energy : d_model) {
        energy *= scale;
        d_model_sum += energy;
    }
}

dark_samples fitted_energies::dark(double level) const
{
    dark_samples found;
    found.measured.reserve(d_model.size());
    for (std::size_t i = 0; i < d_model.size(); ++i) {
        if (d_model[i] <= level) {
            found.measured.push_back(d_measured[i]);
            found.measured_sum += d_measured[i];
            found.model_sum += d_model[i];
        }
    }
    return found;
}

amplitude_misses fitted_energies::misses(double noise, double symbols) const
{
    // Averaging symbols narrows a strong signal's spread more than it does that of noise.
    const double strong = strong_variance / std::sqrt(symbols);
    const double scale = std::sqrt(symbols) / noise;
    amplitude_misses sums;
    for (std::size_t i = 0; i < d_model.size(); ++i) {
        const double signal = d_model[i] * scale;
        const double miss =
            whitened(d_measured[i], noise, symbols) - std::sqrt(signal + strong_variance);
        const double noise_share = 1 / (1 + signal);
        const double expected = strong + (weak_variance - strong) * noise_share;
        sums.signal += signal;
        add(sums.all, miss * miss, expected);
        if (d_inside[i]) {
            const double weight = signal * noise_share;
            add(sums.lit, weight * miss * miss, weight * expected);
        }
    }
    return sums;
}

lobe_slope fitted_energies::slope(double noise, const double* bins, std::size_t subcarriers,
                                  double level) const
{
    const double least = level * *std::max_element(d_model.begin(), d_model.end());
    std::vector<std::size_t> lobe;
    double energy = 0;
    lobe_slope result{0, 0, 0, 0, HUGE_VAL, -HUGE_VAL};
    for (std::size_t i = 0; i < d_model.size(); ++i) {
        if (d_inside[i] && d_model[i] >= least) {
            const double bin = bins[i % subcarriers];
            lobe.push_back(i);
            energy += d_model[i];
            result.centre += d_model[i] * bin;
            result.first_bin = std::min(result.first_bin, bin);
            result.last_bin = std::max(result.last_bin, bin);
        }
    }
    const auto between = [&](std::size_t i) {
        return result.first_bin < bins[i % subcarriers] && bins[i % subcarriers] < result.last_bin;
    };
    if (energy <= 0 || std::none_of(lobe.begin(), lobe.end(), between)) {
        return {};
    }
    result.centre /= energy;
    result.fitted_norm = std::sqrt(energy);
    for (const std::size_t i : lobe) {
        const double ramp = std::sqrt(d_model[i]) * (bins[i % subcarriers] - result.centre);
        result.along += std::sqrt(std::max(d_measured[i] - noise, 0.0)) * ramp;
        result.ramp_norm += ramp * ramp;
    }
    result.ramp_norm = std::sqrt(result.ramp_norm);
    result.along /= result.ramp_norm;
    return result;
}

} // namespace gr::pzoom
