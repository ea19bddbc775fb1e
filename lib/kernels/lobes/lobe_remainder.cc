// SPDX-License-Identifier: GPL-3.0-or-later
#include "lobe_remainder.h"
#include "kernels/numerics/order_statistics.h"
#include "kernels/numerics/simd.h"

namespace gr::pzoom
{

lobe_remainder::lobe_remainder(std::vector<double> u, std::vector<double> periods,
                               std::vector<double> amplitudes, double threshold)
    : d_u(std::move(u)), d_periods(std::move(periods)), d_amplitudes(std::move(amplitudes)),
      d_threshold(threshold), d_floor(std::min(ranked(d_amplitudes, d_amplitudes.size() / 2), 1.0))
{
}

lobe lobe_remainder::strongest(const boxes& tried) const
{
    return amplitude_profile{d_u.data(), d_amplitudes.data(), d_u.size(), d_threshold}.strongest(
        d_floor, tried);
}

inline double lobe_remainder::distance(std::size_t look, const lobe& path) const
{
    const double offset = alias_offset(d_u[look], d_periods[look], (path.low + path.high) / 2);
    return std::max(std::abs(offset) - (path.high - path.low) / 2, 0.0);
}

void lobe_remainder::add(std::size_t look, sums& total) const
{
    total.count += 1;
    total.excess += d_amplitudes[look] - d_floor;
    total.energy += d_amplitudes[look] * d_amplitudes[look] - 1;
}

lobe_remainder::sums lobe_remainder::over(std::size_t first, std::size_t end) const
{
    sums total;
    for (std::size_t i = first; i < end; ++i) {
        add(i, total);
    }
    return total;
}

lobe_remainder::sums lobe_remainder::lit_by(const lobe& path, double slack) const
{
    sums total;
    for (std::size_t i = 0; i < d_u.size(); ++i) {
        if (distance(i, path) <= slack) {
            add(i, total);
        }
    }
    return total;
}

void lobe_remainder::remove(const lobe& seen, const lobe& path, double beamwidth,
                            const double* at_least)
{
    const double width = (path.high - path.low) / beamwidth;
    simd::vectorized([&] {
        double* __restrict amplitudes = d_amplitudes.data();
        for (std::size_t i = 0; i < d_u.size(); ++i) {
            const double envelope =
                path.peak * sidelobe_envelope(distance(i, path) / beamwidth, width);
            const double shadow = at_least != nullptr ? std::max(envelope, at_least[i]) : envelope;
            const double left = std::max(amplitudes[i] - shadow, std::min(amplitudes[i], d_floor));
            amplitudes[i] = seen.first <= i && i < seen.end ? d_floor : left;
        }
    });
}

} // namespace gr::pzoom
