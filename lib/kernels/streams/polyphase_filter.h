// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::pzoom
{

//! Resamples by `up` / `down`: y[k] is the sum over n of taps[k down - n up] x[n].
class polyphase_filter
{
public:
    polyphase_filter(int up, int down, const std::vector<float>& taps);

    //! The inputs that one output depends on.
    int length() const { return d_length; }

    //! The last input that output `k` depends on, and the outputs that the first `inputs` give.
    std::int64_t last_input(std::int64_t k) const { return k * d_down / d_up; }
    std::int64_t outputs(std::int64_t inputs) const
    {
        return (inputs * d_up + d_down - 1) / d_down;
    }

    //! `count` outputs from number `first` on. `in` is the earliest input that they depend on.
    void filter(const std::complex<float>* in, std::int64_t first, int count,
                std::complex<float>* out) const;

private:
    int d_up;
    int d_down;
    int d_length;
    //! [branch][input], earliest first. Each tap stands twice, for the real and the imaginary part.
    std::vector<std::complex<float>> d_branches;
};

} // namespace gr::pzoom
