// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_and_sum.h"

#include <algorithm>
#include <functional>

namespace gr::pzoom
{

void delay_and_sum::steer(const delay_filter& design, const codeword& word)
{
    d_filters.resize(word.elements());
    for (std::size_t n = 0; n < d_filters.size(); ++n) {
        d_filters[n].set_taps(design.element(word, n));
    }
}

void delay_and_sum::filter(const std::vector<const void*>& inputs, std::size_t first,
                           std::size_t count, std::complex<float>* out)
{
    d_one.resize(count);
    std::fill_n(out, count, std::complex<float>());
    for (std::size_t n = 0; n < d_filters.size(); ++n) {
        const auto* in = static_cast<const std::complex<float>*>(inputs[n]) + first;
        d_filters[n].filter(in, d_one.data(), count);
        std::transform(d_one.begin(), d_one.end(), out, out, std::plus());
    }
}

} // namespace gr::pzoom
