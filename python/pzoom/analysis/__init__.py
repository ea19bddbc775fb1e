# SPDX-License-Identifier: GPL-3.0-or-later
"""Bounds, plans, and scores against the truth. No estimator imports from here."""
