// SPDX-License-Identifier: GPL-3.0-or-later
#include "small_fft.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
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

//! The same stage on whole vectors, of the width that the processor has.
template <class Width>
inline void lane_butterflies(const float* in, const float* twiddles, std::size_t half, float* out)
{
    constexpr std::size_t im = simd::lanes;
    constexpr std::size_t step = 2 * simd::lanes;
    for (std::size_t i = 0; i < half; ++i, in += step, out += 2 * step) {
        const float cosine = twiddles[i];
        const float sine = twiddles[half + i];
        for (std::size_t lane = 0; lane < simd::lanes; lane += Width::lanes) {
            const auto a_re = Width::at(in + lane);
            const auto a_im = Width::at(in + im + lane);
            const auto b_re = Width::at(in + half * step + lane);
            const auto b_im = Width::at(in + half * step + im + lane);
            Width::at(out + lane) = a_re + b_re;
            Width::at(out + im + lane) = a_im + b_im;
            Width::at(out + step + lane) = (a_re - b_re) * cosine - (a_im - b_im) * sine;
            Width::at(out + step + im + lane) = (a_re - b_re) * sine + (a_im - b_im) * cosine;
        }
    }
}

} // namespace

const small_fft& small_fft::of_size(std::size_t least_size)
{
    std::size_t size = 1;
    while (size < least_size) {
        size *= 2;
    }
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
    for (std::size_t repeat = 1, first = 0; repeat < size; repeat *= 2, first += size) {
        d_twiddles.resize(first + size);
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
        for (std::size_t first = 0; first < d_twiddles.size(); first += count) {
            butterflies(data, &d_twiddles[first], count / 2, spare, spare + count);
            std::swap(data, spare);
        }
    });
    return data;
}

const complex_lanes* small_fft::transform(complex_lanes* data) const
{
    const std::size_t count = size();
    complex_lanes* spare = data + count;
    simd::widest([&](auto widest) {
        using width = simd::width<std::min(decltype(widest)::lanes, simd::lanes)>;
        for (std::size_t first = 0; first < d_twiddles.size(); first += count) {
            lane_butterflies<width>(reinterpret_cast<float*>(data), &d_twiddles[first], count / 2,
                                    reinterpret_cast<float*>(spare));
            std::swap(data, spare);
        }
    });
    return data;
}

} // namespace gr::pzoom
