# SPDX-License-Identifier: GPL-3.0-or-later
"""What a set-up can do, and why it may not work."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pzoom.analysis.bound import cramer_rao_bound
from pzoom.analysis.grating_lobes import highest_lobe
from pzoom.model.setup import Setup
from pzoom.model.sweep import look_step, near_row_count

# A distance counts as resolved while its Cramér–Rao deviation is below this share of it.
RESOLUTION = 0.1
# Looks further apart than this many beamwidths lose distant users between them.
COARSEST_STEP = 3.0
# Above this level a lobe is a grating lobe, with twice the power of a full array's first sidelobe.
GRATING_LOBE_DB = -10.0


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


def make_plan(setup: Setup, snr_db: float) -> Plan:
    """The plan at a focused SNR."""
    book, pilots = setup.codebook, len(setup.sweep)
    used_hz = setup.band.frequencies_hz[setup.band.active]
    looks = np.array([book.looks(beam, used_hz)[0] for beam in setup.sweep])
    ends = np.clip(
        [looks.min() - book.beamwidths[0] / 2, looks.max() + book.beamwidths[0] / 2], -1, 1
    )
    step = (
        max(look_step(book, beam) for beam in setup.sweep) / setup.interleave / book.beamwidths[0]
    )
    resolved_m = _resolved_range_m(setup, snr_db)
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
        step_beamwidths=step,
        snr_db=snr_db,
        nearest_range_m=setup.array.aperture_m,
        resolved_range_m=resolved_m,
        rayleigh_range_m=setup.rayleigh_range_m,
        warnings=[
            *_signal_warnings(setup, step, resolved_m),
            *_layout_warnings(setup),
            *_hardware_warnings(setup),
        ],
    )


def _resolved_range_m(setup: Setup, snr_db: float) -> float:
    """In the middle of the sector, by bisection; 0 if not even one aperture out."""
    full = setup.replace(short_sweep=False) if setup.short_sweep else setup
    # The bound depends on where the user falls between two looks.
    shifts = [0.25] if setup.array.planar else np.linspace(-0.4, 0.4, 5)
    step = look_step(setup.codebook, full.sweep[len(full.sweep) // 2])
    directions = np.clip(np.mean(setup.sector) + np.multiply(shifts, step), -0.999, 0.999)

    def resolved(range_m: float) -> bool:
        places = [range_m * np.array([u, 0, math.sqrt(1 - u * u)]) for u in directions]
        variances = [cramer_rao_bound(full, place, snr_db).range_std_m ** 2 for place in places]
        return bool(math.sqrt(np.mean(variances)) <= RESOLUTION * range_m)

    near_m, far_m = setup.array.aperture_m, setup.rayleigh_range_m
    if far_m <= near_m or not resolved(near_m):
        return 0.0
    if resolved(far_m):
        return far_m
    while far_m > 1.04 * near_m:
        middle_m = math.sqrt(near_m * far_m)
        near_m, far_m = (middle_m, far_m) if resolved(middle_m) else (near_m, middle_m)
    return near_m


def _signal_warnings(setup: Setup, step: float, resolved_m: float) -> Iterator[str]:
    needed = setup.replace(guard_s=None).frame.guard if setup.guard_s is not None else 0
    if setup.frame.guard < needed:
        yield (
            f"the guard is shorter than the delays and echoes, which corrupts the pattern; raise "
            f"guard_s to {needed / setup.sample_rate_hz:.3g}, or leave it out"
        )
    if step > COARSEST_STEP:
        factor = math.ceil(step / 2.2)
        yield (
            f"subcarriers look {step:.1f} beamwidths apart, so a distant user can fall between "
            f"them; use {factor} times the subcarriers, or interleave = {factor * setup.interleave}"
        )
    elif (setup.dc_nulls + 1) * step * setup.interleave > 2 * COARSEST_STEP:
        yield "the DC nulls leave a blind gap in the middle of each pilot; lower dc_nulls"
    if resolved_m < 2 * setup.array.aperture_m:
        yield (
            "the array resolves hardly any distance, and will give directions only; use more "
            "elements or a higher SNR"
        )
    if setup.array.column_spacing_m > 0.51 * setup.band.wavelength_m and (
        setup.bandwidth_hz / setup.carrier_hz * setup.array.columns < 2
    ):
        yield (
            "grating lobes make directions ambiguous, and the band is too narrow to tell them "
            "apart; use half-wave spacing, or a sector_deg that holds only one"
        )


def _layout_warnings(setup: Setup) -> Iterator[str]:
    if setup.codebook.even:
        return
    level_db, away = highest_lobe(setup)
    if level_db > GRATING_LOBE_DB:
        yield (
            f"the layout has grating lobes: the highest is {abs(level_db):.1f} dB below the beam "
            f"and {math.degrees(2 * math.asin(min(away / 2, 1))):.3g}° from it, so beams leak "
            "there and a weak user may be placed on one; narrow the gaps, or make them less regular"
        )


def _hardware_warnings(setup: Setup) -> Iterator[str]:
    reach_s, carrier_hz = setup.codebook.reach_s, setup.carrier_hz
    unzoomed = sum(not beam.zoom for beam in setup.sweep)
    if setup.hardware == "delay" and unzoomed:
        yield (
            f"{unzoomed} pilots cannot zoom: delays alone need "
            f"{(setup.array.columns - 1) / carrier_hz:.3g} s to zoom at broadside; raise "
            "delay_limit_s, or use hardware = 'delay-phase'"
        )
    if setup.hardware == "delay" and (setup.delay_step_s or 0) * carrier_hz > 0.25:
        yield (
            f"a delay step of {setup.delay_step_s:.3g} s is over a quarter of the carrier's period "
            f"and spoils every beam; use at most {0.1 / carrier_hz:.3g} s, or phase shifters too"
        )
    needed_s = setup.crossing_s * max(abs(end) for end in setup.sector)
    if (needed_s - reach_s) * setup.bandwidth_hz > 1:
        yield (
            f"focusing at the sector's edge needs delays of {needed_s:.3g} s, so the data beam "
            "will squint; use longer delays, less bandwidth or a narrower sector_deg"
        )
