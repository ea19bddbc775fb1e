# SPDX-License-Identifier: GPL-3.0-or-later
"""How far a fitted `Multipath` can be trusted before a beam has been measured."""

import math

import numpy as np

from pzoom.estimators.evidence import Aim
from pzoom.estimators.inference.focusing import Prediction
from pzoom.estimators.inference.illumination import is_scarce
from pzoom.estimators.inference.misfit import Misfit
from pzoom.estimators.inference.model_order import SAME_DELAY, is_ragged, lobe_sharing, misfit
from pzoom.estimators.inference.multipath import EVEN
from pzoom.estimators.inference.multipath_fit import MultipathFit
from pzoom.estimators.inference.posterior import misfit_covariance, physical
from pzoom.estimators.inference.ridge import moved_along, ridge_covariance
from pzoom.estimators.starting_points.translations import shifted
from pzoom.estimators.thresholds import MOST_UNEXPLAINED_BY_PATHS
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.types import Reals

# A rival whose paths differ by less than this share, in power and in aim, cannot halve the beam's.
SAME_POWER = 0.1
# An aperture counts as partly lit from this dark share on.
MOST_DARK = 0.02
# Hat functions misplace an uneven path by this RMS phase, in radians, over the nodes along a side.
NODE_BIAS = 0.35
# They fit a sharp edge best by turning the path. That adds this much, times the dark share.
EDGE_BIAS = 4


def _ripple(fit: MultipathFit) -> float:
    """The share of the paths' energy that the band's response bends.

    On a zoomed pilot each subcarrier has a direction of its own, so an element that is out of phase
    looks like such ripple.
    """
    seen, power = fit.seen, np.abs(fit.total) ** 2 + 1e-30
    gain, phase = fit.model.log_response(seen.band)

    def centred(values: Reals) -> Reals:
        return np.asarray(values - np.average(values, weights=power))

    # A constant and a slope of phase are the paths' gain and delay.
    phase, frequency = centred(phase), centred(seen.frequency)
    bent = phase - frequency * (power @ (phase * frequency)) / (power @ frequency**2 + 1e-30)
    return float(np.average(centred(gain) ** 2 + bent**2, weights=power))


def _smooth_misfit(fit: MultipathFit) -> float:
    """The share of the energy that the paths leave, without the band's response, above white noise.

    On a small array, errors of the elements fill the band, and pass for noise. But they are smooth
    from one subcarrier to the next, and noise is not.
    """
    left, energy = fit.residual, float((np.abs(fit.total) ** 2).sum())
    # The sum of this product over neighbours has no share of the noise, but for chance.
    smooth, noise = np.vdot(left[1:], left[:-1]).real, float(np.mean(fit.squares))
    white = len(left) * noise
    return Misfit(white + _ripple(fit) * energy + smooth, white, white * noise / 2, energy).share()


def noise_scale_of(fit: MultipathFit) -> float:
    """The residual's variance where the paths are, over the one that the covariance assumes."""
    squares, power = (fit.seen.gathered(each) for each in (fit.residual, fit.total))
    scale = np.average(squares * fit.weights, weights=power + 1e-30)
    return max(1.0, float(scale)) if misfit(fit) else 1.0


def noise_covariance(fit: MultipathFit, path: int, noise_scale: float) -> Reals:
    """Of one path's place: by the noise, which may also carry it far along the ridge."""
    covariance = fit.covariance(path)[:-1, :-1] * noise_scale
    if fit.seen.on_ridge:
        weights = fit.weights / noise_scale

        def score(shifts_m: Reals) -> Reals:
            return np.array([-shifted(fit, each).squares @ weights for each in shifts_m])

        place = fit.seen.setup.array, fit.axes[path], fit.model.points[path]
        covariance = ridge_covariance(*place, covariance, np.abs(fit.total) ** 2 @ weights, score)
    return covariance


def place_covariance(fit: MultipathFit, path: int, covariance: Reals) -> Reals:
    """The noise's `covariance`, and that by what the model leaves out."""
    array, axes, point = fit.seen.setup.array, fit.axes[path], fit.model.points[path]
    for axis, dark in enumerate(_unplaced_shares(fit, path)):
        anywhere = axes.to_offsets(moved_along(point, axis, dark * array.lengths_m[axis] / 2)[0])
        covariance = covariance + np.outer(anywhere, anywhere)
    nodes = fit.seen.basis.shape[1]
    if fit.model.lighting[path] != EVEN and nodes < fit.seen.setup.array.columns:
        edges = np.append(_dark_shares(fit, path)[: axes.size - 1], 0.0)
        biases = (NODE_BIAS + EDGE_BIAS * edges) / nodes
        covariance = covariance + np.diag(biases**2 / axes.losses)
    left = misfit(fit) / max(fit.energies[path], misfit(fit), 1e-9)
    # Errors of the elements can pass for shade, for ripple, or for paths that arrive together.
    together = fit.energies[fit.model.lateness(fit.seen, path) < SAME_DELAY]
    dark = float(_dark_shares(fit, path).sum())
    distortion = min(dark + _ripple(fit) + 1 - together.max() / (together.sum() + 1e-30), 1)
    covariance = covariance + misfit_covariance(axes, left, distortion)
    # From scarce values, an illumination can make up for any misplacement that costs as much.
    return np.asarray(covariance + np.diag(dark * is_scarce(fit.seen.sweep) / axes.losses))


def _dark_shares(fit: MultipathFit, path: int) -> Reals:
    """Along x and y: the unlit share of the aperture."""
    lit = fit.model.node_amplitudes(fit.seen, path)
    along = lit.mean(axis=0), lit.mean(axis=1)
    return np.array([1 - each.mean() ** 2 / (each**2).mean() for each in along])


def _unplaced_shares(fit: MultipathFit, path: int) -> Reals:
    """The same, where nothing tells which part is lit."""
    # A mirrored or focused pilot tells it along x. Along y the pilots share no phase.
    return np.asarray(_dark_shares(fit, path) * (fit.seen.on_ridge, fit.seen.sweep.lobes))


def is_confounded(fit: MultipathFit, path: int) -> bool:
    """Whether quite another model would fit as well, though the search may not have found it.

    That holds for a partly lit aperture on one zoom. It holds for paths in one lobe as well, unless
    they were seen at two frequencies and fit without a ragged illumination. And it holds for a
    model that leaves more than the true one would.
    """
    shared = lobe_sharing(fit)[path].sum() > 1
    dark = _unplaced_shares(fit, path).max() > MOST_DARK
    left = max(misfit(fit), _smooth_misfit(fit) if fit.seen.on_ridge else 0.0)
    overlapping = shared and (is_ragged(fit) or fit.seen.on_ridge)
    return bool(dark or overlapping or left > MOST_UNEXPLAINED_BY_PATHS)


def _on_same_beams(rival: MultipathFit, best: MultipathFit) -> bool:
    """Whether the two have the same paths at about the same strengths, and so the same focus."""
    if len(rival.model) != len(best.model):
        return False
    offsets = np.array(list(map(Coordinates.to_offsets, best.axes, rival.model.points)))
    losses = best.axes[0].loss(offsets)
    return bool(
        max(losses.max(), np.abs(rival.energies / (best.energies + 1e-30) - 1).max()) < SAME_POWER
    )


def aim_of(fits: list[MultipathFit], weights: Reals, focus: Point, blur: float) -> Aim:
    """Of a beam on `focus`, which serves the first of these rival models."""
    best, losses = fits[0], np.zeros(len(fits))
    for k, fit in enumerate(fits[1:], 1):
        if not _on_same_beams(fit, best):
            powers = Prediction(fit).mean_powers([focus, *map(physical, fit.model.points)])
            losses[k] = math.log((powers.max() + 1e-30) / (powers[0] + 1e-30))
    return Aim(weights, losses, blur)
