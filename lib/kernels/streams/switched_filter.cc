// SPDX-License-Identifier: GPL-3.0-or-later
#include "switched_filter.h"

#include <algorithm>
#include <functional>

namespace gr::pzoom
{

void ringing::add(const std::vector<std::complex<float>>& tail)
{
    d_samples.erase(d_samples.begin(), d_samples.begin() + static_cast<std::ptrdiff_t>(d_played));
    d_played = 0;
    d_samples.resize(std::max(d_samples.size(), tail.size()));
    std::transform(tail.begin(), tail.end(), d_samples.begin(), d_samples.begin(), std::plus());
}

void ringing::play(std::complex<float>* out, std::size_t count)
{
    const std::size_t size = std::min(count, d_samples.size() - d_played);
    std::transform(out, out + size, d_samples.data() + d_played, out, std::plus());
    d_played += size;
}

void switched_filter::set_taps(filter_taps taps)
{
    d_ringing.add(d_filter.ring_out());
    d_filter.reset(std::move(taps));
}

void switched_filter::filter(const std::complex<float>* in, std::complex<float>* out,
                             std::size_t count, output mode)
{
    d_filter.filter(in, out, count, mode);
    d_ringing.play(out, count);
}

} // namespace gr::pzoom
