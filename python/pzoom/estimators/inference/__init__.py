# SPDX-License-Identifier: GPL-3.0-or-later
"""The last stage: likelihoods, their maxima, and how far an answer can be trusted."""
