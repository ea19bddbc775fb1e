// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::pzoom
{

//! How many samples later than a slot each vernier of a version 2 preamble comes.
//!
//! A carrier offset of k whole subcarriers turns the step to vernier i by k lags[i] / fft_size of a
//! turn against the step to B. The lags make these phases an error-detecting code for k: no two
//! offsets give like phases, even with any one step left out, as a gap in the samples spoils one.
//!
//! The search is part of the frame's format. It uses integers only, and may never change.
std::vector<int> vernier_lags(int fft_size);

} // namespace gr::pzoom
