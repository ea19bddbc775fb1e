# SPDX-License-Identifier: GPL-3.0-or-later
"""Pattern in, estimate out: a module for each estimator, and a folder for each stage."""
