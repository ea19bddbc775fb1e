// SPDX-License-Identifier: GPL-3.0-or-later
#include "row_interpolation.h"
#include "kernels/numerics/simd.h"

#include <numeric>

namespace gr::pzoom
{
namespace
{

constexpr double pi = 3.141592653589793;
// ln 1e5: the interpolation errs no more than the single-precision sums that feed it.
constexpr double wanted_nepers = 11.5;

//! The fastest change with y, in s/m, of an element's delay over that at x = 0 in its row.
double steepest_slope(const aperture& row, focus_point point, double low_m, double high_m)
{
    constexpr int steps = 8;
    const auto slope = [&](double x_m, double y_m) {
        const double squares =
            point.inverse_range * (x_m * x_m + y_m * y_m) - 2 * (x_m * point.u_x + y_m * point.u_y);
        const double ratio = std::sqrt(std::abs(1 + point.inverse_range * squares) + 1e-12);
        return (point.inverse_range * y_m - point.u_y) / ratio;
    };
    const auto [left, right] = std::minmax_element(row.x_m.begin(), row.x_m.end());
    double steepest = 0;
    for (int i = 0; i <= steps; ++i) {
        for (int j = 0; j <= steps; ++j) {
            const double x_m = *left + (*right - *left) * i / steps;
            const double y_m = low_m + (high_m - low_m) * j / steps;
            steepest = std::max(steepest, std::abs(slope(x_m, y_m) - slope(0, y_m)));
        }
    }
    return steepest / row.wave_speed_mps;
}

//! A phase that swings by w radians to each side needs w + 4 w^(1/3) nodes, where the Bessel
//! functions of its Chebyshev series have died away. The distance's branch point, at the wave's
//! source, adds as many as its Bernstein ellipse asks for.
double nodes_needed(const aperture& row, focus_point point, double highest_hz, double low_m,
                    double high_m)
{
    const double half_m = (high_m - low_m) / 2;
    const double swing = 2 * pi * highest_hz * half_m * steepest_slope(row, point, low_m, high_m);
    const double u_z = std::sqrt(std::max(0.0, 1 - point.u_x * point.u_x - point.u_y * point.u_y));
    const double range_m = 1 / (point.inverse_range == 0 ? 1e-12 : point.inverse_range);
    const auto source =
        std::complex<double>(point.u_y * range_m - (low_m + half_m), u_z * range_m) / half_m;
    return swing + 4 * std::cbrt(swing) + wanted_nepers / std::acosh(source).real() + 2;
}

//! The delays of the wave at x = 0.
std::vector<double> centre_delays_s(const aperture& row, focus_point point,
                                    const std::vector<double>& y_m)
{
    const std::vector<double> zeros(y_m.size());
    std::vector<float> amplitudes(y_m.size(), 1);
    const aperture column{zeros, y_m, zeros, amplitudes, 0, row.wave_speed_mps};
    std::vector<double> delays_s(y_m.size());
    column.wavefront(point, 0, y_m.size(), delays_s.data(), amplitudes.data());
    return delays_s;
}

} // namespace

std::optional<aperture> row_interpolation::first_row(const aperture& array, std::size_t columns)
{
    if (columns == 0 || array.x_m.size() % columns != 0 || array.x_m.size() == columns) {
        return std::nullopt;
    }
    for (std::size_t first = 0; first < array.x_m.size(); first += columns) {
        for (std::size_t n = 0; n < columns; ++n) {
            if (array.x_m[first + n] != array.x_m[n] || array.y_m[first + n] != array.y_m[first] ||
                array.z_m[first + n] != 0 || array.gains[first + n] != array.gains[n]) {
                return std::nullopt;
            }
        }
    }
    const auto head = [&](const auto& all) {
        return std::vector(all.data(), all.data() + columns);
    };
    return aperture{head(array.x_m),   head(array.y_m), head(array.z_m),
                    head(array.gains), array.pattern,   array.wave_speed_mps};
}

std::optional<row_interpolation> row_interpolation::plan(const aperture& array, const aperture& row,
                                                         focus_point point, double highest_hz)
{
    const std::size_t columns = row.x_m.size();
    std::vector<double> rows_m(array.x_m.size() / columns);
    for (std::size_t r = 0; r < rows_m.size(); ++r) {
        rows_m[r] = array.y_m[r * columns];
    }
    const auto [low, high] = std::minmax_element(rows_m.begin(), rows_m.end());
    const double needed = nodes_needed(row, point, highest_hz, *low, *high);
    if (!(needed < static_cast<double>(rows_m.size()) / 2)) {
        return std::nullopt;
    }

    row_interpolation made;
    const std::size_t nodes = made.d_nodes = static_cast<std::size_t>(std::ceil(needed));
    std::vector<double> nodes_m(nodes);
    std::vector<double> weights(nodes); // barycentric
    for (std::size_t k = 0; k < nodes; ++k) {
        const double angle = pi * (static_cast<double>(k) + 0.5) / static_cast<double>(nodes);
        nodes_m[k] = (*low + *high) / 2 + (*high - *low) / 2 * std::cos(angle);
        weights[k] = (k % 2 == 0 ? 1 : -1) * std::sin(angle);
    }
    made.d_lagrange.resize(rows_m.size() * nodes);
    std::vector<double> terms(nodes);
    for (std::size_t r = 0; r < rows_m.size(); ++r) {
        for (std::size_t k = 0; k < nodes; ++k) {
            const double distance_m = rows_m[r] - nodes_m[k];
            terms[k] = weights[k] / (distance_m == 0 ? 1e-100 : distance_m);
        }
        const double total = std::accumulate(terms.begin(), terms.end(), 0.0);
        for (std::size_t k = 0; k < nodes; ++k) {
            made.d_lagrange[r * nodes + k] = static_cast<float>(terms[k] / total);
        }
    }

    made.row_delays_s = centre_delays_s(row, point, rows_m);
    made.node_delays_s.resize(nodes * columns);
    made.node_amplitudes.resize(nodes * columns);
    const std::vector<double> centres_s = centre_delays_s(row, point, nodes_m);
    aperture moved = row;
    simd::vectorized([&] {
        for (std::size_t k = 0; k < nodes; ++k) {
            double* delays_s = &made.node_delays_s[k * columns];
            std::fill(moved.y_m.begin(), moved.y_m.end(), nodes_m[k]);
            moved.wavefront(point, 0, columns, delays_s, &made.node_amplitudes[k * columns]);
            for (std::size_t n = 0; n < columns; ++n) {
                delays_s[n] -= centres_s[k];
            }
        }
    });
    return made;
}

void row_interpolation::interpolate(const std::complex<float>* at_nodes, std::size_t frequencies,
                                    std::complex<float>* out) const
{
    constexpr std::size_t tile = 4L * simd::lanes;
    const std::size_t size = 2 * frequencies;
    simd::vectorized([&] {
        for (std::size_t r = 0; r < row_delays_s.size(); ++r) {
            float* __restrict row = reinterpret_cast<float*>(out + r * frequencies);
            const float* shares = &d_lagrange[r * d_nodes];
            const auto* nodes = reinterpret_cast<const float*>(at_nodes);
            std::size_t first = 0;
            // A tile of totals stays in registers while the nodes pass.
            for (; first + tile <= size; first += tile) {
                std::array<float, tile> totals{};
                for (std::size_t k = 0; k < d_nodes; ++k) {
                    for (std::size_t i = 0; i < tile; i += simd::lanes) {
                        simd::at(&totals[i]) += shares[k] * simd::at(nodes + k * size + first + i);
                    }
                }
                std::copy(totals.begin(), totals.end(), row + first);
            }
            std::fill(row + first, row + size, 0.F);
            for (std::size_t k = 0; k < d_nodes; ++k) {
                for (std::size_t i = first; i < size; ++i) {
                    row[i] += shares[k] * nodes[k * size + i];
                }
            }
        }
    });
}

} // namespace gr::pzoom
