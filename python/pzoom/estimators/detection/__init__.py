# SPDX-License-Identifier: GPL-3.0-or-later
"""The first stage of an estimator: whether there is a user, and which lobes the pattern has."""
