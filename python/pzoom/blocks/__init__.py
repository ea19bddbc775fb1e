# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio blocks: streams, tags and messages, configured by a `Setup`."""

from pzoom.plain import require_blocks

require_blocks("a block")
