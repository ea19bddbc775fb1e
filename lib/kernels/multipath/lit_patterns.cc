// SPDX-License-Identifier: GPL-3.0-or-later
#include "lit_patterns.h"

#include <numeric>

namespace gr::pzoom
{

lit_patterns::lit_patterns(std::shared_ptr<const aperture> array, sample_grid samples,
                           std::vector<float> hats)
    : d_array(std::move(array)), d_samples(std::move(samples)), d_hats(std::move(hats))
{
    for (std::size_t node = 0; node < nodes(); ++node) {
        const float* hat = &d_hats[node * elements()];
        std::size_t first = 0;
        std::size_t end = elements();
        while (first < end && hat[first] == 0) {
            ++first;
        }
        while (first < end && hat[end - 1] == 0) {
            --end;
        }
        d_supports.push_back({first, end});
    }
}

recycled<float> lit_patterns::illumination(const double* levels) const
{
    auto lit = zeros<float>(elements());
    simd::vectorized([&] {
        for (std::size_t node = 0; node < d_supports.size(); ++node) {
            const float* hat = &d_hats[node * lit.size()];
            const auto level = static_cast<float>(levels[node]);
            for (std::size_t n = d_supports[node][0]; n < d_supports[node][1]; ++n) {
                lit[n] += level * hat[n];
            }
        }
    });
    return lit;
}

recycled<float> lit_patterns::delay_slopes(focus_point point, focus_point step,
                                           const float* lit) const
{
    const double u_z = std::sqrt(std::max(0.0, 1 - point.u_x * point.u_x - point.u_y * point.u_y));
    const double step_z = u_z > 0 ? -(point.u_x * step.u_x + point.u_y * step.u_y) / u_z : 0;
    const std::array<float, 4> at = {static_cast<float>(point.u_x), static_cast<float>(point.u_y),
                                     static_cast<float>(u_z),
                                     static_cast<float>(point.inverse_range)};
    const double slowness = 1 / d_array->wave_speed_mps;
    const std::array<float, 4> by = {
        static_cast<float>(step.u_x * slowness), static_cast<float>(step.u_y * slowness),
        static_cast<float>(step_z * slowness), static_cast<float>(step.inverse_range * slowness)};
    const std::size_t count = elements();
    recycled<float> weighted(count);
    simd::vectorized([&] {
        float* __restrict out = weighted.data();
        const double* x_m = d_array->x_m.data();
        const double* y_m = d_array->y_m.data();
        const double* z_m = d_array->z_m.data();
        for (std::size_t n = 0; n < count; ++n) {
            const auto x = static_cast<float>(x_m[n]);
            const auto y = static_cast<float>(y_m[n]);
            const auto z = static_cast<float>(z_m[n]);
            // The element's place along the direction, and its squared distance from that line.
            const float along = x * at[0] + y * at[1] + z * at[2];
            const float beside = x * x + y * y + z * z - along * along;
            const float ahead = 1 - at[3] * along;
            const float ratio =
                std::sqrt(std::abs(ahead * ahead + at[3] * at[3] * beside) + 1e-12F);
            const float curved = by[3] * beside / std::max(ratio + ahead, 1e-6F);
            out[n] = lit[n] * (curved - (x * by[0] + y * by[1] + z * by[2])) / ratio;
        }
    });
    return weighted;
}

summed_patterns::summed_patterns(std::shared_ptr<const aperture> array, sample_grid samples,
                                 std::vector<float> hats,
                                 std::function<sum(const sample_list&)> sum_on)
    : lit_patterns(std::move(array), std::move(samples), std::move(hats)),
      d_sum_on(std::move(sum_on))
{
    sample_list all(d_samples.size());
    std::iota(all.begin(), all.end(), 0);
    d_whole = d_sum_on(all);
}

void summed_patterns::pattern(focus_point point, const float* lit, std::complex<float>* out) const
{
    const auto values = d_whole({point}, {1, lit});
    std::copy(values.begin(), values.end(), out);
}

lit_patterns::slopes summed_patterns::slopes_at(focus_point point, const float* lit,
                                                const std::vector<focus_point>& axes,
                                                bool with_nodes, const sample_list& chosen) const
{
    const std::size_t size = d_samples.size();
    slopes found;
    found.by_axis.resize(chosen.size() * axes.size());
    for (std::size_t axis = 0; axis < axes.size(); ++axis) {
        const auto values = d_whole({point}, {1, delay_slopes(point, axes[axis], lit).data()});
        for (std::size_t k = 0; k < chosen.size(); ++k) {
            found.by_axis[k * axes.size() + axis] = by_delay(chosen[k]) * values[chosen[k]];
        }
    }
    if (with_nodes) {
        const std::size_t count = nodes();
        const auto values = d_whole({point}, {count, d_hats.data()});
        found.by_node.resize(2 * chosen.size() * count);
        for (std::size_t k = 0; k < chosen.size(); ++k) {
            for (std::size_t node = 0; node < count; ++node) {
                found.by_node[2 * k * count + node] = values[node * size + chosen[k]].real();
                found.by_node[(2 * k + 1) * count + node] = values[node * size + chosen[k]].imag();
            }
        }
    }
    return found;
}

lit_patterns::template_source summed_patterns::templates(illuminations parts,
                                                         const sample_list& chosen,
                                                         focus_point /*centre*/,
                                                         double /*reach*/) const
{
    std::vector<float> amplitudes(parts.amplitudes, parts.amplitudes + parts.rows * elements());
    return [summed = d_sum_on(chosen), amplitudes = std::move(amplitudes), rows = parts.rows,
            size = parts.rows * chosen.size()](const focus_point* points, std::size_t count,
                                               complex_lanes* out) {
        const auto values = summed({points, points + count}, {rows, amplitudes.data()});
        for (std::size_t k = 0; k < size; ++k) {
            for (std::size_t lane = 0; lane < count; ++lane) {
                out[k].re[lane] = values[lane * size + k].real();
                out[k].im[lane] = values[lane * size + k].imag();
            }
        }
    };
}

} // namespace gr::pzoom
