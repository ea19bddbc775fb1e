// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_fit.h"

#include "kernels/numerics/order_statistics.h"
#include "kernels/sync/tones.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// A bin is lit by what its mean power has above this many times the noise.
constexpr float noise_allowance = 2;
// A pilot with under this share of its round's strongest is far from the user, so damage to it
// must be so many times larger to matter.
constexpr float faint_share = 0.05F;
constexpr float faint_leeway = 10;
// The delay from one copy to the next, in samples, that a narrow lobe is held to. It is about what
// 200 ppm give over a slot.
constexpr double usual_slip = 0.3;

} // namespace

frame_fit::frame_fit(const preamble_layout& layout)
    : d_layout(layout), d_fft(layout.size), d_inverse(layout.size), d_sums(layout.size),
      d_pilot(layout.size), d_power(layout.size), d_misfit(layout.size), d_lit(layout.size),
      d_everywhere(layout.size, 1), d_allowed(layout.size)
{
    const int middle = layout.repeats / 2 * layout.size;
    std::vector<int> starts{layout.guard + middle};
    for (int copy = 0; copy < layout.steps(); ++copy) {
        starts.push_back(layout.windows[copy] + middle);
    }
    for (int start = layout.lead; start < layout.length; start += layout.size) {
        starts.push_back(start);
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
    const auto dc = d_layout.silence_in(frame).mean;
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

void frame_fit::transform_into(std::vector<gr_complex>& spectrum)
{
    d_fft.execute();
    const gr_complex* bins = d_fft.get_outbuf();
    const int size = d_layout.size;
    std::rotate_copy(bins, bins + size - size / 2, bins + size, spectrum.begin());
}

//! The spectra, the noise and the lit bins.
void frame_fit::transform()
{
    const int size = d_layout.size;
    std::fill(d_lit.begin(), d_lit.end(), 0.F);
    for (std::size_t k = 0; k < d_windows.size(); ++k) {
        std::copy_n(d_windows[k].samples.data(), size, d_fft.get_inbuf());
        transform_into(d_spectra[k]);
        volk_32fc_magnitude_squared_32f(d_squares[k].data(), d_spectra[k].data(), size);
        if (k > 0) {
            volk_32f_x2_add_32f(d_lit.data(), d_lit.data(), d_squares[k].data(), size);
        }
    }
    d_noise = median(d_squares[0]) / static_cast<float>(M_LN2);
    const auto copies = static_cast<float>(d_windows.size() - 1);
    const float floor = noise_allowance * d_noise;
    for (auto& each : d_lit) {
        const float power = each / copies;
        each = power > floor ? 1 - floor / power : 0;
    }
    d_lit_bins.clear();
    for (int bin = 0; bin < size; ++bin) {
        if (d_lit[bin] > 0) {
            d_lit_bins.push_back(bin);
        }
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
    for (const int bin : d_lit_bins) {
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
void frame_fit::align(const heard_frame& frame)
{
    const auto turns = d_layout.copy_turns(frame.pilot);
    std::fill(d_pilot.begin(), d_pilot.end(), gr_complex());
    gr_complex phase = 1;
    double delay = 0;
    for (std::size_t k = 1; k < d_windows.size(); ++k) {
        const auto sent = quarter_turns(turns[std::min(k, turns.size()) - 1]);
        delay += frame.drift * (d_windows[k].start - d_windows[k - 1].start);
        undo(k, sent * phase, delay);
        const auto [turn, slip] = step_to(k);
        undo(k, turn, slip);
        d_windows[k].gain = sent * (phase *= turn);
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

//! The pilot's spectrum as the copies' weighted mean, and what that leaves of each.
void frame_fit::take_mean()
{
    const int size = d_layout.size;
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
}

//! The copies' mean, and then again with the noisier ones counting less, if there are any.
void frame_fit::average()
{
    for (auto& window : d_windows) {
        window.weight = 1;
    }
    take_mean();
    const auto each = misfits(d_everywhere);
    const float usual = noisier * median_copy(each);
    const auto quietest = std::min_element(each.begin(), each.end()) - each.begin();
    // By the median bin, since a window whose misfit is a tone must keep its say in that tone.
    const auto level = [&](std::size_t k) { return median(d_squares[k]); };
    bool uneven = false;
    for (std::size_t k = 0; k < d_windows.size(); ++k) {
        if (each[k] > usual && level(k) > noisier * level(quietest)) {
            d_windows[k].weight = std::max(level(quietest) / level(k), 1e-6F);
            uneven = true;
        }
    }
    if (uneven) {
        take_mean();
    }
    volk_32fc_magnitude_squared_32f(d_power.data(), d_pilot.data(), d_layout.size);
    sum_misfits();
}

float frame_fit::median_copy(std::vector<float> by_window)
{
    by_window.erase(by_window.begin());
    return median(by_window);
}

//! [window]
std::vector<float> frame_fit::misfits(const std::vector<float>& weights) const
{
    std::vector<float> sums;
    sums.reserve(d_squares.size());
    for (const auto& squares : d_squares) {
        volk_32f_x2_dot_prod_32f(&sums.emplace_back(), squares.data(), weights.data(),
                                 weights.size());
    }
    return sums;
}

void frame_fit::sum_misfits()
{
    std::fill(d_misfit.begin(), d_misfit.end(), 0.F);
    for (std::size_t k = 0; k < d_windows.size(); ++k) {
        const float weight = d_windows[k].weight;
        std::transform(d_misfit.begin(), d_misfit.end(), d_squares[k].begin(), d_misfit.begin(),
                       [weight](float sum, float square) { return sum + weight * square; });
    }
}

frame_fit::result frame_fit::fit(const gr_complex* raw, const gr_complex* notched,
                                 const heard_frame& frame, float round_energy)
{
    const auto fit_all = [&] {
        transform();
        align(frame);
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
    if (raw != notched &&
        !std::equal(raw + d_layout.quiet, raw + d_layout.length, notched + d_layout.quiet)) {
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
    for (const int bin : d_lit_bins) {
        found.energy += d_power[bin];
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
    d_sums.undo_drift(found.symbols, frame.drift);
    return found;
}

} // namespace gr::pzoom
