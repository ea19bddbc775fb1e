# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a valid set-up may not work, each time with remedies that have been tried on it."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

from pzoom.analysis.grating_lobes import highest_lobe
from pzoom.analysis.resolution import resolves_distance, step_beamwidths
from pzoom.errors import InputError
from pzoom.model.band import NARROWEST
from pzoom.model.setup import Setup
from pzoom.remedies import Options, above, below, mildest, remedies
from pzoom.units import missing_units

# Looks further apart than this many beamwidths lose distant users between them. A remedy aims at
# the step of the paper's case.
COARSEST_STEP, GOOD_STEP = 3.0, 2.2
# Above this level a lobe is a grating lobe, with twice the power of a full array's first sidelobe.
GRATING_LOBE_DB = -10.0
# The most cycles that a delay step may turn, which errs by up to 45°; and what a remedy aims at.
COARSEST_CYCLES, GOOD_CYCLES = 0.25, 0.1
# Larger arrays are not tried as a remedy, since the trial would take longer than a training.
MOST_TRIED_ELEMENTS = 4096
# What a channel file decides, and no option can change.
ARRAY_KEYS = ("elements", "spacing_m", "gaps_m", "missing_elements", "element_gains")

# Puts the remedies into words, from the options to try, the test of a cure, and a last resort.
Advise = Callable[[Options, Callable[[Setup], bool], str], str]


def setup_warnings(setup: Setup, snr_db: float, fixed: Collection[str] = ()) -> list[str]:
    """A sentence for each fault of `setup` at a focused SNR. No remedy changes a key in `fixed`."""

    def advise(options: Options, cured: Callable[[Setup], bool], otherwise: str) -> str:
        free = {key: values for key, values in options.items() if key not in fixed}
        return ", or ".join(remedies(setup, free, cured, Setup.replace)) or otherwise

    checks = _short_guard, _blind_spots, _aliases, _lobes, _unzoomed, _coarse_delays, _squint
    found = list(missing_units(setup.to_dict()))
    found += [text for check in checks for text in check(setup, advise)]
    # The bound needs a finite SNR, and the full sweep, which for a short one may pass the limits.
    with suppress(InputError):
        found += _no_distance(setup, snr_db, advise)
    return found


def _short_guard(setup: Setup, advise: Advise) -> Iterator[str]:
    if setup.guard_s is None:
        return
    needed = setup.varied("guard_s", None).frame.guard
    if setup.frame.guard < needed:
        least_s = 0.5 / setup.sample_rate_hz
        options = {"guard_s": above(least_s, 4 * needed * least_s)}
        remedy = advise(options, lambda each: each.frame.guard >= needed, "")
        yield "the guard is shorter than the delays and echoes, which corrupts the pattern; " + (
            f"{remedy}, or leave out guard_s" if remedy else "no guard is long enough for them"
        )


def _gap_beamwidths(setup: Setup) -> float:
    """Between the looks on either side of the DC nulls."""
    return (setup.dc_nulls * setup.interleave + 1) * step_beamwidths(setup)


def _blind_spots(setup: Setup, advise: Advise) -> Iterator[str]:
    if (step := step_beamwidths(setup)) > COARSEST_STEP:
        factors = range(math.ceil(step / GOOD_STEP), 2 * math.ceil(step / GOOD_STEP) + 1)
        options: Options = {
            "subcarriers": [each * setup.subcarriers for each in factors[:4]],
            "interleave": [each * setup.interleave for each in factors[:4]],
            "elements": setup.layout.scaled([1 / each for each in factors]),
        }
        yield (
            f"subcarriers look {step:.1f} beamwidths apart, so a distant user can fall between "
            "them; "
        ) + advise(
            options,
            lambda each: step_beamwidths(each) <= COARSEST_STEP,
            "raise both subcarriers and interleave",
        )
    elif _gap_beamwidths(setup) > 2 * COARSEST_STEP:
        yield "the DC nulls leave a blind gap in the middle of each pilot; " + advise(
            {"dc_nulls": range(setup.dc_nulls - 1, -1, -1)},
            lambda each: _gap_beamwidths(each) <= 2 * COARSEST_STEP,
            "leave out dc_nulls",
        )


def _no_distance(setup: Setup, snr_db: float, advise: Advise) -> Iterator[str]:
    if resolves_distance(setup, snr_db):
        return
    sides = len(setup.array.sides)
    factors = [n for n in (2, 4, 8, 16, 32) if setup.array.size * n**sides <= MOST_TRIED_ELEMENTS]
    options = {"elements": setup.layout.scaled(factors)}
    ways = [advise(options, lambda each: resolves_distance(each, snr_db), "")]
    levels_db = [10 * (snr_db // 10 + n) for n in range(1, 7)]
    ways += [
        f"raise snr_db to {each:g}"
        for each in mildest(levels_db, lambda level_db: resolves_distance(setup, level_db))
    ]
    yield (
        (
            f"at {snr_db:g} dB the array resolves hardly any distance, and will give directions "
            "only; distance takes more elements or a higher SNR"
        )
        + ": " * any(ways)
        + ", or ".join(filter(None, ways))
    )


def _has_aliases(setup: Setup) -> bool:
    return setup.array.column_spacing_m > 0.51 * setup.band.wavelength_m and (
        setup.bandwidth_hz / setup.carrier_hz * setup.array.columns < 2
    )


def _aliases(setup: Setup, advise: Advise) -> Iterator[str]:
    if _has_aliases(setup):
        options: Options = {
            "spacing_m": [None],
            "bandwidth_hz": above(setup.bandwidth_hz, setup.carrier_hz),
        }
        yield (
            "grating lobes make directions ambiguous, and the band is too narrow to tell them "
            "apart; "
        ) + advise(
            options, lambda each: not _has_aliases(each), "use an array with half-wave spacing"
        )


def _is_dense_grid(setup: Setup) -> bool:
    """A full grid at half a wavelength has no grating lobe, whatever its taper."""
    array = setup.array
    spacing_m = max(array.column_spacing_m, array.row_spacing_m)
    return array.uniform and not setup.element_gains and spacing_m <= setup.band.wavelength_m / 2


def _lobes(setup: Setup, advise: Advise) -> Iterator[str]:
    if setup.codebook.even or _is_dense_grid(setup):
        return
    level_db, away = highest_lobe(setup)
    if level_db <= GRATING_LOBE_DB:
        return
    half_wave_m = setup.band.wavelength_m / 2
    gaps_m = [below(n * half_wave_m, half_wave_m / 2)[0] for n in (32, 16, 8, 4, 2, 1)]
    options: Options = {
        "gaps_m": [*gaps_m, None] if setup.gaps_m else [],
        "spacing_m": [None],
        "missing_elements": [None],
    }
    yield (
        f"the layout has grating lobes: the highest is {abs(level_db):.1f} dB below the beam "
        f"and {math.degrees(2 * math.asin(min(away / 2, 1))):.3g}° from it, so beams leak "
        "there and a weak user may be placed on one; "
    ) + advise(
        options,
        lambda each: each.codebook.even or highest_lobe(each)[0] <= GRATING_LOBE_DB,
        "place the live elements closer together, or less regularly",
    )


def _all_zoom(setup: Setup) -> bool:
    return all(beam.zoom for beam in setup.sweep)


def _longer_delays(setup: Setup) -> list[float]:
    """Up to twice the span of the sweep that unlimited delays allow, and of a focused beam."""
    if setup.delay_limit_s is None:
        return []
    span_s = setup.crossing_s + (setup.delay_step_s or 0)
    with suppress(InputError):
        span_s += setup.varied("delay_limit_s", None).delay_span_s
    return above(setup.delay_limit_s, 2 * max(span_s, setup.delay_limit_s))


def _unzoomed(setup: Setup, advise: Advise) -> Iterator[str]:
    if setup.codebook.hardware.has_shifters or _all_zoom(setup):
        return
    count = sum(not beam.zoom for beam in setup.sweep)
    options: Options = {"delay_limit_s": _longer_delays(setup), "hardware": ["delay-phase"]}
    at_best = ""
    with suppress(InputError):
        free = setup.varied("delay_limit_s", None)
        at_best = f", where delays of {free.delay_span_s:.2g} s would need only {len(free.sweep)}"
    yield (
        f"the delays are too short to zoom in {count} of the {len(setup.sweep)} pilots, which "
        f"then look in one direction each{at_best}; "
    ) + advise(options, _all_zoom, "leave out delay_limit_s")


def _step_cycles(setup: Setup) -> float:
    return setup.codebook.hardware.step_cycles(setup.carrier_hz, setup.bandwidth_hz)


def _coarse_delays(setup: Setup, advise: Advise) -> Iterator[str]:
    if not setup.delay_step_s or (cycles := _step_cycles(setup)) <= COARSEST_CYCLES:
        return
    good_s = setup.delay_step_s * GOOD_CYCLES / cycles
    shifters = setup.codebook.hardware.has_shifters
    period = "period at the band's edge" if shifters else "carrier's period"
    yield (
        f"a delay step of {setup.delay_step_s:.3g} s is over a quarter of the {period} and spoils "
        "every beam; "
    ) + advise(
        {"delay_step_s": below(good_s, good_s / 2)[:1], "hardware": ["delay-phase"]},
        lambda each: _step_cycles(each) <= COARSEST_CYCLES,
        "leave out delay_step_s",
    )


def _focusing_s(setup: Setup) -> float:
    """The delays that a beam at the sector's edge needs."""
    return setup.crossing_s * max(abs(end) for end in setup.sector)


def _squints(setup: Setup) -> bool:
    return (_focusing_s(setup) - setup.codebook.hardware.reach_s) * setup.bandwidth_hz > 1


def _squint(setup: Setup, advise: Advise) -> Iterator[str]:
    if not _squints(setup):
        return
    needed_s = _focusing_s(setup)
    enough_s = needed_s + (setup.delay_step_s or 0)
    options: Options = {
        "delay_limit_s": above(enough_s, 2 * enough_s)[:1],
        "hardware": [] if setup.codebook.hardware.has_delays else ["delay-phase"],
        "sector_deg": setup.plan.narrower_sectors(range(85, 0, -5)),
        "bandwidth_hz": below(setup.bandwidth_hz, NARROWEST * setup.carrier_hz),
    }
    yield (
        f"focusing at the sector's edge needs delays of about {needed_s:.2g} s, so the data beam "
        "will squint; "
    ) + advise(options, lambda each: not _squints(each), "use hardware with longer delays")


def outside_sector(setup: Setup, directions: Collection[float], who: str) -> list[str]:
    """A warning if any of these u_x lies outside the sector. `who` is at them, as "the user"."""
    angles_deg = [math.degrees(math.asin(each)) for each in directions]
    low, high = setup.sector_deg
    if not (outside := [each for each in angles_deg if not low <= round(each, 6) <= high]):
        return []
    # A degree to spare keeps the user off the very end of the sweep.
    wide = (
        max(-90, min(low, math.floor(min(outside)) - 1)),
        min(90, max(high, math.ceil(max(outside)) + 1)),
    )
    return [
        f"{who} is at {max(outside, key=abs):.1f}°, outside the sector from {low:g}° to {high:g}°, "
        f"and may not be found; set sector_deg = [{wide[0]:g}, {wide[1]:g}]"
    ]
