# SPDX-License-Identifier: GPL-3.0-or-later
"""Buffers that hold whole frames, as gr-digital's tagged-stream blocks need."""

import math
import mmap
from typing import Any


class FrameBuffers:
    """Enlarges blocks' output buffers, and keeps them so in every run."""

    def __init__(self) -> None:
        self._blocks: list[Any] = []

    def hold(self, block: Any, items: int, item_bytes: int) -> None:
        """Make room for two frames of `items`; in whole pages, or GNU Radio would warn."""
        page_items = mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, item_bytes)
        block.set_min_output_buffer(0, page_items * math.ceil((2 * items + 1) / page_items))
        self._blocks.append(block)

    def renew(self) -> None:
        """Call it after each start.

        GNU Radio then notes each buffer's size as its maximum, and at the next start ignores the
        minimum of a block that has a maximum.
        """
        for block in self._blocks:
            block.set_max_output_buffer(0, -1)
