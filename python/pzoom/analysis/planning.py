# SPDX-License-Identifier: GPL-3.0-or-later
"""What a set-up can do, and why it may not work."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from pzoom.analysis.faults import setup_warnings
from pzoom.analysis.resolution import resolved_range_m, step_beamwidths
from pzoom.model.setup import Setup
from pzoom.model.sweep import near_row_count


@dataclass(frozen=True)
class Plan:
    """The fields are the keys of `pzoom plan --json`."""

    pilots: int
    most_pilots: int
    air_time_s: float
    pilot_samples: int
    guard_samples: int
    sample_rate_hz: float
    zoom: list[float]
    delay_span_s: float
    coverage_deg: list[float]
    step_beamwidths: float
    snr_db: float
    nearest_range_m: float
    resolved_range_m: float
    rayleigh_range_m: float
    warnings: list[str]


def make_plan(setup: Setup, snr_db: float, fixed: Collection[str] = ()) -> Plan:
    """The plan at a focused SNR. No remedy in its warnings changes a key in `fixed`."""
    book, pilots = setup.codebook, len(setup.sweep)
    used_hz = setup.band.frequencies_hz[setup.band.active]
    looks = np.array([book.looks(beam, used_hz)[0] for beam in setup.sweep])
    ends = np.clip(
        [looks.min() - book.beamwidths[0] / 2, looks.max() + book.beamwidths[0] / 2], -1, 1
    )
    later = near_row_count(book) * len(setup.row(0.0)) if setup.short_sweep else 0
    return Plan(
        pilots=pilots,
        most_pilots=pilots + later + setup.confirm,
        air_time_s=pilots * setup.frame.duration_s,
        pilot_samples=setup.frame.length,
        guard_samples=setup.frame.guard,
        sample_rate_hz=setup.sample_rate_hz,
        zoom=[float(pick(beam.zoom for beam in setup.sweep)) for pick in (min, max)],
        delay_span_s=setup.delay_span_s,
        coverage_deg=np.degrees(np.arcsin(ends)).tolist(),
        step_beamwidths=step_beamwidths(setup),
        snr_db=snr_db,
        nearest_range_m=setup.array.aperture_m,
        resolved_range_m=resolved_range_m(setup, snr_db),
        rayleigh_range_m=setup.rayleigh_range_m,
        warnings=setup_warnings(setup, snr_db, fixed),
    )
