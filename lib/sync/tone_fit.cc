// SPDX-License-Identifier: GPL-3.0-or-later
#include "tone_fit.h"

#include "kernels/sync/tones.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

using complex = std::complex<double>;

// A window is summed in so many parts, over each of which a nearby frequency hardly turns.
constexpr int parts = 8;
// Trial frequencies in the width of the whole frame's peak.
constexpr int oversampling = 3;

complex turn(double cycles)
{
    return std::polar(1.0, 2 * M_PI * cycles);
}

//! [window]: the factor of each copy at a frequency.
std::vector<complex> pilot_at(double cycles_per_sample, const std::vector<frame_window>& windows)
{
    std::vector<complex> gains;
    gains.reserve(windows.size());
    for (const auto& window : windows) {
        const double cycles = std::remainder(cycles_per_sample, 1.0) * window.delay;
        gains.push_back(complex(window.gain) * turn(-cycles));
    }
    return gains;
}

double copies_weight(const std::vector<frame_window>& windows)
{
    double total = 0;
    for (const auto& window : windows) {
        total += window.weight * std::norm(window.gain);
    }
    return total;
}

//! The residual loses the tone less the part of it that the pilot had explained.
void take_out(const tone& line, std::vector<frame_window>& windows)
{
    const auto size = static_cast<int>(windows.front().samples.size());
    const auto gains = pilot_at(line.cycles_per_sample, windows);
    std::vector<complex> starts;
    complex like_pilot;
    for (std::size_t k = 0; k < windows.size(); ++k) {
        starts.push_back(complex(line.amplitude) * turn(line.cycles_per_sample * windows[k].start));
        like_pilot += double{windows[k].weight} * starts[k] * std::conj(gains[k]);
    }
    like_pilot /= copies_weight(windows);
    std::vector<gr_complex> turns;
    fill_turns(turns, size, line.cycles_per_sample);
    for (std::size_t k = 0; k < windows.size(); ++k) {
        add_scaled(windows[k].samples.data(), turns.data(), gr_complex(-starts[k]), size);
        add_scaled(windows[k].residual.data(), turns.data(),
                   gr_complex(like_pilot * gains[k] - starts[k]), size);
    }
}

//! The residual's spectrum near one frequency.
class local_spectrum
{
public:
    local_spectrum(double centre, const std::vector<frame_window>& windows)
        : d_windows(windows), d_size(static_cast<int>(windows.front().samples.size())),
          d_part((d_size + parts - 1) / parts), d_gains(pilot_at(centre, windows)),
          d_copies(copies_weight(windows))
    {
        std::vector<gr_complex> turns;
        fill_turns(turns, d_size, centre);
        for (std::size_t k = 0; k < windows.size(); ++k) {
            const auto undo = double{windows[k].weight} * turn(-centre * windows[k].start);
            d_gains[k] *= undo;
            d_total += windows[k].weight;
            for (int first = 0; first < d_size; first += d_part) {
                gr_complex sum;
                volk_32fc_x2_conjugate_dot_prod_32fc(&sum, &windows[k].residual[first],
                                                     &turns[first],
                                                     std::min(d_part, d_size - first));
                d_sums.push_back(undo * complex(sum));
            }
        }
    }

    //! The best amplitude of a tone `shift` from the centre, and the energy that it explains.
    std::pair<complex, double> at(double shift) const
    {
        const auto along = turn(-shift * d_part);
        const auto to_middle = turn(-shift * (d_part - 1) / 2);
        auto sum = d_sums.begin();
        complex match;
        complex like_pilot;
        for (std::size_t k = 0; k < d_windows.size(); ++k) {
            auto phase = turn(-shift * d_windows[k].start);
            like_pilot += phase * d_gains[k];
            phase *= to_middle;
            for (int first = 0; first < d_size; first += d_part, phase *= along) {
                match += phase * *sum++;
            }
        }
        const double norm = d_size * (d_total - std::norm(like_pilot) / d_copies);
        return {match / norm, std::norm(match) / norm};
    }

private:
    const std::vector<frame_window>& d_windows;
    const int d_size;
    const int d_part;
    std::vector<complex> d_gains;
    const double d_copies;
    double d_total = 0;
    std::vector<complex> d_sums;
};

//! The shift within `reach` that explains most: on a grid of `step`, and then by finer parabolas.
double best_shift(const local_spectrum& spectrum, double reach, double step)
{
    const auto energy = [&](double shift) { return spectrum.at(shift).second; };
    const auto count = static_cast<int>(reach / step);
    double best = 0;
    double most = 0;
    for (int k = -count; k <= count; ++k) {
        if (const double here = energy(k * step); here > most) {
            most = here;
            best = k * step;
        }
    }
    for (const double span : {step, step / 2, step / 4, step / 8, step / 32}) {
        best += span * vertex(energy(best - span), energy(best), energy(best + span));
    }
    return best;
}

} // namespace

double refit_tone(tone& line, std::vector<frame_window>& windows, double reach)
{
    take_out({line.cycles_per_sample, -line.amplitude}, windows);
    if (reach > 0) {
        const auto size = static_cast<double>(windows.front().samples.size());
        const double step = 1 / (oversampling * (windows.back().start + size));
        line.cycles_per_sample +=
            best_shift(local_spectrum(line.cycles_per_sample, windows), reach / size, step);
    }
    const auto [amplitude, energy] = local_spectrum(line.cycles_per_sample, windows).at(0);
    line.amplitude = amplitude;
    take_out(line, windows);
    return energy;
}

} // namespace gr::pzoom
