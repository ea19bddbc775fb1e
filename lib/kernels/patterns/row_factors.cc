// SPDX-License-Identifier: GPL-3.0-or-later
#include "row_factors.h"
#include "kernels/numerics/simd.h"

#include <algorithm>

namespace gr::pzoom
{
namespace
{

// Rows that are stepped together, which hides the latency of a multiplication.
constexpr std::size_t chains = 4;
// Rounding grows with every step, so the phasors are set afresh after this many.
constexpr std::size_t run = 256;

//! [chain][lane]: each factor at one frequency, and what takes it to the next.
struct phasors {
    using table = std::array<float, chains * simd::lanes>;
    table re{};
    table im{};
    table step_re{};
    table step_im{};
};

//! Adds `count` frequencies of the rows to `totals`, which is [frequency][re, im][lane].
inline void accumulate(const phasors& start,
                       const std::array<const std::complex<float>*, chains>& rows,
                       std::size_t count, float* __restrict totals)
{
    simd::floats re[chains];
    simd::floats im[chains];
    for (std::size_t k = 0; k < chains; ++k) {
        re[k] = simd::at(&start.re[k * simd::lanes]);
        im[k] = simd::at(&start.im[k * simd::lanes]);
    }
    for (std::size_t m = 0; m < count; ++m, totals += 2L * simd::lanes) {
        simd::floats total_re = simd::at(totals);
        simd::floats total_im = simd::at(totals + simd::lanes);
        for (std::size_t k = 0; k < chains; ++k) {
            const float a = rows[k][m].real();
            const float b = rows[k][m].imag();
            total_re = total_re + re[k] * a - im[k] * b;
            total_im = total_im + re[k] * b + im[k] * a;
            const simd::floats step_re = simd::at(&start.step_re[k * simd::lanes]);
            const simd::floats step_im = simd::at(&start.step_im[k * simd::lanes]);
            const simd::floats next = re[k] * step_re - im[k] * step_im;
            im[k] = re[k] * step_im + im[k] * step_re;
            re[k] = next;
        }
        simd::at(totals) = total_re;
        simd::at(totals + simd::lanes) = total_im;
    }
}

} // namespace

row_factors::row_factors(const std::vector<std::shared_ptr<const codeword>>& pilots)
    : d_pilots(pilots.size()), d_rows(pilots.at(0)->row_delays_s.size()),
      d_delays_s(simd::round_up(d_pilots, simd::lanes) * d_rows), d_weight_re(d_delays_s.size()),
      d_weight_im(d_delays_s.size())
{
    for (std::size_t k = 0; k < d_pilots; ++k) {
        const std::size_t lane = k % simd::lanes;
        for (std::size_t row = 0; row < d_rows; ++row) {
            const std::size_t place = (k - lane) * d_rows + row * simd::lanes + lane;
            d_delays_s[place] = pilots[k]->row_delays_s[row];
            d_weight_re[place] = static_cast<float>(pilots[k]->row_weights[row].real());
            d_weight_im[place] = static_cast<float>(pilots[k]->row_weights[row].imag());
        }
    }
}

void row_factors::combine(const std::complex<float>* sums, const double* added_s, std::size_t first,
                          std::size_t end, const frequency_grid& grid,
                          std::complex<float>* out) const
{
    std::vector<float> totals(std::min(run, grid.count) * 2 * simd::lanes);
    const auto add_rows = [&](std::size_t pilot, std::size_t row, std::size_t from,
                              std::size_t count) {
        const double frequency_hz = grid.first_hz + static_cast<double>(from) * grid.step_hz;
        std::array<double, chains * simd::lanes> delays_s{};
        std::array<const std::complex<float>*, chains> rows{};
        phasors start;
        // Chains past the last row keep a factor of 0.
        rows.fill(sums + row * grid.count + from);
        for (std::size_t k = 0; k < chains && row + k < end; ++k) {
            const std::size_t place = pilot * d_rows + (row + k) * simd::lanes;
            const double late_s = added_s != nullptr ? added_s[row + k] : 0;
            rows[k] += k * grid.count;
            for (std::size_t lane = 0; lane < simd::lanes; ++lane) {
                delays_s[k * simd::lanes + lane] = d_delays_s[place + lane] + late_s;
            }
            simd::at(&start.re[k * simd::lanes]) = simd::at(&d_weight_re[place]);
            simd::at(&start.im[k * simd::lanes]) = simd::at(&d_weight_im[place]);
        }
        for (std::size_t i = 0; i < delays_s.size(); ++i) {
            const auto turn = simd::lag(simd::fraction(frequency_hz * delays_s[i]));
            const auto step = simd::lag(simd::fraction(grid.step_hz * delays_s[i]));
            const float re = start.re[i];
            start.re[i] = re * turn.re - start.im[i] * turn.im;
            start.im[i] = re * turn.im + start.im[i] * turn.re;
            start.step_re[i] = step.re;
            start.step_im[i] = step.im;
        }
        accumulate(start, rows, count, totals.data());
    };
    simd::vectorized([&] {
        for (std::size_t pilot = 0; pilot < d_pilots; pilot += simd::lanes) {
            for (std::size_t from = 0; from < grid.count; from += run) {
                const std::size_t count = std::min(run, grid.count - from);
                std::fill(totals.begin(), totals.end(), 0.F);
                for (std::size_t row = first; row < end; row += chains) {
                    add_rows(pilot, row, from, count);
                }
                for (std::size_t lane = 0; lane < simd::lanes && pilot + lane < d_pilots; ++lane) {
                    for (std::size_t m = 0; m < count; ++m) {
                        const float* total = &totals[2 * m * simd::lanes + lane];
                        out[(pilot + lane) * grid.count + from + m] = {total[0],
                                                                       total[simd::lanes]};
                    }
                }
            }
        }
    });
}

} // namespace gr::pzoom
