// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_fit.h"

#include "kernels/tones.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::pzoom
{
namespace
{

// A bin is lit by what its mean power has above this many times the noise.
constexpr float noise_allowance = 2;
// A sum of squares exceeds its mean by chance by so many deviations, and by so much more where its
// terms are too few to be Gaussian: less than once in 10,000.
constexpr float chance_deviations = 5;
constexpr float skew_allowance = 6;
// The share of its energy by which the pilot may be worse than the other copies. An error of -25 dB
// moves no estimate out of its beam.
constexpr float harmless_share = 3e-3F;
// What all copies may miss by. Over the whole band that is a coarse converter's spurs,
// and on the lobe it is phase noise. benchmarks/captures.py shows a value that is too
// high.
constexpr float most_diffuse_share = 0.05F;
constexpr float most_lobe_share = 5e-3F;
// Such a miss varies from copy to copy by up to this factor.
constexpr float most_unevenness = 3;
// A pilot with under this share of its round's strongest is far from the user, so damage to it
// must be so many times larger to matter.
constexpr float faint_share = 0.05F;
constexpr float faint_leeway = 10;
// A window with this many times the usual misfit counts less.
constexpr float noisier = 1.5F;
// The lobe reaches down to this share of the highest bin's power.
constexpr float lobe_level = 0.02F;
// One bin may miss by this share of the highest bin's power.
constexpr float negligible_share = 5e-4F;
// Noise in one window's bin exceeds this many times its mean once in ten million.
constexpr float highest_bin = 16;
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
// The delay from one copy to the next, in samples, that a narrow lobe is held to. It is about what
// 200 ppm give over a slot.
constexpr double usual_slip = 0.3;

float sum_of(const std::vector<float>& values)
{
    return std::accumulate(values.begin(), values.end(), 0.F);
}

float dot(const std::vector<float>& first, const std::vector<float>& second)
{
    float sum = 0;
    volk_32f_x2_dot_prod_32f(&sum, first.data(), second.data(), first.size());
    return sum;
}

float silence_power(const std::vector<frame_window>& windows)
{
    const auto& samples = windows.front().samples;
    const auto about_mean = moments_of(samples.data(), static_cast<int>(samples.size()));
    return about_mean.power + std::norm(about_mean.mean);
}

float median_copy(std::vector<float> by_window)
{
    by_window.erase(by_window.begin());
    return median(by_window);
}

} // namespace

frame_fit::frame_fit(const preamble_layout& layout)
    : d_layout(layout), d_fft(layout.size), d_inverse(layout.size), d_pilot(layout.size),
      d_lit(layout.size), d_everywhere(layout.size, 1)
{
    std::vector<int> starts{layout.guard};
    starts.insert(starts.end(), layout.windows.begin(), layout.windows.end());
    while (starts.back() + layout.size < layout.length) {
        starts.push_back(starts.back() + layout.size);
    }
    for (const int start : starts) {
        d_windows.push_back({start, d_pilot, d_pilot, {}});
        d_spectra.push_back(d_pilot);
        d_squares.push_back(d_lit);
    }
}

double frame_fit::cycles(int bin) const
{
    const int carrier = d_layout.size / 2;
    return static_cast<double>(bin - carrier) / d_layout.size;
}

void frame_fit::load(const gr_complex* frame, double offset)
{
    const int size = d_layout.size;
    const auto dc = moments_of(frame + d_layout.guard, size).mean;
    d_tones = {{-offset / size, dc}};
    for (std::size_t k = 0; k < d_windows.size(); ++k) {
        auto& window = d_windows[k];
        fill_turns(d_turns, size, -offset / size, -offset / size * window.start);
        std::transform(frame + window.start, frame + window.start + size, window.samples.begin(),
                       [dc](gr_complex x) { return x - dc; });
        volk_32fc_x2_multiply_32fc(window.samples.data(), window.samples.data(), d_turns.data(),
                                   size);
    }
}

//! The spectra, the noise and the lit bins.
void frame_fit::transform()
{
    const int size = d_layout.size;
    std::fill(d_lit.begin(), d_lit.end(), 0.F);
    for (std::size_t k = 0; k < d_windows.size(); ++k) {
        std::copy_n(d_windows[k].samples.data(), size, d_fft.get_inbuf());
        d_fft.execute();
        const gr_complex* bins = d_fft.get_outbuf();
        std::rotate_copy(bins, bins + size - size / 2, bins + size, d_spectra[k].begin());
        volk_32fc_magnitude_squared_32f(d_squares[k].data(), d_spectra[k].data(), size);
        if (k > 0) {
            volk_32f_x2_add_32f(d_lit.data(), d_lit.data(), d_squares[k].data(), size);
        }
    }
    auto silence = d_squares[0];
    d_noise = median(silence) / static_cast<float>(M_LN2);
    const auto copies = static_cast<float>(d_windows.size() - 1);
    const float floor = noise_allowance * d_noise;
    for (int bin = 0; bin < size; ++bin) {
        const float power = d_lit[bin] / copies;
        d_lit[bin] = power > floor ? 1 - floor / power : 0;
    }
}

void frame_fit::undo(std::size_t window, gr_complex gain, double delay)
{
    const int size = d_layout.size;
    fill_turns(d_turns, size, delay / size, cycles(0) * delay - std::arg(gain) / (2 * M_PI));
    auto* spectrum = d_spectra[window].data();
    volk_32fc_x2_multiply_32fc(spectrum, spectrum, d_turns.data(), size);
}

//! A Gauss-Newton step towards the gain and the delay that take `d_pilot` to a window's spectrum.
std::pair<gr_complex, double> frame_fit::step_to(std::size_t window) const
{
    std::complex<double> match;
    std::complex<double> moment;
    double weight = 0;
    double first = 0;
    double second = 0;
    for (int bin = 0; bin < d_layout.size; ++bin) {
        if (d_lit[bin] > 0) {
            const double f = cycles(bin);
            const std::complex<double> x =
                d_lit[bin] * d_spectra[window][bin] * std::conj(d_pilot[bin]);
            const double level = std::sqrt(std::norm(x));
            match += x;
            moment += f * x;
            weight += level;
            first += f * level;
            second += f * f * level;
        }
    }
    if (!(std::norm(match) > 0)) {
        return {1, 0};
    }
    const double centre = first / weight;
    const double slope = ((moment - centre * match) * std::conj(match)).imag() / std::abs(match);
    const double prior =
        static_cast<double>(window) * d_noise / 2 / std::pow(2 * M_PI * usual_slip, 2);
    const double information = second - centre * first + prior + 1e-9 * weight;
    const double slip = std::clamp(-slope / information / (2 * M_PI), -1.0, 1.0);
    return {gr_complex(std::polar(1.0, std::arg(match) + 2 * M_PI * centre * slip)), slip};
}

//! Each copy's gain and delay, starting from those of the copy before it.
void frame_fit::align(pilot_id pilot)
{
    const auto turns = d_layout.copy_turns(pilot);
    std::fill(d_pilot.begin(), d_pilot.end(), gr_complex());
    gr_complex drift = 1;
    double delay = 0;
    for (std::size_t k = 1; k < d_windows.size(); ++k) {
        const auto sent = quarter_turns(turns[std::min(k, turns.size()) - 1]);
        undo(k, sent * drift, delay);
        const auto [turn, slip] = step_to(k);
        undo(k, turn, slip);
        d_windows[k].gain = sent * (drift *= turn);
        d_windows[k].delay = delay += slip;
        add_scaled(d_pilot.data(), d_spectra[k].data(), 1, d_layout.size);
    }
}

//! The fit to samples that have changed, with the gains and delays as they are.
void frame_fit::refresh()
{
    transform();
    for (std::size_t k = 1; k < d_windows.size(); ++k) {
        undo(k, d_windows[k].gain, d_windows[k].delay);
    }
    average();
}

//! The pilot's spectrum: the copies' mean, and then again with the noisier ones counting less.
void frame_fit::average()
{
    const int size = d_layout.size;
    for (auto& window : d_windows) {
        window.weight = 1;
    }
    for (const bool last : {false, true}) {
        float total = 0;
        for (std::size_t k = 1; k < d_windows.size(); ++k) {
            total += d_windows[k].weight;
        }
        std::fill(d_pilot.begin(), d_pilot.end(), gr_complex());
        for (std::size_t k = 1; k < d_windows.size(); ++k) {
            add_scaled(d_pilot.data(), d_spectra[k].data(), d_windows[k].weight / total, size);
        }
        for (std::size_t k = 1; k < d_windows.size(); ++k) {
            d_turns = d_spectra[k];
            add_scaled(d_turns.data(), d_pilot.data(), -1, size);
            volk_32fc_magnitude_squared_32f(d_squares[k].data(), d_turns.data(), size);
        }
        if (last) {
            return;
        }
        const auto each = misfits(d_everywhere);
        const float usual = noisier * median_copy(each);
        const auto quietest = std::min_element(each.begin(), each.end()) - each.begin();
        // By the median bin, since a window whose misfit is a tone must keep its say in that tone.
        const auto level = [&](std::size_t k) {
            auto squares = d_squares[k];
            return median(squares);
        };
        for (std::size_t k = 0; k < d_windows.size(); ++k) {
            if (each[k] > usual && level(k) > noisier * level(quietest)) {
                d_windows[k].weight = std::max(level(quietest) / level(k), 1e-6F);
            }
        }
    }
}

//! [window]
std::vector<float> frame_fit::misfits(const std::vector<float>& weights) const
{
    std::vector<float> sums;
    sums.reserve(d_squares.size());
    for (const auto& squares : d_squares) {
        sums.push_back(dot(squares, weights));
    }
    return sums;
}

//! [bin]: over all windows.
std::vector<float> frame_fit::misfit_spectrum() const
{
    std::vector<float> sums(d_layout.size);
    for (std::size_t k = 0; k < d_windows.size(); ++k) {
        const float weight = d_windows[k].weight;
        std::transform(sums.begin(), sums.end(), d_squares[k].begin(), sums.begin(),
                       [weight](float sum, float square) { return sum + weight * square; });
    }
    return sums;
}

//! The bin that is explained worst, if neither noise nor an unsteady pilot accounts for that.
std::optional<int> frame_fit::tone_bin() const
{
    auto misfit = misfit_spectrum();
    auto sorted = misfit;
    const float allowed = harmless_share * static_cast<float>(d_windows.size());
    float highest = 0;
    for (int bin = 0; bin < d_layout.size; ++bin) {
        misfit[bin] -= allowed * std::norm(d_pilot[bin]);
        highest = std::max(highest, std::norm(d_pilot[bin]));
    }
    const auto worst = std::max_element(misfit.begin(), misfit.end());
    if (*worst > least_tone * median(sorted) + negligible_tone * highest) {
        return static_cast<int>(worst - misfit.begin());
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
        const double in_bin = misfit_spectrum()[*bin] / static_cast<float>(d_layout.size);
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

//! In one bin. A coarse converter's error counts too, though the silence may have none.
float frame_fit::noise() const
{
    auto misfit = misfit_spectrum();
    // The median of a sum of exponentials is a third below its mean.
    return median(misfit) / (static_cast<float>(d_windows.size() - 1) - 1.F / 3);
}

//! Each direction takes its own time through the delays, so a window in the transient spoils a few
//! bins at the lobe's edge. That is little of the energy, and all that tells the range.
bool frame_fit::has_wrong_bin(float floor, float energy) const
{
    const int size = d_layout.size;
    std::vector<float> powers(size);
    volk_32fc_magnitude_squared_32f(powers.data(), d_pilot.data(), size);
    const float highest = *std::max_element(powers.begin(), powers.end());
    const auto misfit = misfit_spectrum();
    const auto freedom = static_cast<float>(d_windows.size() - 1);
    // Phase noise spoils all of the lobe alike.
    std::vector<float> shares{0};
    for (int bin = 0; bin < size; ++bin) {
        if (4 * powers[bin] > highest) {
            shares.push_back((misfit[bin] / freedom - floor) / powers[bin]);
        }
    }
    const float unsteady = most_unevenness * std::max(median(shares), 0.F);
    // A weak pilot of a round matters as little as a weak bin.
    const float negligible =
        (negligible_share + unsteady / 10) * highest * std::max(1.F, energy / sum_of(powers));
    const float chance = chance_deviations * std::sqrt(freedom) + skew_allowance;
    for (int bin = 0; bin < size; ++bin) {
        if (powers[bin] < lobe_level * highest) {
            continue;
        }
        const float allowed = unsteady * powers[bin] + negligible;
        if (misfit[bin] > freedom * (allowed + floor) + chance * floor ||
            d_squares.back()[bin] > most_unevenness * allowed + highest_bin * floor) {
            return true;
        }
    }
    return false;
}

std::optional<frame_fault> frame_fit::judge(float energy) const
{
    if (!std::isfinite(sum_of(misfits(d_everywhere)))) {
        return frame_fault::gap;
    }
    const float floor = noise();
    for (const auto& [weights, most_share] :
         {std::pair(&d_everywhere, most_diffuse_share), std::pair(&d_lit, most_lobe_share)}) {
        const auto each = misfits(*weights);
        const float usual = median_copy(each);
        // The copies' own misfit measures the noise too, and the higher of the two is the safer.
        const float level = std::clamp(usual / (sum_of(*weights) + 1), floor, noisier * floor);
        const float chance =
            level * (chance_deviations * std::sqrt(dot(*weights, *weights)) + skew_allowance);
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
                    gained += std::norm(d_spectra[k][bin]) - std::norm(d_pilot[bin]) - floor;
                }
                return 2 * gained > each[k] - usual ? frame_fault::burst : frame_fault::gap;
            }
        }
    }
    return has_wrong_bin(floor, energy) ? std::optional(frame_fault::gap) : std::nullopt;
}

frame_fit::result frame_fit::fit(const gr_complex* raw, const gr_complex* notched,
                                 const heard_frame& frame, float round_energy)
{
    const auto fit_all = [&] {
        transform();
        align(frame.pilot);
        average();
    };
    const auto refit = [&] {
        find_residuals();
        refit_tones();
        refresh();
    };
    // The gains come from samples without tones: first the notched ones, and then the cleaned.
    load(notched, frame.offset);
    fit_all();
    if (!std::equal(raw + d_layout.guard, raw + d_layout.length, notched + d_layout.guard)) {
        load(raw, frame.offset);
        refresh();
    }
    d_raw_silence = d_squares[0];
    remove_tones();
    if (d_tones.size() > 1) {
        fit_all();
        refit();
        remove_tones();
    }
    result found;
    for (int bin = 0; bin < d_layout.size; ++bin) {
        found.energy += d_lit[bin] > 0 ? std::norm(d_pilot[bin]) : 0;
    }
    const bool faint = found.energy < faint_share * round_energy;
    const float energy = std::max(found.energy, round_energy * (faint ? faint_leeway : 1));
    if (judge(energy)) {
        // So far DC may be the silence's mean alone, whose error is in every window.
        refit();
        found.fault = judge(energy);
    }
    found.has_tone = std::any_of(d_tones.begin() + 1, d_tones.end(), [&](const tone& line) {
        return std::norm(line.amplitude * static_cast<float>(d_layout.size)) >
               harmless_share * energy + highest_bin * d_noise;
    });
    for (std::size_t k = d_layout.windows.size(); k < d_windows.size(); ++k) {
        const auto& samples = d_windows[k].samples;
        found.symbols.insert(found.symbols.end(), samples.begin(), samples.end());
    }
    return found;
}

} // namespace gr::pzoom
