# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks wired for simulation, replay and radios."""

from pzoom.plain import require_blocks

require_blocks("a flowgraph")
