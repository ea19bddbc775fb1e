# SPDX-License-Identifier: GPL-3.0-or-later
"""A beam-training scheme of your own, beside the built-in ones.

pzoom study distance --quick --add examples/own_scheme.py:two_step
pzoom study examples/own_study.toml
"""

import numpy as np

from pzoom import Beam, Point, locate
from pzoom.studies import Link


def two_step(link: Link) -> Point | None:
    """Take the closed form's answer, then try focused pilots around it and keep the strongest."""
    setup = link.setup
    rough = locate(link.send(setup.sweep), "closed-form").point
    if rough is None or not link.pilots_left:
        return rough
    beamwidth = setup.band.wavelength_m / setup.array.aperture_m
    beams = [
        Beam(rough.u_x + shift * beamwidth, rough.u_y, rough.inverse_range * scale)
        for shift in (0, -0.3, 0.3)
        for scale in (1, 0.8)
    ]
    energies = link.send(beams).energies.sum(axis=1)
    best = beams[int(np.argmax(energies))]
    return Point(best.u_x, best.u_y, best.inverse_range)
