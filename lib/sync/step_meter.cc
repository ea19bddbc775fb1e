// SPDX-License-Identifier: GPL-3.0-or-later
#include "step_meter.h"

#include "kernels/numerics/order_statistics.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// A bin or a delay counts by its power above this many times the noise.
constexpr float noise_allowance = 1.6F;
// Between these SNRs of a step, the delays are tried too. Noise alone gives about 1, and above the
// upper one every decision is safe.
constexpr double least_promising_snr = 2.5;
constexpr double ample_snr = 100;

} // namespace

step_meter::step_meter(const frame_format& format)
    : d_size(format.fft_size), d_inverse(d_size), d_power(d_size), d_weights(d_size),
      d_weighted(d_size)
{
    const auto& active = format.active;
    const auto chirped = std::find(active.rbegin(), active.rend(), true).base() -
                         std::find(active.begin(), active.end(), true);
    // Over all bins, since a carrier offset then only moves the delays.
    for (int bin = 0; bin < d_size; ++bin) {
        const double m = std::remainder(bin, d_size);
        d_unchirp.emplace_back(
            std::polar(1 / std::sqrt(d_size), -M_PI * m * m / static_cast<double>(chirped)));
    }
}

std::optional<phase_steps> step_meter::weighted_steps(const std::vector<spectrum>& copies,
                                                      float noise)
{
    std::fill(d_power.begin(), d_power.end(), 0.F);
    for (const auto& copy : copies) {
        volk_32fc_magnitude_squared_32f(d_weights.data(), copy.data(), d_size);
        volk_32f_x2_add_32f(d_power.data(), d_power.data(), d_weights.data(), d_size);
    }
    const auto count = static_cast<float>(copies.size());
    const float floor = noise_allowance * count * noise;
    const float peak = largest(d_power.data(), d_size);
    if (!(peak > floor)) {
        return std::nullopt;
    }
    double sum_w = 0;
    double sum_wp = 0;
    double sum_ww = 0;
    double sum_wwp = 0;
    std::transform(d_power.begin(), d_power.end(), d_weights.begin(),
                   [=](float power) { return std::max(power - floor, 0.F) / peak; });
    for (int bin = 0; bin < d_size; ++bin) {
        if (const double weight = d_weights[bin]; weight != 0) {
            const double power = d_power[bin] / count;
            sum_w += weight;
            sum_wp += weight * power;
            sum_ww += weight * weight;
            sum_wwp += weight * weight * power;
        }
    }
    phase_steps steps;
    steps.values.resize(copies.size() - 1);
    for (std::size_t step = 0; step < steps.values.size(); ++step) {
        volk_32fc_32f_multiply_32fc(d_weighted.data(), copies[step].data(), d_weights.data(),
                                    d_size);
        gr_complex product;
        volk_32fc_x2_conjugate_dot_prod_32fc(&product, copies[step + 1].data(), d_weighted.data(),
                                             d_size);
        steps.values[step] = product;
        steps.level += std::abs(steps.values[step]) / (count - 1);
    }
    // What the steps leave unexplained is noise too, as where the noise is not white.
    const double all_noise = std::max<double>(noise, (sum_wp - steps.level) / sum_w);
    // Single precision leaves at least the last of these.
    steps.variance = std::max(all_noise * std::max(2 * sum_wwp - all_noise * sum_ww, sum_wwp),
                              1e-12 * steps.level * steps.level);
    if (!std::isfinite(steps.variance) || !(steps.level > 0)) {
        return std::nullopt;
    }
    return steps;
}

std::optional<phase_steps> step_meter::measure(std::vector<spectrum>& copies, float noise)
{
    auto by_bin = weighted_steps(copies, noise);
    if (!by_bin || by_bin->snr() < least_promising_snr || by_bin->snr() > ample_snr) {
        return by_bin;
    }
    for (auto& copy : copies) {
        volk_32fc_x2_multiply_32fc(d_inverse.get_inbuf(), copy.data(), d_unchirp.data(), d_size);
        d_inverse.execute();
        std::copy_n(d_inverse.get_outbuf(), d_size, copy.begin());
    }
    auto by_delay = weighted_steps(copies, noise);
    return by_delay && by_delay->snr() > by_bin->snr() ? std::move(by_delay) : std::move(by_bin);
}

} // namespace gr::pzoom
