// SPDX-License-Identifier: GPL-3.0-or-later
#include "phasor_sum.h"
#include "simd.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// Four independent recurrences hide the latency of a multiplication.
constexpr std::size_t chains = 4;
constexpr std::size_t block = chains * simd::lanes;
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
inline void accumulate(const float* table, std::size_t stride, std::size_t count,
                       float* __restrict partial)
{
    simd::floats re[chains];
    simd::floats im[chains];
    for (std::size_t k = 0; k < chains; ++k) {
        re[k] = simd::at(table + k * simd::lanes);
        im[k] = simd::at(table + stride + k * simd::lanes);
    }
    for (std::size_t m = 0; m < count; ++m, partial += 2L * simd::lanes) {
        simd::at(partial) += (re[0] + re[1]) + (re[2] + re[3]);
        simd::at(partial + simd::lanes) += (im[0] + im[1]) + (im[2] + im[3]);
        for (std::size_t k = 0; k < chains; ++k) {
            const simd::floats step_re = simd::at(table + 2 * stride + k * simd::lanes);
            const simd::floats step_im = simd::at(table + 3 * stride + k * simd::lanes);
            const simd::floats next = re[k] * step_re - im[k] * step_im;
            im[k] = re[k] * step_im + im[k] * step_re;
            re[k] = next;
        }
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
        simd::vectorized([&] { seed(*this, middle_hz, re, re + terms); });
        d_gridding.sum(re, re + terms, count, out + first);
    }
}

void phasor_sum::by_stepping(const frequency_grid& grid, std::complex<float>* out)
{
    const std::size_t terms = delays_s.size();
    d_scratch.resize(4 * terms + std::min(run, grid.count) * 2 * simd::lanes);
    float* table = d_scratch.data();
    float* partial = table + 4 * terms;
    simd::vectorized([&] {
        seed_steps(*this, grid.step_hz, table + 2 * terms, table + 3 * terms);
        for (std::size_t first = 0; first < grid.count; first += run) {
            const std::size_t count = std::min(run, grid.count - first);
            seed(*this, grid.first_hz + static_cast<double>(first) * grid.step_hz, table,
                 table + terms);
            std::fill_n(partial, count * 2 * simd::lanes, 0.F);
            for (std::size_t n = 0; n < terms; n += block) {
                accumulate(table + n, terms, count, partial);
            }
            for (std::size_t m = 0; m < count; ++m) {
                out[first + m] = {simd::sum(simd::at(partial + 2 * m * simd::lanes)),
                                  simd::sum(simd::at(partial + (2 * m + 1) * simd::lanes))};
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
