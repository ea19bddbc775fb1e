// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_history.h"
#include "kernels/numerics/interleaved.h"

namespace gr::pzoom
{
namespace
{

//! Adds term(sum, vector) over whole vectors, in four sums, which need not wait for each other.
template <class Term>
std::complex<float> sum_over(const std::complex<float>* samples, int count, const Term& term)
{
    constexpr int step = interleaved::step;
    simd::floats first{};
    simd::floats second{};
    simd::floats third{};
    simd::floats fourth{};
    const auto* end = samples + count;
    for (; end - samples >= std::ptrdiff_t{4} * step; samples += std::ptrdiff_t{4} * step) {
        term(first, interleaved::at(samples));
        term(second, interleaved::at(samples + step));
        term(third, interleaved::at(samples + std::ptrdiff_t{2} * step));
        term(fourth, interleaved::at(samples + std::ptrdiff_t{3} * step));
    }
    for (; samples < end; samples += step) {
        term(first, interleaved::at(samples));
    }
    return interleaved::sum((first + second) + (third + fourth));
}

} // namespace

void moments_of_each(const std::complex<float>* samples, int count, std::int64_t parts,
                     moments* each)
{
    const int whole = count - count % interleaved::step;
    const auto size = static_cast<float>(count);
    // In two passes, so that a large DC costs the power no precision.
    simd::vectorized([&] {
        for (std::int64_t part = 0; part < parts; ++part) {
            const auto* x = samples + part * count;
            auto sum =
                sum_over(x, whole, [](simd::floats& total, const simd::floats& v) { total += v; });
            for (int n = whole; n < count; ++n) {
                sum += x[n];
            }
            each[part].mean = sum / size;
        }
        for (std::int64_t part = 0; part < parts; ++part) {
            const auto* x = samples + part * count;
            const interleaved::repeated mean(each[part].mean);
            const auto squares =
                sum_over(x, whole, [&](simd::floats& total, const simd::floats& v) {
                    total += (v - mean.all) * (v - mean.all);
                });
            float power = squares.real() + squares.imag();
            for (int n = whole; n < count; ++n) {
                power += std::norm(x[n] - each[part].mean);
            }
            each[part].power = power / size;
        }
    });
}

moments moments_of(const std::complex<float>* samples, int count)
{
    moments result;
    moments_of_each(samples, count, 1, &result);
    return result;
}

moments moments_of_run(const std::complex<float>* samples, int count, int parts)
{
    std::vector<moments> each(parts);
    moments_of_each(samples, count, parts, each.data());
    std::complex<double> mean;
    for (const auto& part : each) {
        mean += std::complex<double>(part.mean) / static_cast<double>(parts);
    }
    double power = 0;
    for (const auto& part : each) {
        power += part.power + std::norm(std::complex<double>(part.mean) - mean);
    }
    return {std::complex<float>(mean), static_cast<float>(power / parts)};
}

} // namespace gr::pzoom
