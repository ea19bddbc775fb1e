# SPDX-License-Identifier: GPL-3.0-or-later
"""Pattern in, estimate out: one module for each estimator, and a folder for each of their stages."""
