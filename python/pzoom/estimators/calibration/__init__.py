# SPDX-License-Identifier: GPL-3.0-or-later
"""Measuring the errors of a radio's channels, and of an analog array's elements."""
