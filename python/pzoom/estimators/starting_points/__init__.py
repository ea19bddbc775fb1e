# SPDX-License-Identifier: GPL-3.0-or-later
"""The second stage: from lobes to the places at which a fit starts."""
