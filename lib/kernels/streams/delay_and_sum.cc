// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_and_sum.h"

#include <algorithm>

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
    // So few samples of the sum stay in the first-level cache from one element to the next.
    constexpr std::size_t batch = 1024;
    for (std::size_t done = 0; done < count; done += batch) {
        for (std::size_t n = 0; n < d_filters.size(); ++n) {
            const auto* in = static_cast<const std::complex<float>*>(inputs[n]) + first + done;
            d_filters[n].filter(in, out + done, std::min(batch, count - done),
                                n == 0 ? output::replace : output::add);
        }
    }
}

} // namespace gr::pzoom
