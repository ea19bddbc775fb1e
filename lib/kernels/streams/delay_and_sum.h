// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "delay_filter.h"
#include "switched_filter.h"

namespace gr::pzoom
{

//! The sum of the elements' streams, each delayed and weighted by a codeword.
class delay_and_sum
{
public:
    void steer(const delay_filter& design, const codeword& word);

    //! The samples [first, first + count) of each input give out[0, count).
    void filter(const std::vector<const void*>& inputs, std::size_t first, std::size_t count,
                std::complex<float>* out);

private:
    std::vector<switched_filter> d_filters;
};

} // namespace gr::pzoom
