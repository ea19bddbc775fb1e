// SPDX-License-Identifier: GPL-3.0-or-later
#include "gridding.h"
#include "simd.h"
#include "small_fft.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// Twice the outputs and eight taps leave aliases of 1e-7, and this is the best beta for them.
constexpr std::size_t points = 2 * gridding::most_outputs;
constexpr std::size_t taps = 8;
static_assert(taps == simd::lanes);
constexpr double beta = 2.3 * taps;
// The window is tabulated at so many places between two points, which interpolate to 2e-6.
constexpr std::size_t phases = 256;
// Neighbouring tones add to overlapping points, which stalls the processor, so they wait this long.
constexpr std::size_t stride = 16;

double window(double distance)
{
    const double z = 2 * distance / taps;
    return std::exp(beta * (std::sqrt(std::max(1 - z * z, 0.0)) - 1));
}

struct tables {
    //! Tap t of a tone just past point i lands on point i + t - lead.
    static constexpr std::size_t lead = taps / 2 - 1;
    alignas(64) float weights[phases + 1][taps] = {};
    //! For each output of a full run: its place in the transform, and the window's inverse there.
    unsigned places[gridding::most_outputs] = {};
    float corrections[gridding::most_outputs] = {};
    const small_fft& fft = small_fft::of_size(points);

    tables()
    {
        for (std::size_t phase = 0; phase <= phases; ++phase) {
            for (std::size_t tap = 0; tap < taps; ++tap) {
                const double place = lead + static_cast<double>(phase) / phases;
                weights[phase][tap] = static_cast<float>(window(tap - place));
            }
        }
        constexpr double step = 0.25;
        for (std::size_t m = 0; m < gridding::most_outputs; ++m) {
            const std::size_t wrapped = m + points - gridding::most_outputs / 2;
            const double bin = static_cast<double>(wrapped) - points;
            places[m] = fft.place_of(wrapped % points);
            double transform = window(0);
            for (int i = 1; i * step < taps / 2.0; ++i) {
                transform += 2 * window(i * step) * std::cos(2 * M_PI * bin * i * step / points);
            }
            corrections[m] = static_cast<float>(1 / (transform * step));
        }
    }
};

} // namespace

void gridding::set_rates(const std::vector<double>& delays_s, double step_hz)
{
    const std::size_t count = delays_s.size();
    d_places.resize(count);
    d_shares.resize(count);
    simd::widest([&](auto) {
        constexpr int whole_turn = points * phases;
        int* __restrict places = d_places.data();
        float* __restrict shares = d_shares.data();
        for (std::size_t n = 0; n < count; ++n) {
            const double place = (simd::fraction<double>(step_hz * delays_s[n]) + 1) * whole_turn;
            const int below = static_cast<int>(place);
            places[n] = (below - static_cast<int>(tables::lead * phases)) & (whole_turn - 1);
            shares[n] = static_cast<float>(place - below);
        }
    });
}

void gridding::sum(const float* re, const float* im, std::size_t count, std::complex<float>* out)
{
    static const tables table;
    alignas(64) float data[4 * points];
    simd::vectorized([&] {
        // Taps past the end wrap round afterwards.
        alignas(64) float grid[2][points + taps] = {};
        const std::size_t tones = d_places.size();
        const int* places = d_places.data();
        const float* shares = d_shares.data();
        for (std::size_t first = 0; first < stride; ++first) {
            for (std::size_t n = first; n < tones; n += stride) {
                const auto place = static_cast<std::size_t>(places[n]);
                const simd::floats below = simd::at(table.weights[place % phases]);
                const simd::floats above = simd::at(table.weights[place % phases + 1]);
                const simd::floats weights = below + shares[n] * (above - below);
                simd::at(grid[0] + place / phases) += re[n] * weights;
                simd::at(grid[1] + place / phases) += im[n] * weights;
            }
        }
        for (std::size_t part = 0; part < 2; ++part) {
            for (std::size_t tap = 0; tap < taps; ++tap) {
                grid[part][tap] += grid[part][points + tap];
            }
            std::copy_n(grid[part], points, data + part * points);
        }
    });
    const float* spectrum = table.fft.transform(data);
    const std::size_t skipped = most_outputs / 2 - count / 2;
    for (std::size_t m = 0; m < count; ++m) {
        const float* value = spectrum + table.places[skipped + m];
        out[m] = table.corrections[skipped + m] * std::complex<float>(value[0], value[points]);
    }
}

} // namespace gr::pzoom
