// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>

namespace gr::pzoom
{

//! Scales the samples, and holds I and Q within +-1. Returns how many reach full scale.
int limit(const std::complex<float>* in, std::complex<float>* out, int count, float scale);

} // namespace gr::pzoom
