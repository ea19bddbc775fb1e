// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_nodes.h"
#include "kernels/numerics/simd.h"

#include <cmath>

namespace gr::pzoom
{
namespace
{

constexpr std::size_t nodes = delay_nodes::nodes_per_cell;
static_assert(2 * nodes == simd::lanes);

//! In cells, from the start of one.
double node(std::size_t k)
{
    return (1 + std::cos(M_PI * (static_cast<double>(k) + 0.5) / nodes)) / 2;
}

} // namespace

delay_nodes::delay_nodes(std::size_t samples) : d_gains(samples * cells_per_sample * nodes)
{
    for (std::size_t k = 0; k < nodes; ++k) {
        std::array<double, nodes> powers = {1};
        for (std::size_t other = 0; other < nodes; ++other) {
            for (std::size_t i = nodes; other != k && i > 0; --i) {
                const double lower = i > 1 ? powers[i - 2] : 0;
                powers[i - 1] = (lower - node(other) * powers[i - 1]) / (node(k) - node(other));
            }
        }
        for (std::size_t i = 0; i < nodes; ++i) {
            std::fill_n(&d_lagrange[2 * (i * nodes + k)], 2, static_cast<float>(powers[i]));
        }
    }
}

void delay_nodes::add(const arrivals& more)
{
    const std::size_t count = more.gains.size();
    d_cells.resize(count);
    d_offsets.resize(count);
    simd::vectorized([&] {
        const std::size_t size = count;
        const double* positions = more.positions.data();
        int* __restrict cells = d_cells.data();
        float* __restrict offsets = d_offsets.data();
        for (std::size_t n = 0; n < size; ++n) {
            cells[n] = static_cast<int>(positions[n] * cells_per_sample);
            offsets[n] = static_cast<float>(positions[n] * cells_per_sample - cells[n]);
        }
        simd::floats powers[nodes];
        for (std::size_t i = 0; i < nodes; ++i) {
            powers[i] = simd::at(&d_lagrange[i * simd::lanes]);
        }
        // A complex gain is as wide as a double, and so fills a vector in one load.
        using pairs = double __attribute__((vector_size(sizeof(simd::floats))));
        const std::complex<float>* gains = more.gains.data();
        auto* totals = reinterpret_cast<float*>(d_gains.data());
        for (std::size_t n = 0; n < size; ++n) {
            double pair = 0;
            std::memcpy(&pair, gains + n, sizeof pair);
            const float x = offsets[n];
            simd::at(totals + static_cast<std::size_t>(cells[n]) * simd::lanes) +=
                reinterpret_cast<simd::floats>(pairs{pair, pair, pair, pair}) *
                (((powers[3] * x + powers[2]) * x + powers[1]) * x + powers[0]);
        }
    });
}

arrivals delay_nodes::gathered() const
{
    arrivals all;
    for (std::size_t k = 0; k < nodes; ++k) {
        const double offset = node(k);
        for (std::size_t cell = 0; cell * nodes < d_gains.size(); ++cell) {
            if (const auto gain = d_gains[cell * nodes + k]; gain != 0.F) {
                all.gains.push_back(gain);
                all.positions.push_back((static_cast<double>(cell) + offset) / cells_per_sample);
            }
        }
    }
    return all;
}

} // namespace gr::pzoom
