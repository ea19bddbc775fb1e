// SPDX-License-Identifier: GPL-3.0-or-later
#include "element_streams.h"

#include "kernels/numerics/clipping.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// A frame counts as clipped once one element in so many is. A few among hundreds bend no lobe.
constexpr std::size_t elements_per_clipped = 8;

std::int64_t lag_of(const frame_format& format, const codeword& word)
{
    return std::llround((format.filter_taps + longest_delay_s(word) * format.sample_rate_hz) / 2);
}

} // namespace

element_streams::element_streams(const frame_format& format, const codeword& listening)
    : d_layout(format), d_lag(lag_of(format, listening)), d_fit(d_layout),
      d_elements(listening.elements())
{
    const delay_filter design(format);
    design.check(listening.row_delays_s);
    design.check(listening.column_delays_s);
    d_combiner.steer(design, listening);
    // A frame may begin before the stream, by the guard of its silence.
    const std::vector<gr_complex> zeros(d_layout.slot + d_lag);
    for (auto& element : d_elements) {
        element.restart(-d_layout.slot);
        element.append(zeros.data(), zeros.size());
    }
}

const std::vector<gr_complex>& element_streams::push(const std::vector<const void*>& inputs,
                                                     std::size_t first, std::size_t count)
{
    for (std::size_t n = 0; n < d_elements.size(); ++n) {
        d_elements[n].append(static_cast<const gr_complex*>(inputs[n]) + first, count);
    }
    d_sum.resize(count);
    d_combiner.filter(inputs, first, count, d_sum.data());
    return d_sum;
}

void element_streams::release(std::int64_t position)
{
    for (auto& element : d_elements) {
        element.release(position);
    }
}

std::vector<gr_complex> element_streams::symbols(const heard_frame& frame)
{
    std::vector<gr_complex> all;
    for (const auto& element : d_elements) {
        const gr_complex* raw = element.at(frame.start);
        const auto own = d_fit.fit(raw, raw, frame, 0).symbols;
        all.insert(all.end(), own.begin(), own.end());
    }
    return all;
}

bool element_streams::clipped(const heard_frame& frame) const
{
    const auto count = std::count_if(d_elements.begin(), d_elements.end(), [&](const auto& each) {
        return is_clipped(each.at(frame.start + d_layout.windows.front()), 2 * d_layout.size);
    });
    return count * elements_per_clipped >= d_elements.size();
}

} // namespace gr::pzoom
