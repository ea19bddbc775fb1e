# SPDX-License-Identifier: GPL-3.0-or-later
"""What a set-up can do, and why it may not work."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pzoom.analysis.faults import setup_warnings
from pzoom.analysis.resolution import resolved_range_m, step_beamwidths
from pzoom.errors import InputError
from pzoom.files.delay_table import write_delay_table
from pzoom.files.outputs import writable_path
from pzoom.model.sweep import near_row_count
from pzoom.runs.advice import fixed_keys
from pzoom.runs.scenario import Base, Scenario
from pzoom.runs.settings import FileName
from pzoom.training.escalation import MOST_PILOTS


@dataclass(frozen=True)
class Plan:
    """What a set-up can do. The fields are the JSON keys of `pzoom plan`."""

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
    most_pilots_with_auto: int


def plan(
    setup: Base = None, /, *, csv: FileName | None = None, force: bool = False, **changes: Any
) -> Plan:
    """Return the `Plan` of a set-up, as `pzoom plan` gives it.

    setup: a `Setup`, a `Scenario` or a scenario file.
    csv: a file to write the sweep's delay table to.
    force: overwrite that file.
    changes: keys of a scenario, such as `snr_db=30`.
    """
    table_path = writable_path(csv, force) if csv else None
    scenario = setup if isinstance(setup, Scenario) and not changes else Scenario(setup, **changes)
    if not scenario.users.noise_power:
        raise InputError("without noise every distance is resolved; give a finite snr_db")
    if table_path:
        write_delay_table(scenario.setup, table_path)
    return _plan(scenario)


def _plan(scenario: Scenario) -> Plan:
    setup, snr_db = scenario.setup, scenario.users.snr_db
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
        warnings=setup_warnings(setup, snr_db, fixed_keys(scenario.keys)),
        # `confirm` takes the place of auto's own budget.
        most_pilots_with_auto=pilots + later + (setup.confirm or MOST_PILOTS),
    )
