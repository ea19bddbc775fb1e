// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <vector>

namespace gr::pzoom
{

//! The lower median. Not a number counts as infinite.
float median(const std::vector<float>& values);

//! The value that would stand at `rank` if they were sorted, lowest first.
double ranked(std::vector<double> values, std::size_t rank);

//! The largest value. Not a number does not count.
float largest(const float* values, std::size_t count);

} // namespace gr::pzoom
