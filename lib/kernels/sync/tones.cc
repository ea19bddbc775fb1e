// SPDX-License-Identifier: GPL-3.0-or-later
#include "tones.h"
#include "kernels/numerics/interleaved.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

//! out[n] = scale part[n], plus what it held if `add`.
template <bool add>
void put_scaled(std::complex<float>* out, const std::complex<float>* part,
                std::complex<float> scale, int count)
{
    const interleaved::repeated across({-scale.imag(), scale.imag()});
    int n = 0;
    for (; n + interleaved::step <= count; n += interleaved::step) {
        const simd::floats& x = interleaved::at(part + n);
        simd::floats y = x * scale.real();
        if constexpr (add) {
            y += interleaved::at(out + n);
        }
        interleaved::at(out + n) = y + interleaved::swapped(x).all * across.all;
    }
    for (; n < count; ++n) {
        out[n] = add ? out[n] + scale * part[n] : scale * part[n];
    }
}

} // namespace

void fill_turns(std::vector<std::complex<float>>& turns, int count, double cycles_per_sample,
                double first_cycles)
{
    turns.resize(std::max(count, 1));
    turns[0] = std::polar(1.0, 2 * M_PI * first_cycles);
    // By doubling, so that rounding errors do not add up along the samples.
    auto step = std::polar(1.0, 2 * M_PI * cycles_per_sample);
    simd::vectorized([&] {
        for (int done = 1; done < count; done *= 2, step *= step) {
            put_scaled<false>(&turns[done], turns.data(), std::complex<float>(step),
                              std::min(done, count - done));
        }
    });
}

void add_scaled(std::complex<float>* sum, const std::complex<float>* part,
                std::complex<float> scale, int count)
{
    simd::vectorized([&] { put_scaled<true>(sum, part, scale, count); });
}

double vertex(double before, double middle, double after)
{
    const double bend = 2 * middle - before - after;
    return bend > 0 ? std::clamp((after - before) / (2 * bend), -1.0, 1.0) : 0;
}

} // namespace gr::pzoom
