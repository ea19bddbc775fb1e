// SPDX-License-Identifier: GPL-3.0-or-later
#include "small_fft.h"
#include "lane_sum.h"

#include <cmath>
#include <map>
#include <mutex>

namespace gr::pzoom
{
namespace
{

inline void butterflies(const float* __restrict in, const float* __restrict twiddles,
                        std::size_t half, float* __restrict re, float* __restrict im)
{
    for (std::size_t i = 0; i < half; ++i) {
        const float apart_re = in[i] - in[half + i];
        const float apart_im = in[2 * half + i] - in[3 * half + i];
        re[2 * i] = in[i] + in[half + i];
        im[2 * i] = in[2 * half + i] + in[3 * half + i];
        re[2 * i + 1] = apart_re * twiddles[i] - apart_im * twiddles[half + i];
        im[2 * i + 1] = apart_re * twiddles[half + i] + apart_im * twiddles[i];
    }
}

} // namespace

const small_fft& small_fft::of_size(std::size_t size)
{
    static std::mutex mutex;
    static std::map<std::size_t, std::unique_ptr<const small_fft>> plans;
    const std::lock_guard<std::mutex> lock(mutex);
    auto& plan = plans[size];
    if (!plan) {
        plan.reset(new small_fft(size));
    }
    return *plan;
}

small_fft::small_fft(std::size_t size) : d_places(size)
{
    const std::size_t half = size / 2;
    for (std::size_t bin = 1; bin < size; ++bin) {
        d_places[bin] = d_places[bin / 2] / 2 + bin % 2 * half;
    }
    while (std::size_t{1} << d_stages < size) {
        ++d_stages;
    }
    d_twiddles = aligned(d_store, d_stages * size);
    for (std::size_t repeat = 1, first = 0; repeat < size; repeat *= 2, first += size) {
        for (std::size_t i = 0; i < half; ++i) {
            const double angle = -2 * M_PI * static_cast<double>(i - i % repeat) / size;
            d_twiddles[first + i] = static_cast<float>(std::cos(angle));
            d_twiddles[first + half + i] = static_cast<float>(std::sin(angle));
        }
    }
}

const float* small_fft::transform(float* data) const
{
    const std::size_t count = size();
    float* spare = data + 2 * count;
    simd::widest([&](auto) {
        for (std::size_t first = 0; first < d_stages * count; first += count) {
            butterflies(data, &d_twiddles[first], count / 2, spare, spare + count);
            std::swap(data, spare);
        }
    });
    return data;
}

} // namespace gr::pzoom
