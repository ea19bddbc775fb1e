# SPDX-License-Identifier: GPL-3.0-or-later
"""Array, band, codebook, channel, pattern and metrics. Knows only NumPy and the C++ kernels."""
