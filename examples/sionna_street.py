# SPDX-License-Identifier: GPL-3.0-or-later
"""Trace a street with Sionna RT, and save its paths for `pzoom convert`.

    python sionna_street.py paths.npz
    pzoom convert paths.npz --output street.npz
    pzoom train --channel street.npz

This script needs only Sionna RT, so it may run in another environment than gr-pzoom. Where both
are installed, `pzoom.convert(paths, "street.npz")` takes the place of the file.
"""

import sys
from pathlib import Path

import numpy as np
from sionna import rt

ELEMENTS = 128
# In Sionna z is up, and an array lies along y and faces +x: here, down the street.
ARRAY_M = [-20.0, 0.0, 3.0]
USERS_M = [[-17.0, 1.0, 3.0], [-15.0, -2.0, 3.0], [-16.0, 3.0, 3.0]]


def trace(synthetic_array: bool = False) -> tuple[rt.Scene, rt.Paths]:
    """The direct paths and single bounces. A synthetic array would have no near field."""
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = 30e9
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=ELEMENTS, pattern="iso", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("array", position=ARRAY_M))
    for number, position_m in enumerate(USERS_M):
        scene.add(rt.Receiver(f"user{number}", position=position_m))
    paths = rt.PathSolver()(
        scene, max_depth=1, samples_per_src=5000, refraction=False, synthetic_array=synthetic_array
    )
    return scene, paths


if __name__ == "__main__":
    output = Path(sys.argv[1] if len(sys.argv) > 1 else "paths.npz")
    if output.exists():
        sys.exit(f"{output} exists; choose another name")
    scene, paths = trace()
    a, tau = paths.cir(out_type="numpy")
    with output.open("wb") as file:
        np.savez_compressed(
            file,
            a=a,
            tau=tau,
            frequency=scene.frequency.numpy(),
            sources=paths.sources.numpy(),
            targets=paths.targets.numpy(),
        )
