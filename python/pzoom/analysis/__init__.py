# SPDX-License-Identifier: GPL-3.0-or-later
"""Bounds, faults, scores against the truth, and views to draw. No estimator imports from here."""
