# SPDX-License-Identifier: GPL-3.0-or-later
"""Pattern in, estimate out. An estimator is any function from a `Pattern` to an `Estimate`."""
