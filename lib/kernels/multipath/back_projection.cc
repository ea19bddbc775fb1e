// SPDX-License-Identifier: GPL-3.0-or-later
#include "back_projection.h"
#include "kernels/numerics/recycled.h"

#include <numeric>
#include <utility>

namespace gr::pzoom
{
namespace
{

using cfloat = std::complex<float>;
constexpr std::size_t lanes = simd::lanes;

//! Adds factor * (re + j im) to `sum`, without a temporary that would cost an addition.
inline void add_multiple(complex_lanes& sum, cfloat factor, const simd::floats& re,
                         const simd::floats& im)
{
    sum.re = sum.re + factor.real() * re - factor.imag() * im;
    sum.im = sum.im + factor.real() * im + factor.imag() * re;
}

//! out[offset][k] = the sum over the cells of turns[offset][cell] * in[cell][k], for k < width.
void steer(const back_projection::steering& side, const complex_lanes* in, std::size_t width,
           complex_lanes* out)
{
    const std::size_t offsets = side.offsets();
    // Four offsets at a time share each load, and hide the latency of the additions.
    constexpr std::size_t chains = 4;
    for (std::size_t first = 0; first < offsets; first += chains) {
        const cfloat* turns[chains];
        for (std::size_t c = 0; c < chains; ++c) {
            turns[c] = &side.turns[std::min(first + c, offsets - 1) * side.cells];
        }
        for (std::size_t k = 0; k < width; ++k) {
            complex_lanes totals[chains] = {};
            for (std::size_t cell = 0; cell < side.cells; ++cell) {
                const complex_lanes value = in[cell * width + k];
#pragma GCC unroll 4
                for (std::size_t c = 0; c < chains; ++c) {
                    add_multiple(totals[c], turns[c][cell], value.re, value.im);
                }
            }
            for (std::size_t c = 0; c < chains && first + c < offsets; ++c) {
                out[(first + c) * width + k] = totals[c];
            }
        }
    }
}

} // namespace

struct back_projection::workspace {
    recycled<double> arrivals_s;
    recycled<float> amplitudes;
    recycled<cfloat> wave;    //!< [element], on the carrier.
    recycled<cfloat> weights; //!< [pilot][element], with the delay's turn of the carrier.
    recycled<cfloat> factors; //!< [element]: c.
    recycled<int> taps;       //!< [element]
    std::vector<cfloat> on_tap;
    std::vector<std::size_t> used_taps;
    recycled<complex_lanes> of_cells;
};

back_projection::back_projection(std::shared_ptr<const aperture> array,
                                 std::vector<std::size_t> cells, steering along_x, steering along_y,
                                 double carrier_hz)
    : d_array(std::move(array)), d_cells(std::move(cells)), d_by_cell(d_cells.size()),
      d_along_x(std::move(along_x)), d_along_y(std::move(along_y)), d_carrier_hz(carrier_hz)
{
    std::iota(d_by_cell.begin(), d_by_cell.end(), 0);
    std::stable_sort(d_by_cell.begin(), d_by_cell.end(),
                     [&](std::size_t a, std::size_t b) { return d_cells[a] < d_cells[b]; });
}

void back_projection::sum_cells(std::size_t index, const pilot& sent, const table_layout& layout,
                                workspace& work) const
{
    const std::size_t count = elements();
    const std::size_t vectors = layout.columns / lanes;
    const auto period = static_cast<float>(layout.starts.size());
    const double per_period = 1 / (layout.tap_s * period);
    for (std::size_t n = 0; n < count; ++n) {
        work.factors[n] = work.wave[n] * work.weights[index * count + n];
        const float turn = simd::fraction((work.arrivals_s[n] + sent.delays_s[n]) * per_period);
        const float tap = (turn + 1) * period + 0.5F;
        work.taps[n] = static_cast<int>(tap < period ? tap : tap - period);
    }
    std::fill(work.of_cells.begin(), work.of_cells.end(), complex_lanes{});
    // The elements of a cell that share a tap are added first, and then cost one row of G.
    for (std::size_t k = 0; k < count; ++k) {
        const std::size_t n = d_by_cell[k];
        cfloat& sum = work.on_tap[work.taps[n]];
        if (sum == cfloat{}) {
            work.used_taps.push_back(work.taps[n]);
        }
        sum += work.factors[n];
        if (k + 1 < count && d_cells[d_by_cell[k + 1]] == d_cells[n]) {
            continue;
        }
        complex_lanes* out = &work.of_cells[d_cells[n] * vectors];
        for (const std::size_t tap : work.used_taps) {
            const cfloat factor = std::exchange(work.on_tap[tap], {});
            const float* re = sent.re + layout.starts[tap];
            const float* im = sent.im + layout.starts[tap];
            for (std::size_t v = 0; v < vectors; ++v) {
                add_multiple(out[v], factor, simd::at(re + v * lanes), simd::at(im + v * lanes));
            }
        }
        work.used_taps.clear();
    }
}

void back_projection::scan(const std::vector<focus_point>& centres,
                           const std::vector<pilot>& pilots, const table_layout& layout,
                           sums* out) const
{
    const std::size_t count = elements();
    const std::size_t columns = layout.columns;
    const std::size_t vectors = columns / lanes;
    const std::size_t row = d_along_x.cells * vectors;
    workspace work{recycled<double>(count),
                   recycled<float>(count),
                   recycled<cfloat>(count),
                   recycled<cfloat>(pilots.size() * count),
                   recycled<cfloat>(count),
                   recycled<int>(count),
                   std::vector<cfloat>(layout.starts.size()),
                   {},
                   recycled<complex_lanes>(d_along_y.cells * row)};
    for (std::size_t k = 0; k < work.weights.size(); ++k) {
        const pilot& sent = pilots[k / count];
        const auto turn = simd::lag(simd::fraction(d_carrier_hz * sent.delays_s[k % count]));
        work.weights[k] = cfloat(sent.weights[k % count]) * cfloat(turn.re, turn.im);
    }
    recycled<complex_lanes> of_rows(d_along_y.offsets() * row);
    recycled<complex_lanes> of_points(offsets() * vectors);
    recycled<float> magnitudes(offsets() * columns);
    recycled<float> squares(offsets() * columns);
    simd::vectorized([&] {
        for (const focus_point centre : centres) {
            d_array->wavefront(centre, 0, count, work.arrivals_s.data(), work.amplitudes.data());
            for (std::size_t n = 0; n < count; ++n) {
                const auto turn = simd::lag(simd::fraction(d_carrier_hz * work.arrivals_s[n]));
                work.wave[n] = {turn.re * work.amplitudes[n], turn.im * work.amplitudes[n]};
            }
            std::fill(magnitudes.begin(), magnitudes.end(), 0.F);
            std::fill(squares.begin(), squares.end(), 0.F);
            for (std::size_t k = 0; k < pilots.size(); ++k) {
                sum_cells(k, pilots[k], layout, work);
                steer(d_along_y, work.of_cells.data(), row, of_rows.data());
                for (std::size_t y = 0; y < d_along_y.offsets(); ++y) {
                    steer(d_along_x, &of_rows[y * row], vectors,
                          &of_points[y * d_along_x.offsets() * vectors]);
                }
                for (std::size_t v = 0; v < of_points.size(); ++v) {
                    const complex_lanes z = of_points[v];
                    const simd::floats square = z.re * z.re + z.im * z.im;
                    simd::at(&squares[v * lanes]) += square;
                    simd::at(reinterpret_cast<float*>(&of_points[v])) = square;
                    const auto* each = reinterpret_cast<const float*>(&of_points[v]);
                    float* __restrict magnitude = &magnitudes[v * lanes];
#pragma GCC unroll 1
                    for (std::size_t lane = 0; lane < lanes; ++lane) {
                        magnitude[lane] += std::sqrt(each[lane]);
                    }
                }
            }
            for (std::size_t first = 0; first < magnitudes.size(); first += columns) {
                const float* a = &magnitudes[first];
                simd::floats highest = {};
                simd::floats total = {};
                simd::floats energy = {};
                for (std::size_t j = 0; j < columns; j += lanes) {
                    highest = simd::at(a + j) > highest ? simd::at(a + j) : highest;
                    total += simd::at(a + j);
                    energy += simd::at(&squares[first + j]);
                }
                std::size_t column = 0;
                for (std::size_t lane = 1; lane < lanes; ++lane) {
                    column = highest[lane] > highest[column] ? lane : column;
                }
                const float peak = highest[column];
                while (a[column] < peak) {
                    column += lanes;
                }
                *out++ = {peak, static_cast<float>(column), simd::sum(total), simd::sum(energy)};
            }
        }
    });
}

} // namespace gr::pzoom
