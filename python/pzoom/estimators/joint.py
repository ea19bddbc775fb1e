# SPDX-License-Identifier: GPL-3.0-or-later
"""Several paths and an uneven amplitude over the aperture, fitted together to the complex values.

The signal model is in `inference/multipath.py`, and the choice of its order in `model_order.py`.
This module turns the fitted models into evidence: the direct path's position, the focus with the
most predicted power, and how far either can be trusted.
"""

from __future__ import annotations

import numpy as np

from pzoom.errors import InputError
from pzoom.estimators.coherent import CoherentFit
from pzoom.estimators.detection.grid_search import search_of
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.doubts import holding
from pzoom.estimators.estimate import Candidate, Promise
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.fit import fit_paths
from pzoom.estimators.inference.direct_path import direct_chances
from pzoom.estimators.inference.focusing import Prediction
from pzoom.estimators.inference.grating_lobes import grating_doubts
from pzoom.estimators.inference.model_order import SAME_DELAY, fit_models, lobe_sharing, misfit
from pzoom.estimators.inference.multipath import EVEN, Observation
from pzoom.estimators.inference.multipath_doubts import (
    aim_of,
    is_confounded,
    noise_covariance,
    noise_scale_of,
    place_covariance,
)
from pzoom.estimators.inference.multipath_fit import MultipathFit
from pzoom.estimators.inference.posterior import normalized, physical
from pzoom.estimators.inference.prior import RAYLEIGH, near_chance
from pzoom.estimators.inference.remainder import refocused
from pzoom.estimators.starting_points.lobe_starts import lobe_bounds
from pzoom.estimators.starting_points.path_search import lobe_window
from pzoom.estimators.thresholds import MISS_LOSS, MOST_OTHER_PATH_CHANCE
from pzoom.model.beam import Beam
from pzoom.model.codebook import beams_among
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.types import Mask, Reals

# Up to this many values are all fitted, sidelobes and all. Of more, only those around the lobes.
WHOLE_VALUES = 2048
# A rival model has a say while its log-evidence is within this of the best, and so many at most.
RIVAL_MARGIN, MOST_RIVALS = 8, 6
# The focus leaves the direct path for a place nearby with this many times its power: less is not
# worth a beam that no longer points at the user. For another path it takes more, since a direct
# path that looks the weaker has more often faded than been blocked.
WORTH_MOVING, WORTH_AN_ECHO = 1.03, 1.5
# From this chance on that another path is the direct one, it widens the deviations.
LEAST_OTHER_CHANCE = 0.03
# Paths that arrive together, and get this share of each other's beams, are one distorted wavefront.
SAME_BEAM = 0.05
# A lobe with this many times the energy of the one served holds a better beam, which was not found.
STRONGER_LOBE = 2.5
# Where noise costs the beam more than this, as −ln of its share, a lobe has rival maxima. The
# search of `coherent` finds those of one path.
RIVALLED_BLUR = 0.01


def estimate(scan: Scan) -> Evidence:
    """The `joint` estimator."""
    if scan.pattern.values is None:
        raise InputError("joint needs complex values; connect the detector's second output")
    return refit(scan, scan.pattern)


def refit(sweep: Scan, pattern: Pattern) -> Evidence:
    """The evidence in `pattern`, which begins with the pilots of `sweep`."""
    fits = fit_models(seen := _observation(sweep, pattern))
    best, prediction, scale = fits[0], Prediction(fits[0]), noise_scale_of(fits[0])
    single = physical(next(fit for fit in fits if len(fit.model) == 1).model.points[0])
    fits = [fit for fit in fits[:MOST_RIVALS] if fit.evidence > best.evidence - RIVAL_MARGIN]
    weights = normalized(np.array([fit.evidence for fit in fits]))
    chances = direct_chances(best, prediction.powers, scale)
    direct = int(chances.argmax())
    axes, points = best.axes[direct], [physical(point) for point in best.model.points]
    user, its_parts = _wavefront(best, prediction, direct, single)
    by_noise = noise_covariance(best, direct, scale)
    covariance = place_covariance(best, direct, by_noise)
    half_width = axes.half_width + axes.to_offsets(user)[-1]
    near = near_chance(axes, half_width, abs(covariance[-1, -1]))
    if near <= 0.5 and half_width < RAYLEIGH:
        user = user._replace(inverse_range=0.0)
    focus, served = _focus(prediction, points, user, direct)
    promising = prediction
    if not sweep.lobes and best.model.lighting[served] != EVEN and misfit(best) > seen.basis.error:
        focus, promising = refocused(best, served, focus, WORTH_MOVING)

    # The doubt in which path is the direct one, and in the model, adds to that within the model.
    places = [user if path in its_parts else point for path, point in enumerate(points)]
    rivals = [_nearest(fit, user, best.energies[direct]) for fit in fits[1:]]
    misses = axes.to_offsets(places + rivals)
    misses -= axes.to_offsets(user)
    shares = np.append(chances * (chances > LEAST_OTHER_CHANCE) * weights[0], weights[1:])
    covariance = covariance + (misses.T * shares) @ misses
    elsewhere = axes.loss(misses[: len(points)]) > MISS_LOSS

    lobes = (lobe_sharing(best) | np.eye(len(points), dtype=bool)) @ best.energies
    doubts = holding(
        unexplained=lobes.max() > STRONGER_LOBE * lobes[served],
        # With no range, the weaker path's timing cannot show that it is the direct one.
        which_path=chances @ elsewhere > MOST_OTHER_PATH_CHANCE
        or (elsewhere[served] and near <= 0.5),
        faded=elsewhere[served] and prediction.may_have_faded(direct),
        confounded=is_confounded(best, direct),
    )
    together = np.flatnonzero(best.model.lateness(best.seen, served) < SAME_DELAY)
    by_noise = by_noise if served == direct else noise_covariance(best, served, scale)
    aim = aim_of(fits, weights, focus, float(axes.losses @ np.abs(np.diag(by_noise))))
    if sweep.lobes and pattern is sweep.pattern and len(points) == 1 and aim.blur > RIVALLED_BLUR:
        aim = aim.astray(CoherentFit(*fit_paths(sweep)).evidence(focus).aim.miss_chance)
    if not sweep.lobes:
        # A further path has a place, a delay and a complex gain.
        added = best.model.levels.size + (len(points) - 1) * (axes.size + 3)
        search = search_of(sweep, pattern)
        aim = aim.astray(search.chance_elsewhere([user, *points], best.left.share(), added))
        doubts |= grating_doubts(sweep.setup, user, rivals, weights[1:])
    # A beam that has been tried cannot vouch for itself.
    fitted, beams = _fitted_energies(best), _are_tried_beams(sweep, pattern)
    return Evidence(
        focus,
        user,
        axes.deviations(user, covariance),
        near,
        aim,
        best.left.share(),
        prediction.in_phase(focus, together) if len(together) > 1 else 1.0,
        doubts,
        candidates=_echoes(best, prediction, direct),
        illumination=best.model.node_amplitudes(best.seen, direct),
        fitted_energies=fitted[: len(sweep.pattern.beams)],
        promise=_promise(promising, focus, served, float(fitted[~beams].sum())),
        estimator="joint",
        pattern=sweep.pattern,
    )


def _focus(
    prediction: Prediction, points: list[Point], user: Point, direct: int
) -> tuple[Point, int]:
    """The place with the most predicted power, and the path that it serves."""
    if len(points) == 1:
        return user, direct
    at_user, *powers = prediction.mean_powers([user, *points])
    served = int(np.argmax(powers)) if max(powers) > WORTH_AN_ECHO * at_user else direct
    start, least = user if served == direct else points[served], WORTH_MOVING * at_user
    focus, power = prediction.best_focus([start], least=least)
    return focus if power > least else user, served


def _observation(sweep: Scan, pattern: Pattern) -> Observation:
    """A short sweep's defocused rows are left out once its sharp ones are there."""
    if not sweep.lobes:
        return Observation(
            pattern, np.tile(pattern.setup.band.active, (len(pattern.beams), 1)), sweep
        )
    spreads = np.array([[beam.spread_y] for beam in beams_among(pattern.beams)])
    window = (spreads == spreads.min()) & pattern.setup.band.active
    if window.sum() > WHOLE_VALUES:
        around = np.any([lobe_window(pattern, sweep, each) for each in lobe_bounds(sweep)], axis=0)
        window &= around if (window & around).any() else True
    return Observation(pattern, window, sweep)


def _wavefront(
    fit: MultipathFit, prediction: Prediction, path: int, single: Point
) -> tuple[Point, list[int]]:
    """Where a path comes from, and which paths make it up: others may only correct its wavefront.

    Such paths may largely cancel, and lie far from it. `single` is the best fit of one path alone.
    """
    model, point = fit.model, physical(fit.model.points[path])
    together = []
    for other in np.flatnonzero(model.lateness(fit.seen, path) < SAME_DELAY):
        here, own = prediction.mean_powers([point, physical(model.points[other])], other[None])
        together += [other] * bool(here >= SAME_BEAM * own)
    if len(together) < 2:
        return point, [path]
    return prediction.best_focus([point, single], np.array(together))[0], together


def _nearest(fit: MultipathFit, point: Point, energy: float) -> Point:
    """Of a rival model's paths, the one that stands for a path of `energy` at `point`."""
    strong = fit.model.points[fit.energies >= min(energy, fit.energies.max()) / 4]
    return physical(strong[np.abs(strong[:, :2] - point[:2]).sum(axis=1).argmin()])


def _echoes(fit: MultipathFit, prediction: Prediction, direct: int) -> tuple[Candidate, ...]:
    powers = prediction.powers
    return tuple(
        Candidate(physical(fit.model.points[path]), float(powers[path] / powers[direct]))
        for path in np.argsort(-powers)
        if path != direct
    )


def _fitted_energies(fit: MultipathFit) -> Reals:
    energies = np.zeros(fit.seen.window.shape)
    energies[fit.seen.window] = np.abs(fit.total) ** 2 * fit.seen.unit_power
    return energies


def _are_tried_beams(sweep: Scan, pattern: Pattern) -> Mask:
    focused = np.array([isinstance(each, Beam) and not each.zoom for each in pattern.beams])
    return focused & (np.arange(len(focused)) >= len(sweep.pattern.beams))


def _promise(prediction: Prediction, focus: Point, path: int, basis: float) -> Promise:
    """Each group's gains hold on the subcarriers where it saw the path, so they count there."""
    looks = prediction.looks[path] + 1e-30
    weights = looks / looks.sum(axis=1, keepdims=True) * (prediction.shares[path, :, None] + 1e-30)
    energies = np.average(prediction.spectra(focus), axis=0, weights=weights)
    return Promise(energies, weights.sum(axis=0), basis)
