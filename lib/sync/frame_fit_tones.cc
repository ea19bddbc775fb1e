// SPDX-License-Identifier: GPL-3.0-or-later
// The part of frame_fit that finds the tones.
#include "frame_fit.h"

#include "kernels/numerics/order_statistics.h"
#include "kernels/sync/tones.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// A bin holds a tone from this many times the median bin's misfit on: noise does so once in a
// million.
constexpr float least_tone = 4;
// A tone below this share of the pilot's highest bin changes no estimate.
constexpr float negligible_tone = 1e-4F;
// Two tones in one bin explain half of its misfit each, and less when they pull at each other.
constexpr double least_explained = 0.15;
// Tones that are close settle only after a few more rounds of refitting.
constexpr int most_tries = 3;
// In subcarriers: a new tone lies this near its bin, and one that has been found moves no further.
constexpr double bin_reach = 0.7;
constexpr double tone_reach = 0.3;

float silence_power(const std::vector<frame_window>& windows)
{
    const auto& samples = windows.front().samples;
    const auto about_mean = moments_of(samples.data(), static_cast<int>(samples.size()));
    return about_mean.power + std::norm(about_mean.mean);
}

} // namespace

//! The bin that is explained worst, if neither noise nor an unsteady pilot accounts for that.
std::optional<int> frame_fit::tone_bin() const
{
    const float allowed = harmless_share * static_cast<float>(d_windows.size());
    std::vector<float> excess(d_layout.size);
    std::transform(d_misfit.begin(), d_misfit.end(), d_power.begin(), excess.begin(),
                   [allowed](float misfit, float power) { return misfit - allowed * power; });
    const float worst = largest(excess.data(), excess.size());
    const float highest = largest(d_power.data(), d_power.size());
    if (worst > least_tone * median(d_misfit) + negligible_tone * highest) {
        return static_cast<int>(std::find(excess.begin(), excess.end(), worst) - excess.begin());
    }
    return std::nullopt;
}

//! The misfit of each window, back in time.
void frame_fit::find_residuals()
{
    const int size = d_layout.size;
    for (std::size_t k = 0; k < d_windows.size(); ++k) {
        auto& window = d_windows[k];
        if (k > 0) {
            add_scaled(d_spectra[k].data(), d_pilot.data(), -1, size);
            undo(k, std::conj(window.gain), -window.delay);
        }
        std::rotate_copy(d_spectra[k].begin(), d_spectra[k].begin() + size / 2, d_spectra[k].end(),
                         d_inverse.get_inbuf());
        d_inverse.execute();
        std::transform(d_inverse.get_outbuf(), d_inverse.get_outbuf() + size,
                       window.residual.begin(),
                       [size](gr_complex x) { return x / static_cast<float>(size); });
    }
}

void frame_fit::refit_tones()
{
    for (std::size_t k = 0; k < d_tones.size(); ++k) {
        refit_tone(d_tones[k], d_windows, k == 0 ? 0 : tone_reach);
    }
}

//! Adds the tone that explains most and refits the others, until a new one explains little.
void frame_fit::remove_tones()
{
    for (int tries = 0; tries < most_tries && static_cast<int>(d_tones.size()) <= most_tones;) {
        const auto bin = tone_bin();
        if (!bin) {
            return;
        }
        const double in_bin = d_misfit[*bin] / static_cast<float>(d_layout.size);
        find_residuals();
        refit_tones();
        auto with_it = d_windows;
        tone line{cycles(*bin), {}};
        const double explained = refit_tone(line, with_it, bin_reach);
        // Enough tones would explain anything, but only real ones go on through the silence. There
        // one may hide beside DC, or partly cancel its neighbour.
        const float seen = std::norm(line.amplitude * static_cast<float>(d_layout.size));
        if (explained > least_explained * in_bin &&
            (silence_power(with_it) < silence_power(d_windows) ||
             d_raw_silence[*bin] > least_explained * seen + highest_bin * d_noise)) {
            d_windows = std::move(with_it);
            d_tones.push_back(line);
            refit_tones();
        } else {
            tries += d_tones.size() > 1 ? 1 : most_tries;
        }
        refresh();
    }
}

} // namespace gr::pzoom
