// SPDX-License-Identifier: GPL-3.0-or-later
#include "phasor_sum.h"
#include "kernels/numerics/lane_sum.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// So many terms are stepped together, since independent recurrences hide a multiplication's
// latency.
constexpr std::size_t block = 32;
// Rounding grows with every step, so the phasors are set afresh after this many.
constexpr std::size_t run = 256;
// Gridding costs as much as so many steps of each term, and its FFT as so many steps in all.
constexpr std::size_t spreading_cost = 12;
constexpr std::size_t transform_cost = 7000;

//! Writes gain * exp(-j 2 pi f delay) for each term.
inline void seed(const phasor_sum& terms, double frequency_hz, float* __restrict re,
                 float* __restrict im)
{
    const std::size_t count = terms.delays_s.size();
    for (std::size_t n = 0; n < count; ++n) {
        const auto turn = simd::lag(simd::fraction(frequency_hz * terms.delays_s[n]));
        re[n] = terms.gain_re[n] * turn.re - terms.gain_im[n] * turn.im;
        im[n] = terms.gain_re[n] * turn.im + terms.gain_im[n] * turn.re;
    }
}

inline void seed_steps(const phasor_sum& terms, double step_hz, float* __restrict re,
                       float* __restrict im)
{
    const std::size_t count = terms.delays_s.size();
    for (std::size_t n = 0; n < count; ++n) {
        const auto turn = simd::lag(simd::fraction(step_hz * terms.delays_s[n]));
        re[n] = turn.re;
        im[n] = turn.im;
    }
}

//! Steps one block of terms `count` times, adding into a vector of partial sums for each step.
//! `table` holds four arrays `stride` apart: value (re, im) and step (re, im).
template <class Width>
inline void accumulate(const float* table, std::size_t stride, std::size_t count,
                       float* __restrict partial)
{
    using floats = typename Width::floats;
    constexpr std::size_t chains = block / Width::lanes;
    floats re[chains];
    floats im[chains];
    for (std::size_t k = 0; k < chains; ++k) {
        re[k] = Width::at(table + k * Width::lanes);
        im[k] = Width::at(table + stride + k * Width::lanes);
    }
    for (std::size_t m = 0; m < count; ++m, partial += 2L * Width::lanes) {
        floats sum_re = Width::at(partial);
        floats sum_im = Width::at(partial + Width::lanes);
        for (std::size_t k = 0; k < chains; ++k) {
            const floats step_re = Width::at(table + 2 * stride + k * Width::lanes);
            const floats step_im = Width::at(table + 3 * stride + k * Width::lanes);
            sum_re += re[k];
            sum_im += im[k];
            const floats next = re[k] * step_re - im[k] * step_im;
            im[k] = re[k] * step_im + im[k] * step_re;
            re[k] = next;
        }
        Width::at(partial) = sum_re;
        Width::at(partial + Width::lanes) = sum_im;
    }
}

} // namespace

void phasor_sum::resize(std::size_t terms)
{
    const std::size_t padded = simd::round_up(terms, block);
    for (auto* gain : {&gain_re, &gain_im}) {
        gain->resize(padded);
        std::fill(gain->data() + terms, gain->data() + padded, 0.F);
    }
    delays_s.resize(padded);
}

void phasor_sum::evaluate(const frequency_grid& grid, std::complex<float>* out)
{
    const std::size_t terms = delays_s.size();
    const std::size_t steps = terms * std::min(grid.count, gridding::most_outputs);
    if (steps > terms * spreading_cost + transform_cost) {
        by_gridding(grid, out);
    } else {
        by_stepping(grid, out);
    }
}

void phasor_sum::by_gridding(const frequency_grid& grid, std::complex<float>* out)
{
    const std::size_t terms = delays_s.size();
    d_scratch.resize(2 * terms);
    float* re = d_scratch.data();
    d_gridding.set_rates(delays_s, grid.step_hz);
    for (std::size_t first = 0; first < grid.count; first += gridding::most_outputs) {
        const std::size_t count = std::min(gridding::most_outputs, grid.count - first);
        const std::size_t middle = first + count / 2;
        const double middle_hz = grid.first_hz + static_cast<double>(middle) * grid.step_hz;
        simd::widest([&](auto) { seed(*this, middle_hz, re, re + terms); });
        d_gridding.sum(re, re + terms, count, out + first);
    }
}

void phasor_sum::by_stepping(const frequency_grid& grid, std::complex<float>* out)
{
    const std::size_t terms = delays_s.size();
    simd::widest([&](auto width) {
        constexpr std::size_t lanes = decltype(width)::lanes;
        d_scratch.resize(4 * terms + std::min(run, grid.count) * 2 * lanes);
        float* table = d_scratch.data();
        float* partial = table + 4 * terms;
        seed_steps(*this, grid.step_hz, table + 2 * terms, table + 3 * terms);
        for (std::size_t first = 0; first < grid.count; first += run) {
            const std::size_t count = std::min(run, grid.count - first);
            seed(*this, grid.first_hz + static_cast<double>(first) * grid.step_hz, table,
                 table + terms);
            std::fill_n(partial, count * 2 * lanes, 0.F);
            for (std::size_t n = 0; n < terms; n += block) {
                accumulate<decltype(width)>(table + n, terms, count, partial);
            }
            for (std::size_t m = 0; m < count; ++m) {
                out[first + m] = {sum_of<lanes>(partial + 2 * m * lanes),
                                  sum_of<lanes>(partial + (2 * m + 1) * lanes)};
            }
        }
    });
}

std::vector<double> magnitude_sum(const path_table& paths, const frequency_grid& grid)
{
    const std::size_t count = paths.paths();
    if (count == 1) {
        double total = 0;
        for (const auto gain : paths.gains) {
            total += std::sqrt(std::norm(std::complex<double>(gain)));
        }
        std::vector<double> flat(grid.count, total);
        return flat;
    }
    std::vector<double> totals(grid.count);
    std::vector<std::complex<float>> response(grid.count);
    phasor_sum terms;
    terms.resize(count);
    for (std::size_t n = 0; n < paths.elements; ++n) {
        for (std::size_t p = 0; p < count; ++p) {
            terms.gain_re[p] = paths.gains[n * count + p].real();
            terms.gain_im[p] = paths.gains[n * count + p].imag();
            terms.delays_s[p] = paths.delays_s[n * count + p];
        }
        terms.evaluate(grid, response.data());
        for (std::size_t m = 0; m < grid.count; ++m) {
            totals[m] += std::sqrt(std::norm(std::complex<double>(response[m])));
        }
    }
    return totals;
}

} // namespace gr::pzoom
