// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <vector>

namespace gr::pzoom
{

//! The most tones that frame sync removes at once. Each costs time on every sample.
constexpr int most_tones = 16;

//! turns[n] = exp(j 2 pi (first_cycles + n cycles_per_sample)), for n below `count`.
void fill_turns(std::vector<std::complex<float>>& turns, int count, double cycles_per_sample,
                double first_cycles = 0);

//! sum[n] += scale part[n].
void add_scaled(std::complex<float>* sum, const std::complex<float>* part,
                std::complex<float> scale, int count);

//! Where the parabola through three evenly spaced values peaks, in steps from the middle one.
double vertex(double before, double middle, double after);

} // namespace gr::pzoom
