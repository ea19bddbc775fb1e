# SPDX-License-Identifier: GPL-3.0-or-later
"""What one pilot does, apart from the hardware that realizes it."""

from typing import NamedTuple


class Beam(NamedTuple):
    """What one pilot is asked to do. `Setup.codeword` turns it into delays and weights.

    u_x, u_y: the direction cosines at which it points on the carrier.
    inverse_range: 1 / the range at which it focuses, in 1 / m; 0 for a plane wave.
    zoom: the periodicity index p. Subcarrier f looks at u_x + p·(λ / d)·(f_c / f − 1). Delays alone
        realize whole numbers only.
    spread_y: the width of the interval of u_y over which a planar array is defocused.
    """

    u_x: float
    u_y: float = 0.0
    inverse_range: float = 0.0
    zoom: float = 0.0
    spread_y: float = 0.0
