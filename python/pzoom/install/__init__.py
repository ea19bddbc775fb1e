# SPDX-License-Identifier: GPL-3.0-or-later
"""Where an install keeps its parts, and what may be wrong with it. Standard library only."""
