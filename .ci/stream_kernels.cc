// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels that only blocks call, against direct sums. It needs no GNU Radio, so .ci/portability
// can run it on another processor.
#include "kernels/streams/limiting.h"
#include "kernels/streams/noise.h"
#include "kernels/streams/switched_filter.h"

#include <algorithm>
#include <cstdio>

using namespace gr::pzoom;
using samples = std::vector<std::complex<float>>;

namespace
{

bool report(const char* name, double error, double most)
{
    const bool good = error <= most;
    std::printf("%s: error %.1e, %s\n", name, error, good ? "ok" : "FAILED");
    return good;
}

samples drawn(std::size_t count, std::uint64_t seed)
{
    samples noise(count);
    gaussian_noise(seed).add(noise.data(), count, 1);
    return noise;
}

template <class Wanted>
double distance(const samples& found, const Wanted& wanted)
{
    double sum = 0;
    for (std::size_t n = 0; n < found.size(); ++n) {
        sum += std::norm(std::complex<double>(found[n]) - std::complex<double>(wanted[n]));
    }
    return std::sqrt(sum / static_cast<double>(found.size()));
}

bool check_noise()
{
    std::mt19937_64 random(1);
    std::vector<std::complex<double>> wanted(10000);
    for (auto& each : wanted) {
        const std::uint64_t bits = random();
        each = std::polar(std::sqrt(-std::log(((bits >> 32U) + 0.5) * 0x1p-32)),
                          2 * M_PI * (bits & 0xffffffffU) * 0x1p-32);
    }
    return report("noise", distance(drawn(wanted.size(), 1), wanted), 1e-5);
}

bool check_limit()
{
    const auto in = drawn(1001, 2);
    samples found(in.size());
    samples wanted;
    int clipped = 0;
    for (const auto x : in) {
        wanted.emplace_back(std::clamp(x.real() / 2, -1.F, 1.F),
                            std::clamp(x.imag() / 2, -1.F, 1.F));
        clipped += std::abs(x.real()) >= 1.98F || std::abs(x.imag()) >= 1.98F ? 1 : 0;
    }
    const int counted = limit(in.data(), found.data(), static_cast<int>(in.size()), 0.5F);
    return report("limit", distance(found, wanted) + std::abs(counted - clipped), 0);
}

//! Real and complex taps take turns, on stretches that are shorter and longer than they are.
bool check_filter()
{
    constexpr std::size_t stretch = 600;
    const std::vector<std::size_t> lengths = {26, 730, 1, 33, 700, 5};
    const auto in = drawn(stretch * lengths.size(), 3);
    std::vector<std::complex<double>> wanted(2 * in.size());
    samples whole(in.size());
    samples cut(in.size());
    switched_filter at_once;
    switched_filter in_pieces;
    for (std::size_t turn = 0; turn < lengths.size(); ++turn) {
        const std::size_t first = turn * stretch;
        const bool real = turn % 2 == 0;
        filter_taps taps{7 * turn, {}, {}, {0.06F, -0.08F}};
        for (const auto tap : drawn(lengths[turn], 4 + turn)) {
            const auto h = std::complex<double>(taps.gain * (real ? tap.real() : tap));
            for (std::size_t n = first; n < first + stretch; ++n) {
                wanted[n + taps.offset + taps.re.size()] += h * std::complex<double>(in[n]);
            }
            taps.re.push_back(tap.real());
            if (!real) {
                taps.im.push_back(tap.imag());
            }
        }
        at_once.set_taps(taps);
        at_once.filter(&in[first], &whole[first], stretch);
        in_pieces.set_taps(taps);
        for (std::size_t n = first; n < first + stretch; n += 15) {
            in_pieces.filter(&in[n], &cut[n], 15);
        }
    }
    const bool right = report("filter", distance(whole, wanted), 1e-5);
    return report("filter in pieces", distance(whole, cut), 0) && right;
}

} // namespace

int main()
{
    const std::array results = {check_noise(), check_limit(), check_filter()};
    return static_cast<int>(std::count(results.begin(), results.end(), false));
}
