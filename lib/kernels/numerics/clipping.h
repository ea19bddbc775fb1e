// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>

namespace gr::pzoom
{

//! Whether I, Q or the magnitude piles up at a limit, wherever that lies. Clipping distorts every
//! copy of a symbol alike, so comparing the copies cannot show it.
bool is_clipped(const std::complex<float>* samples, int count);

} // namespace gr::pzoom
