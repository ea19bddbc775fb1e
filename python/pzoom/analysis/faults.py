# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a valid set-up may not work, each time with remedies that have been tried on it."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

import numpy as np

from pzoom.analysis.grating_lobes import highest_lobe
from pzoom.analysis.link_budget import FixedSnr, Level
from pzoom.analysis.resolution import finds_user, resolves_distance, step_beamwidths
from pzoom.errors import InputError
from pzoom.model.band import NARROWEST
from pzoom.model.beam import Beam
from pzoom.model.codebook import Codeword, beams_among
from pzoom.model.fields import array_shape
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes
from pzoom.remedies import Options, above, below, mildest, remedies
from pzoom.units import missing_units

# Looks further apart than this many beamwidths lose distant users between them. A remedy aims at
# the step of the paper's case.
COARSEST_STEP, GOOD_STEP = 3.0, 2.2
# Above this level a lobe is a grating lobe, with twice the power of a full array's first sidelobe.
GRATING_LOBE_DB = -10.0
# The most cycles that a delay step may turn, which errs by up to 45°; and what a remedy aims at.
COARSEST_CYCLES, GOOD_CYCLES = 0.25, 0.1
# A beam squints, and a pilot is no longer the one that was given, below this share of its power.
LEAST_SHARE = 0.5
# That share is taken at so many frequencies.
SHARE_FREQUENCIES = 16
# Larger arrays are not tried as a remedy, since the trial would take longer than a training.
MOST_TRIED_ELEMENTS = 4096
# What a channel file decides, and no option can change.
ARRAY_KEYS = ("elements", "spacing_m", "gaps_m", "missing_elements", "element_gains")

# Puts the remedies into words, from the options to try, the test of a cure, and a last resort.
Advise = Callable[[Options, Callable[[Setup], bool], str], str]


def setup_warnings(
    setup: Setup, level: Level | float, fixed: Collection[str] = (), estimator: object = "fit"
) -> list[str]:
    """A sentence for each fault of `setup`. No remedy changes a key in `fixed`.

    level: a link budget, or the focused SNR.
    """
    level = level if isinstance(level, Level) else FixedSnr(level)

    def advise(options: Options, cured: Callable[[Setup], bool], otherwise: str) -> str:
        free = {key: values for key, values in options.items() if key not in fixed}
        return ", or ".join(remedies(setup, free, cured, Setup.replace)) or otherwise

    checks = _short_guard, _blind_spots, _aliases, _lobes, _unzoomed, _coarse_delays, _squint
    others = _idle_delays, _slow_search, _changed_pilots
    found = list(missing_units(setup.to_dict()))
    found += [text for check in (*checks, *others) for text in check(setup, advise)]
    # The bound needs a finite SNR, and the full sweep, which for a short one may pass the limits.
    with suppress(InputError):
        found += _too_weak(setup, level, estimator, advise)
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


def _too_weak(setup: Setup, level: Level, estimator: object, advise: Advise) -> Iterator[str]:
    if math.isinf(level.value) or resolves_distance(setup, level, estimator):
        return
    if finds_user(setup, level, estimator):
        sides, size = len(setup.array.sides), setup.array.size
        factors = [n for n in (2, 4, 8, 16, 32) if size * n**sides <= MOST_TRIED_ELEMENTS]
        options: Options = {"elements": setup.layout.scaled(factors)}
        test: Callable[[Setup, Level, object], bool] = resolves_distance
        fault = (
            "the array resolves hardly any distance, and will give directions only; distance "
            "takes more elements or a higher SNR"
        )
    else:
        options, test = {"symbols": [setup.symbols * 2**n for n in range(1, 9)]}, finds_user
        fault = "even a near user is too weak to be found; that takes more symbols or a higher SNR"
    ways = [advise(options, lambda each: test(each, level, estimator), "")]
    values = [10 * (level.value // 10 + n) for n in range(1, 7)]
    ways += [
        f"raise {level.key} to {each:g}"
        for each in mildest(values, lambda value: test(setup, level.at(value), estimator))
    ]
    yield f"at {level} {fault}" + ": " * any(ways) + ", or ".join(filter(None, ways))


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
    return setup.plan.coded or all(beam.zoom for beam in beams_among(setup.sweep))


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
    count = sum(not beam.zoom for beam in beams_among(setup.sweep))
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


def _spectra(setup: Setup, word: Codeword) -> Complexes:
    """[frequency, element], each of norm 1, at the middles of equal parts of the band."""
    frequencies_hz = np.linspace(*setup.band.limits_hz, 2 * SHARE_FREQUENCIES + 1)[1::2]
    turns = np.exp(-2j * np.pi * np.outer(frequencies_hz, word.delays_s))
    return np.asarray(turns * word.weights / np.linalg.norm(word.weights))


def _edge_share(setup: Setup) -> float:
    """Of its power on the carrier, what a beam at the sector's worst edge keeps over the band."""
    book, shares = setup.codebook, [1.0]
    if book.hardware.zooms and book.hardware.reach_s >= setup.crossing_s:
        return 1.0
    for side in setup.array.sides:
        edge = np.eye(2)[side.axis] * max(setup.plan.sectors[side.axis], key=abs)
        late_s = book.codeword(Beam(*edge)).delays_s
        late_s -= setup.array.positions_m[:, :2] @ edge / setup.wave_speed_mps
        left = Codeword.from_table(late_s, np.exp(2j * np.pi * setup.carrier_hz * late_s))
        shares.append(np.mean(np.abs(_spectra(setup, left).sum(axis=1)) ** 2) / len(late_s))
    return float(min(shares))


def _squint(setup: Setup, advise: Advise) -> Iterator[str]:
    if (share := _edge_share(setup)) >= LEAST_SHARE:
        return
    needed_s = _focusing_s(setup)
    enough_s = needed_s + (setup.delay_step_s or 0)
    columns, rows = array_shape("subarray", setup.subarray, 1)
    halves = [f"{max(columns >> n, 1)}x{max(rows >> n, 1)}" for n in range(1, 9)]
    options: Options = {
        "delay_limit_s": above(enough_s, 2 * enough_s)[:1] if setup.delay_limit_s else [],
        "hardware": [] if setup.codebook.hardware.has_delays else ["delay-phase"],
        "subarray": halves if rows > 1 else [columns >> n for n in range(1, columns.bit_length())],
        "sector_deg": setup.plan.narrower_sectors(range(85, 0, -5)),
        "bandwidth_hz": below(setup.bandwidth_hz, NARROWEST * setup.carrier_hz),
    }
    yield (
        f"focusing at the sector's edge needs delays of about {needed_s:.2g} s"
        + ", one for each element" * (setup.subarray != 1)
        + f", so the data beam will squint, and lose {-10 * math.log10(share):.1f} dB there; "
    ) + advise(options, lambda each: _edge_share(each) >= LEAST_SHARE, "use more or longer delays")


def _idle_delays(setup: Setup, _: Advise) -> Iterator[str]:
    for key in "delay_limit_s", "delay_step_s":
        if getattr(setup, key) and not setup.codebook.hardware.has_delays:
            yield f"{key} has no effect on phase shifters alone; leave out {key}"


def _slow_search(setup: Setup, _: Advise) -> Iterator[str]:
    if setup.plan.coded and not setup.plan.can_search:
        yield (
            "on so large an array, reading coded pilots takes minutes or hours; narrow sector_deg, "
            'or set training = "sweep"'
        )


def _changed_pilots(setup: Setup, _: Advise) -> Iterator[str]:
    changed = 0
    for given, sent in zip(setup.pilots or (), setup.sweep, strict=False):
        if isinstance(sent, Codeword):
            delays_s, real, imaginary = np.array(given)
            wanted = _spectra(setup, Codeword.from_table(delays_s, real + 1j * imaginary))
            overlaps = np.abs((wanted.conj() * _spectra(setup, sent)).sum(axis=1)) ** 2
            changed += bool(overlaps.mean() < LEAST_SHARE)
    if changed:
        yield (
            f"the hardware cannot set {changed} of the {len(setup.sweep)} given pilots, and sends "
            "the nearest that it can; keep their delays within its limit, and alike in a subarray"
        )


def outside_sector(
    setup: Setup, directions: Collection[float], who: str, axis: int = 0
) -> list[str]:
    """A warning if any of these u along `axis` lies outside the sector. `who` is at them."""
    key = ("sector_deg", "sector_y_deg")[axis]
    angles_deg = [math.degrees(math.asin(each)) for each in directions]
    low, high = getattr(setup, key) or (-90, 90)
    if not (outside := [each for each in angles_deg if not low <= round(each, 6) <= high]):
        return []
    # A degree to spare keeps the user off the very end of the sweep.
    wide = (
        max(-90, min(low, math.floor(min(outside)) - 1)),
        min(90, max(high, math.ceil(max(outside)) + 1)),
    )
    return [
        f"{who} is at {max(outside, key=abs):.1f}°, outside the sector from {low:g}° to {high:g}°, "
        f"and may not be found; set {key} = [{wide[0]:g}, {wide[1]:g}]"
    ]
