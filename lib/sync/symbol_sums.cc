// SPDX-License-Identifier: GPL-3.0-or-later
#include "symbol_sums.h"

#include "kernels/sync/tones.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// Symbols share an FFT while they drift by less than this, in samples. That costs 0.02 dB.
constexpr double harmless_drift = 0.1;

} // namespace

symbol_sums::symbol_sums(int size) : d_size(size), d_fft(size), d_inverse(size), d_part(size) {}

void symbol_sums::sum(const gr_complex* samples, int count, gr_complex dc, clock_errors errors,
                      double reference, spectrum& total)
{
    const double cycles_per_sample = -errors.fraction / d_size;
    const int group = static_cast<int>(
        std::clamp<double>(harmless_drift / std::abs(errors.drift * d_size), 1, count));
    gr_complex* folded = d_fft.get_inbuf();
    total.assign(d_size, {});
    for (int first = 0; first < count; first += group) {
        const int end = std::min(first + group, count);
        gr_complex weights;
        std::fill_n(folded, d_size, gr_complex());
        for (int symbol = first; symbol < end; ++symbol) {
            const gr_complex turn(std::polar(1.0, -2 * M_PI * errors.fraction * symbol));
            add_scaled(folded, samples + std::ptrdiff_t{symbol} * d_size, turn, d_size);
            weights += turn;
        }
        std::for_each(folded, folded + d_size, [all = dc * weights](auto& x) { x -= all; });
        fill_turns(d_turns, d_size, cycles_per_sample, -cycles_per_sample * reference);
        volk_32fc_x2_multiply_32fc(folded, folded, d_turns.data(), d_size);
        d_fft.execute();
        std::copy_n(d_fft.get_outbuf(), d_size, d_part.begin());
        advance(d_part, errors.drift * (0.5 * (first + end) * d_size - reference));
        add_scaled(total.data(), d_part.data(), 1, d_size);
    }
}

void symbol_sums::advance(spectrum& bins, double delay)
{
    const int below = d_size / 2;
    const int rest = d_size - below;
    fill_turns(d_turns, d_size, delay / d_size, -delay * below / d_size);
    volk_32fc_x2_multiply_32fc(bins.data(), bins.data(), &d_turns[below], rest);
    volk_32fc_x2_multiply_32fc(bins.data() + rest, bins.data() + rest, d_turns.data(), below);
}

const gr_complex* symbol_sums::samples_of(const spectrum& bins)
{
    std::transform(bins.begin(), bins.end(), d_inverse.get_inbuf(),
                   [scale = 1 / static_cast<float>(d_size)](auto x) { return scale * x; });
    d_inverse.execute();
    return d_inverse.get_outbuf();
}

void symbol_sums::undo_drift(std::vector<gr_complex>& symbols, double drift)
{
    for (std::size_t first = d_size; drift != 0 && first < symbols.size(); first += d_size) {
        std::copy_n(&symbols[first], d_size, d_fft.get_inbuf());
        d_fft.execute();
        std::copy_n(d_fft.get_outbuf(), d_size, d_part.begin());
        advance(d_part, drift * static_cast<double>(first));
        std::copy_n(samples_of(d_part), d_size, &symbols[first]);
    }
}

} // namespace gr::pzoom
