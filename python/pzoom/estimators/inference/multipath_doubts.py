# SPDX-License-Identifier: GPL-3.0-or-later
"""How far a fitted `Multipath` can be trusted before a beam has been measured."""

import math

import numpy as np

from pzoom.estimators import reasons
from pzoom.estimators.inference.focusing import Prediction
from pzoom.estimators.inference.model_order import is_ragged, lobe_sharing, misfit
from pzoom.estimators.inference.multipath import EVEN
from pzoom.estimators.inference.multipath_fit import MultipathFit
from pzoom.estimators.inference.posterior import beam_losses, physical
from pzoom.estimators.inference.ridge import moved_along, ridge_covariance
from pzoom.estimators.starting_points.translations import on_ridge, shifted
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.types import Reals

# Without a measured beam, the answer is unreliable from this chance on that the beam gets under
# half of the best power, and from this unexplained share of the energy on.
MOST_MISS_CHANCE, MOST_MISFIT = 0.02, 0.02
# A rival whose paths differ by less than this share, in power and in aim, cannot halve the beam's.
SAME_POWER = 0.1
# Chance gives up to so many deviations.
SMOOTH_DEVIATIONS = 3
# So it is if this share of the aperture is dark and may lie anywhere.
MOST_DARK = 0.02
# A part of the channel that the model lacks does not average out as noise does. It misplaces a path
# by about this share of what it could at worst; see benchmarks/error_bars.py.
BIAS_SHARE = 0.2
# Hat functions misplace an uneven path by this RMS phase, in radians, over the nodes along a side.
NODE_BIAS = 0.35


def doubt_in_aim(
    fits: list[MultipathFit], weights: Reals, focus: Point, served: int, direct: int
) -> str | None:
    """Why a beam on `focus` may miss, given the rival models and their posterior weights."""
    best = fits[0]
    if _miss_chance(fits, weights, focus, served, noise_scale_of(best)) > MOST_MISS_CHANCE:
        return reasons.AMBIGUOUS
    if _is_confounded(best, direct):
        return reasons.CONFOUNDED
    unexplained = max(misfit(best), _smooth_misfit(best) if on_ridge(best.seen) else 0.0)
    return reasons.UNEXPLAINED if unexplained > MOST_MISFIT else None


def _smooth_misfit(fit: MultipathFit) -> float:
    """The share of the energy that the paths leave, without the band's response, above white noise.

    On one zoom each subcarrier has a direction of its own, so an element that is out of phase looks
    like ripple in the band. On a small array it also fills the band, and passes for noise. But it
    is smooth from one subcarrier to the next, and noise is not.
    """
    seen, power = fit.seen, np.abs(fit.total) ** 2
    gain, phase = fit.model.log_response(seen.band)

    def centred(values: Reals) -> Reals:
        return np.asarray(values - np.average(values, weights=power + 1e-30))

    # A constant and a slope of phase are the paths' gain and delay.
    phase, frequency = centred(phase), centred(seen.frequency)
    bent = phase - frequency * (power @ (phase * frequency)) / (power @ frequency**2 + 1e-30)
    ripple = power @ (centred(gain) ** 2 + bent**2)
    left = fit.residual
    # The sum of this product over neighbours has no share of the noise, but for chance.
    smooth = np.vdot(left[1:], left[:-1]).real
    chance = SMOOTH_DEVIATIONS * float(np.mean(fit.squares)) * math.sqrt(len(left) / 2)
    return (float(ripple) + max(smooth - chance, 0.0)) / float(power.sum() + 1e-30)


def noise_scale_of(fit: MultipathFit) -> float:
    """The residual's variance where the paths are, over the one that the covariance assumes."""
    scale = np.average(fit.squares * fit.weights, weights=np.abs(fit.total) ** 2 + 1e-30)
    return max(1.0, float(scale)) if misfit(fit) else 1.0


def place_covariance(fit: MultipathFit, path: int, noise_scale: float) -> Reals:
    """Of one path's place: by the noise, along the ridge, and by what the model leaves out."""
    covariance = fit.covariance(path)[:-1, :-1] * noise_scale
    if on_ridge(fit.seen):
        weights = fit.weights / noise_scale

        def score(shifts_m: Reals) -> Reals:
            return np.array([-shifted(fit, each).squares @ weights for each in shifts_m])

        place = fit.seen.setup.array, fit.axes[path], fit.model.points[path]
        covariance = ridge_covariance(*place, covariance, np.abs(fit.total) ** 2 @ weights, score)
    array, axes, point = fit.seen.setup.array, fit.axes[path], fit.model.points[path]
    for axis, dark in enumerate(_dark_shares(fit, path)):
        anywhere = axes.to_offsets(moved_along(point, axis, dark * array.lengths_m[axis] / 2)[0])
        covariance = covariance + np.outer(anywhere, anywhere)
    bias = BIAS_SHARE * misfit(fit) / max(fit.energies[path], misfit(fit), 1e-9)
    nodes = fit.seen.basis.shape[1]
    if fit.model.lighting[path] != EVEN and nodes < fit.seen.setup.array.columns:
        bias += (NODE_BIAS / nodes) ** 2
    return np.asarray(covariance + np.diag(bias / beam_losses(len(covariance))))


def _dark_shares(fit: MultipathFit, path: int) -> Reals:
    """Along x and y: the unlit share of the aperture, where nothing tells which part is lit."""
    lit = fit.model.node_amplitudes(fit.seen, path)
    along = lit.mean(axis=0), lit.mean(axis=1)
    dark = np.array([1 - each.mean() ** 2 / (each**2).mean() for each in along])
    # A mirrored or focused pilot tells it along x. Along y the pilots share no phase.
    return np.asarray(dark * (on_ridge(fit.seen), True))


def _is_confounded(fit: MultipathFit, path: int) -> bool:
    """Whether quite another model would fit as well, though the search may not have found it.

    That holds for a partly lit aperture on one zoom. It holds for paths in one lobe as well, unless
    they were seen at two frequencies and fit without a ragged illumination.
    """
    shared = lobe_sharing(fit)[path].sum() > 1
    dark = _dark_shares(fit, path).max() > MOST_DARK
    return bool(dark or (shared and (is_ragged(fit) or on_ridge(fit.seen))))


def _on_same_beams(rival: MultipathFit, best: MultipathFit) -> bool:
    """Whether the two have the same paths at about the same strengths, and so the same focus."""
    if len(rival.model) != len(best.model):
        return False
    offsets = np.array(list(map(Coordinates.to_offsets, best.axes, rival.model.points)))
    losses = offsets**2 @ beam_losses(offsets.shape[1])
    return bool(
        max(losses.max(), np.abs(rival.energies / (best.energies + 1e-30) - 1).max()) < SAME_POWER
    )


def _miss_chance(
    fits: list[MultipathFit], weights: Reals, focus: Point, path: int, noise_scale: float
) -> float:
    """That the beam gets under half of the best power: under a rival model, or by noise."""
    chance = 0.0
    for fit, weight in zip(fits[1:], weights[1:], strict=True):
        if _on_same_beams(fit, fits[0]):
            continue
        powers = Prediction(fit).mean_powers([focus, *map(physical, fit.model.points)])
        chance += weight * (powers[0] < powers.max() / 2)
    # The gain is exp(−loss·Δ²), and one axis of the doubt dominates the tail.
    variances = np.diag(fits[0].covariance(path))[:-1] * noise_scale
    loss = float(beam_losses(len(variances)) @ variances)
    return chance + math.erfc(math.sqrt(math.log(2) / (2 * max(loss, 1e-12))))
