// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::pzoom
{

//! The value that would stand at `rank` if they were sorted, lowest first.
double ranked(std::vector<double> values, std::size_t rank);

} // namespace gr::pzoom
