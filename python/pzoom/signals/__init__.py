# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams of samples, in NumPy: changes of rate, real signals, and the faults of a front end."""
