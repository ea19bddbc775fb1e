// SPDX-License-Identifier: GPL-3.0-or-later
#include "tones.h"
#include "simd.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{

void fill_turns(std::vector<std::complex<float>>& turns, int count, double cycles_per_sample,
                double first_cycles)
{
    turns.assign(std::max(count, 1), {});
    turns[0] = std::polar(1.0, 2 * M_PI * first_cycles);
    // By doubling, so that rounding errors do not add up along the samples.
    auto step = std::polar(1.0, 2 * M_PI * cycles_per_sample);
    for (int done = 1; done < count; done *= 2, step *= step) {
        add_scaled(&turns[done], turns.data(), std::complex<float>(step),
                   std::min(done, count - done));
    }
}

void add_scaled(std::complex<float>* sum, const std::complex<float>* part,
                std::complex<float> scale, int count)
{
    simd::vectorized([&] {
        for (int n = 0; n < count; ++n) {
            sum[n] += scale * part[n];
        }
    });
}

double vertex(double before, double middle, double after)
{
    const double bend = 2 * middle - before - after;
    return bend > 0 ? std::clamp((after - before) / (2 * bend), -1.0, 1.0) : 0;
}

float median(std::vector<float>& values)
{
    // Not a number counts as the largest, as an order must be strict.
    std::replace_if(values.begin(), values.end(), [](float x) { return std::isnan(x); }, HUGE_VALF);
    const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() - 1) / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

} // namespace gr::pzoom
