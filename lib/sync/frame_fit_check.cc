// SPDX-License-Identifier: GPL-3.0-or-later
// The part of frame_fit that judges what the fit leaves.
#include "frame_fit.h"

#include "kernels/numerics/order_statistics.h"
#include "kernels/sync/tones.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::pzoom
{
namespace
{

// A sum of squares exceeds its mean by chance by so many deviations, and by so much more where its
// terms are too few to be Gaussian: less than once in 10,000.
constexpr float chance_deviations = 5;
constexpr float skew_allowance = 6;
// What all copies may miss by. Over the whole band that is a coarse converter's spurs, and on the
// lobe it is phase noise. benchmarks/captures.py shows a value that is too high.
constexpr float most_diffuse_share = 0.05F;
constexpr float most_lobe_share = 5e-3F;
// Such a miss varies from copy to copy by up to this factor.
constexpr float most_unevenness = 3;
// The lobe reaches down to this share of the highest bin's power.
constexpr float lobe_level = 0.02F;
// One bin may miss by this share of the highest bin's power.
constexpr float negligible_share = 5e-4F;

float sum_of(const std::vector<float>& values)
{
    return std::reduce(values.begin(), values.end());
}

} // namespace

//! In one bin. A coarse converter's error counts too, though the silence may have none.
float frame_fit::noise() const
{
    // The median of a sum of exponentials is a third below its mean.
    return median(d_misfit) / (static_cast<float>(d_windows.size() - 1) - 1.F / 3);
}

//! [bin]: what a copy may miss by, besides noise. Off the lobe there is no limit.
void frame_fit::find_allowances(float floor, float energy)
{
    const int size = d_layout.size;
    const float highest = largest(d_power.data(), size);
    const auto freedom = static_cast<float>(d_windows.size() - 1);
    // Phase noise spoils all of the lobe alike.
    std::vector<float> shares{0};
    for (int bin = 0; bin < size; ++bin) {
        if (4 * d_power[bin] > highest) {
            shares.push_back((d_misfit[bin] / freedom - floor) / d_power[bin]);
        }
    }
    const float unsteady = most_unevenness * std::max(median(shares), 0.F);
    // A weak pilot of a round matters as little as a weak bin.
    const float negligible =
        (negligible_share + unsteady / 10) * highest * std::max(1.F, energy / sum_of(d_power));
    std::transform(d_power.begin(), d_power.end(), d_allowed.begin(), [=](float power) {
        return power <= lobe_level * highest ? HUGE_VALF : unsteady * power + negligible;
    });
    d_floor = floor;
}

bool frame_fit::is_wrong(const std::vector<float>& squares) const
{
    return !std::equal(squares.begin(), squares.end(), d_allowed.begin(),
                       [&](float square, float allowed) {
                           return square <= most_unevenness * allowed + highest_bin * d_floor;
                       });
}

//! Each direction takes its own time through the delays, so a window in the transient spoils a few
//! bins at the lobe's edge. That is little of the energy, and all that tells the range.
bool frame_fit::has_wrong_bin() const
{
    const auto freedom = static_cast<float>(d_windows.size() - 1);
    const float chance = chance_deviations * std::sqrt(freedom) + skew_allowance;
    for (int bin = 0; bin < d_layout.size; ++bin) {
        if (d_misfit[bin] > freedom * (d_allowed[bin] + d_floor) + chance * d_floor) {
            return true;
        }
    }
    return is_wrong(d_squares.back());
}

bool frame_fit::holds_at(const gr_complex* raw, double offset, int shift)
{
    const int size = d_layout.size;
    const auto& window = shift < 0 ? d_windows[d_layout.windows.size()] : d_windows.back();
    const int start = window.start + shift;
    gr_complex* samples = d_fft.get_inbuf();
    fill_turns(d_turns, size, -offset / size, -offset / size * start);
    volk_32fc_x2_multiply_32fc(samples, raw + start, d_turns.data(), size);
    for (const auto& line : d_tones) {
        fill_turns(d_turns, size, line.cycles_per_sample, line.cycles_per_sample * start);
        add_scaled(samples, d_turns.data(), -line.amplitude, size);
    }
    // The silence's place is free by now.
    transform_into(d_spectra[0]);
    undo(0, window.gain, window.delay - shift);
    add_scaled(d_spectra[0].data(), d_pilot.data(), -1, size);
    volk_32fc_magnitude_squared_32f(d_squares[0].data(), d_spectra[0].data(), size);
    return !is_wrong(d_squares[0]);
}

std::optional<frame_fault> frame_fit::judge(float energy)
{
    if (!std::isfinite(sum_of(misfits(d_everywhere)))) {
        return frame_fault::gap;
    }
    const float floor = noise();
    find_allowances(floor, energy);
    for (const auto& [weights, most_share] : {std::pair(&d_everywhere, most_diffuse_share),
                                              std::pair(&std::as_const(d_lit), most_lobe_share)}) {
        const auto each = misfits(*weights);
        const float usual = median_copy(each);
        // The copies' own misfit measures the noise too, and the higher of the two is the safer.
        const float level = std::clamp(usual / (sum_of(*weights) + 1), floor, noisier * floor);
        const float chance =
            level *
            (chance_deviations * std::sqrt(std::transform_reduce(weights->begin(), weights->end(),
                                                                 weights->begin(), 0.F)) +
             skew_allowance);
        const float unsteady = std::max(usual - floor * sum_of(*weights), 0.F);
        if (unsteady > most_share * energy + chance / 2) {
            return frame_fault::unsteady;
        }
        const float allowed =
            usual + (most_unevenness - 1) * unsteady + harmless_share * energy + chance;
        for (std::size_t k = d_layout.windows.size(); k < each.size(); ++k) {
            // A copy in the mean has drawn it towards itself, and one that counts less has not.
            const float outside =
                d_windows[k].weight < 1 ? 2 * usual / static_cast<float>(each.size() - 2) : 0;
            if (each[k] > allowed + outside) {
                // Another signal adds its energy, and lost samples do not.
                float gained = 0;
                for (int bin = 0; bin < d_layout.size; ++bin) {
                    gained += std::norm(d_spectra[k][bin]) - d_power[bin] - floor;
                }
                return 2 * gained > each[k] - usual ? frame_fault::burst : frame_fault::gap;
            }
        }
    }
    return has_wrong_bin() ? std::optional(frame_fault::gap) : std::nullopt;
}

} // namespace gr::pzoom
