# SPDX-License-Identifier: GPL-3.0-or-later
"""What each kind of part makes of wanted delays and phases."""

import numpy as np
import pytest

from pzoom import InputError
from pzoom.model.hardware import KINDS, Hardware

CARRIER_HZ = 1e9
WANTED_S, CYCLES = np.array([0, 2.3e-9, 7.9e-9, 20e-9]), np.array([0, 0.25, 0.5, 3])


@pytest.mark.parametrize("limit_s", [None, 5e-9])
@pytest.mark.parametrize("kind", KINDS)
def test_the_carrier_keeps_its_phase_within_the_reach(kind, limit_s):
    parts = Hardware(kind, limit_s)
    delays_s, weights = parts.realize(WANTED_S, CYCLES, CARRIER_HZ, parts.reach_s)
    sent = weights * np.exp(-2j * np.pi * CARRIER_HZ * delays_s)
    assert sent == pytest.approx(np.exp(-2j * np.pi * (CYCLES + CARRIER_HZ * WANTED_S)) / 2)
    assert delays_s.max() <= {"phase": 0}.get(kind, limit_s or 20e-9) * (1 + 1e-9)
    assert np.all(weights == 0.5) == (kind == "delay")


def test_delays_fall_on_their_steps():
    parts = Hardware("delay-phase", 25.5e-9, 1e-9)
    delays_s, _ = parts.realize(WANTED_S, CYCLES, CARRIER_HZ, parts.reach_s)
    assert delays_s * 1e9 == pytest.approx([0, 2, 8, 20])
    assert parts.reach_s * 1e9 == pytest.approx(25)


def test_each_kind_zooms_as_far_as_it_can():
    zooms = {kind: Hardware(kind).zoom_up_to(2.5) for kind in KINDS}
    assert zooms == {"delay": 2, "delay-phase": 2.5, "phase": 0}


@pytest.mark.parametrize("fields", [("lens",), ("delay", 1e-9, 2e-9)])
def test_parts_that_cannot_exist_are_refused(fields):
    with pytest.raises(InputError):
        Hardware(*fields)
