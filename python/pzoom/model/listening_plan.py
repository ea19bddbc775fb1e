# SPDX-License-Identifier: GPL-3.0-or-later
"""The growing rounds in which `auto` listens for a user whom the first pilots did not find."""

from pzoom.model.setup import Setup

# Each round has this many times the pilots of the last, as far as the budget goes.
GROWTH = 5
# So many pilots of the budget are left for a user who shows at last.
KEPT = 8


def round_sizes(setup: Setup, left: int, least: int) -> list[int]:
    """Within `left` pilots, and none under `least`. A coded training has had its smallest round."""
    if not (setup.plan.coded or setup.plan.can_search):
        return []
    size = setup.coder.needed * (GROWTH if setup.plan.coded else 1)
    left -= min(KEPT, left // 2)
    sizes = []
    while left >= least:
        sizes.append(left if left < 2 * size else max(size, least))
        left, size = left - sizes[-1], size * GROWTH
    return sizes
