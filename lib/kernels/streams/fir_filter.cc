// SPDX-License-Identifier: GPL-3.0-or-later
#include "fir_filter.h"
#include "kernels/numerics/simd.h"

#include <algorithm>
#include <utility>

namespace gr::pzoom
{
namespace
{

using sample = std::complex<float>;

// A batch of input stays in the first-level cache.
constexpr std::size_t batch = 512;
// Sums in flight: two multipliers, each with a latency of four.
constexpr int chains = 8;
// The outputs of one tile, with the widest vectors.
constexpr std::size_t largest_tile = chains * 16 / 2;
alignas(64) constexpr std::array<sample, largest_tile> zeros{};

//! Drops the taps at each end that are zero.
void trim(filter_taps& taps)
{
    const auto is_zero = [&](std::size_t k) {
        return taps.re[k] == 0 && (taps.im.empty() || taps.im[k] == 0);
    };
    std::size_t first = 0;
    std::size_t end = taps.re.size();
    while (end > 1 && is_zero(end - 1)) {
        --end;
    }
    while (first + 1 < end && is_zero(first)) {
        ++first;
    }
    taps.offset += first;
    for (auto* part : {&taps.re, &taps.im}) {
        if (!part->empty()) {
            *part = {part->data() + first, part->data() + end};
        }
    }
}

//! Sets `turned` to j times the samples of `v`.
template <class Width, int... Lane>
[[gnu::always_inline]] inline void times_j(const typename Width::floats& v,
                                           typename Width::floats& turned,
                                           std::integer_sequence<int, Lane...> /*lanes*/)
{
    using floats = typename Width::floats;
    turned = floats{v[Lane ^ 1]...} * floats{(Lane % 2 == 0 ? -1.F : 1.F)...};
}

//! Adds tap k of real taps to a tile's sums, and with it up to `Group` - 1 more, each a vector's
//! length after the last. Such taps meet the same vectors of input, which are loaded once.
template <class Width, int Group>
[[gnu::always_inline]] inline void add_real_taps(const std::vector<float>& taps, std::ptrdiff_t k,
                                                 const sample* x, typename Width::floats* sums)
{
    constexpr int step = Width::lanes / 2;
    if constexpr (Group > 1) {
        if (k + (Group - 1) * step >= static_cast<std::ptrdiff_t>(taps.size())) {
            add_real_taps<Width, Group - 1>(taps, k, x, sums);
            return;
        }
    }
    const auto* in = reinterpret_cast<const float*>(x - k);
#pragma GCC unroll 16
    for (int source = 1 - Group; source < chains; ++source) {
        const typename Width::floats values = Width::at(in + source * Width::lanes);
#pragma GCC unroll 4
        for (int g = 0; g < Group; ++g) {
            if (const int v = source + g; v >= 0 && v < chains) {
                sums[v] += taps[k + g * step] * values;
            }
        }
    }
}

//! One tile of out[n] = base[n] + gain * sum of h[k] x[n - k], over the taps [first, end). I and Q
//! stay interleaved, and the real and the imaginary taps have sums of their own.
template <class Width, bool Complex>
[[gnu::always_inline]] inline void sum_tile(const filter_taps& taps, std::ptrdiff_t first,
                                            std::ptrdiff_t end, const sample* x, const sample* base,
                                            sample* out)
{
    using floats = typename Width::floats;
    constexpr int vectors = Complex ? chains / 2 : chains;
    constexpr auto lanes = std::make_integer_sequence<int, Width::lanes>();
    // An array of the standard library would drop the vectors' attributes.
    floats by_re[vectors] = {};
    floats by_im[vectors] = {};
    if constexpr (Complex) {
        for (std::ptrdiff_t k = first; k < end; ++k) {
            const auto* in = reinterpret_cast<const float*>(x - k);
#pragma GCC unroll 8
            for (int v = 0; v < vectors; ++v) {
                // Volatile, or GCC loads it for each product, and the loads limit this loop.
                const volatile floats* place = &Width::at(in + v * Width::lanes);
                const floats values = *place;
                by_re[v] += taps.re[k] * values;
                by_im[v] += taps.im[k] * values;
            }
        }
    } else if constexpr (Width::lanes < 16) {
        for (std::ptrdiff_t k = first; k < end; ++k) {
            add_real_taps<Width, 1>(taps.re, k, x, by_re);
        }
    } else {
        // Nearly every load of 64 bytes spans two cache lines, and costs as much as two products.
        constexpr int group = 4;
        constexpr int step = Width::lanes / 2;
        for (auto run = first - first % (group * step); run < end; run += group * step) {
            for (auto k = run; k < std::min(run + step, end); ++k) {
                add_real_taps<Width, group>(taps.re, k, x, by_re);
            }
        }
    }
    const sample gain = taps.gain;
#pragma GCC unroll 8
    for (int v = 0; v < vectors; ++v) {
        floats sum = by_re[v];
        floats turned;
        if constexpr (Complex) {
            times_j<Width>(by_im[v], turned, lanes);
            sum += turned;
        }
        times_j<Width>(sum, turned, lanes);
        // One product to each addition, and no branch between them, or a compiler may fuse them
        // for some outputs and not for others.
        floats total = Width::at(reinterpret_cast<const float*>(base) + v * Width::lanes);
        total += gain.real() * sum;
        total += gain.imag() * turned;
        Width::at(reinterpret_cast<float*>(out) + v * Width::lanes) = total;
    }
}

//! `count` outputs from x, which is zero outside [sound_first, sound_end).
template <class Width, bool Complex>
[[gnu::always_inline]] inline void sum_tiles(const filter_taps& taps, const sample* x,
                                             std::ptrdiff_t sound_first, std::ptrdiff_t sound_end,
                                             sample* out, std::ptrdiff_t count, output mode)
{
    constexpr std::ptrdiff_t tile = (Complex ? chains / 2 : chains) * Width::lanes / 2;
    const auto length = static_cast<std::ptrdiff_t>(taps.re.size());
    std::array<sample, tile> spare;
    for (std::ptrdiff_t n = 0; n < count; n += tile) {
        // The last few outputs take the same instructions as the others, and so round alike.
        const bool partial = count - n < tile;
        if (partial) {
            std::copy(out + n, out + count, spare.begin());
        }
        sample* place = partial ? spare.data() : out + n;
        sum_tile<Width, Complex>(taps, std::max<std::ptrdiff_t>(n + 1 - sound_end, 0),
                                 std::min(n + tile - sound_first, length), x + n,
                                 mode == output::add ? place : zeros.data(), place);
        if (partial) {
            std::copy_n(spare.begin(), count - n, out + n);
        }
    }
}

} // namespace

void fir_filter::reset(filter_taps taps)
{
    trim(taps);
    d_taps = std::move(taps);
    d_reach = d_taps.offset + d_taps.re.size() - 1;
    // Room for the history and as much again, so that it is seldom shifted.
    d_input.resize(std::max(d_input.size(), 2 * d_reach + batch + largest_tile));
    std::fill_n(d_input.begin(), d_reach, sample());
    d_end = d_reach;
    d_taken = 0;
}

sample* fir_filter::extend(std::size_t count)
{
    if (d_end + count + largest_tile > d_input.size()) {
        std::copy(&d_input[d_end - d_reach], &d_input[d_end], d_input.data());
        d_end = d_reach;
    }
    d_end += count;
    d_taken += count;
    return &d_input[d_end - count];
}

void fir_filter::convolve(sample* out, std::size_t count, std::size_t silent, output mode) const
{
    const sample* x = &d_input[d_end - count - d_taps.offset];
    const auto size = static_cast<std::ptrdiff_t>(count);
    const auto end = size + static_cast<std::ptrdiff_t>(d_taps.offset);
    const auto sound_first = end - static_cast<std::ptrdiff_t>(d_taken);
    const auto sound_end = end - static_cast<std::ptrdiff_t>(silent);
    simd::widest([&](auto width) {
        if (d_taps.im.empty()) {
            sum_tiles<decltype(width), false>(d_taps, x, sound_first, sound_end, out, size, mode);
        } else {
            sum_tiles<decltype(width), true>(d_taps, x, sound_first, sound_end, out, size, mode);
        }
    });
}

void fir_filter::filter(const sample* in, sample* out, std::size_t count, output mode)
{
    for (std::size_t done = 0; done < count; done += batch) {
        const std::size_t size = std::min(batch, count - done);
        std::copy_n(in + done, size, extend(size));
        convolve(out + done, size, 0, mode);
    }
}

void fir_filter::skip(const sample* in, std::size_t count)
{
    for (std::size_t done = 0; done < count; done += batch) {
        const std::size_t size = std::min(batch, count - done);
        std::copy_n(in + done, size, extend(size));
    }
}

std::vector<sample> fir_filter::ring_out()
{
    std::vector<sample> tail(d_taken == 0 ? 0 : d_reach);
    for (std::size_t done = 0; done < tail.size(); done += batch) {
        const std::size_t size = std::min(batch, tail.size() - done);
        std::fill_n(extend(size), size, sample());
        convolve(&tail[done], size, done + size, output::replace);
    }
    return tail;
}

} // namespace gr::pzoom
