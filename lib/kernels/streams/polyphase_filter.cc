// SPDX-License-Identifier: GPL-3.0-or-later
#include "polyphase_filter.h"
#include "kernels/numerics/interleaved.h"

#include <stdexcept>

namespace gr::pzoom
{
namespace
{

constexpr std::ptrdiff_t step = interleaved::step;
// The inputs of three vectors, whose sums need not wait for each other.
constexpr std::ptrdiff_t stride = 3 * step;

} // namespace

polyphase_filter::polyphase_filter(int up, int down, const std::vector<float>& taps)
    : d_up(up), d_down(down)
{
    if (up < 1 || down < 1 || taps.empty()) {
        throw std::invalid_argument("a resampler needs a positive ratio, and taps");
    }
    const auto branches = static_cast<std::size_t>(up);
    const auto length = simd::round_up((taps.size() + branches - 1) / branches, stride);
    d_length = static_cast<int>(length);
    d_branches.resize(branches * length);
    for (std::size_t n = 0; n < taps.size(); ++n) {
        d_branches[n % branches * length + length - 1 - n / branches] = {taps[n], taps[n]};
    }
}

void polyphase_filter::filter(const std::complex<float>* in, std::int64_t first, int count,
                              std::complex<float>* out) const
{
    simd::vectorized([&, up = d_up, whole = d_down / d_up, part = d_down % d_up,
                      length = std::ptrdiff_t{d_length}, branches = d_branches.data()] {
        const auto* x = in;
        auto branch = static_cast<int>(first * d_down % up);
        for (auto *y = out, *end = out + count; y < end; ++y) {
            const auto* taps = branches + branch * length;
            simd::floats a{};
            simd::floats b{};
            simd::floats c{};
            for (std::ptrdiff_t n = 0; n < length; n += stride) {
                a += interleaved::at(x + n) * interleaved::at(taps + n);
                b += interleaved::at(x + n + step) * interleaved::at(taps + n + step);
                c += interleaved::at(x + n + 2 * step) * interleaved::at(taps + n + 2 * step);
            }
            *y = interleaved::sum(a + b + c);
            branch += part;
            x += whole + (branch >= up ? 1 : 0);
            branch -= branch >= up ? up : 0;
        }
    });
}

} // namespace gr::pzoom
