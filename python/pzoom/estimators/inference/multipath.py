# SPDX-License-Identifier: GPL-3.0-or-later
"""The signal model of `joint`: several paths, each with a real amplitude over the aperture.

On pilot k and subcarrier m, with ν = m / subcarriers counted from the carrier,

    y[k, m] = exp(jφ[k])·G(k, ν)·Σ_p a[p, group(k)]·exp(−j2πν·τ[p])·Y[k, m](θ[p], w[p]) + noise

Y is the exact pattern of a spherical wave from θ = (u_x, u_y, 1 / range) that lights element n with
the amplitude w[n]. τ is the path's delay, in units of 1 / bandwidth. φ is each pilot's own phase.
ln G is linear in its coefficients: a smooth band response, each round's timing, and clock drift.

A group is the pilots of one round that zoom one way. It sees a path on a few subcarriers only, and
another group sees it on others. Paths too close to tell apart add up differently there, so a path
has a complex gain a for each group. Coded and aimed pilots see a path over the whole band, and are
all one group.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import convolve1d

from pzoom import _kernels
from pzoom.estimators.detail import detail_of
from pzoom.estimators.detection.delay_domain import drift_std, tap_energies
from pzoom.estimators.detection.scan import CELL_BEAMWIDTHS, Scan, layout_of
from pzoom.estimators.inference.illumination import hat_basis
from pzoom.estimators.inference.lit_patterns import lit_patterns
from pzoom.model.band import Band
from pzoom.model.beam import Beam
from pzoom.model.codebook import beams_among
from pzoom.model.pattern import Pattern
from pzoom.model.types import Complexes, Indices, Mask, Reals

# ln G has Legendre polynomials up to this degree, which follow two periods of ripple.
BAND_DEGREE = 8
# Averages the energy around a subcarrier, over about the width of the narrowest lobe.
NEIGHBOURHOOD = np.array([1, 2, 3, 2, 1]) / 9
# The priors' scales before the data have a say: of ln G's terms, in nepers, and of the steps
# between an illumination's nodes, in mean amplitudes.
FIRST_BAND_SCALE, FIRST_STEP_SCALE = 0.02, 0.06
# A path's `lighting` if it lights every element alike.
EVEN = -1


class Observation:
    """The values of `pattern` where `window` is set, as samples in pilot order, of unit mean power.

    `sweep` is the scan of its first pilots.

    beam, subcarrier, frequency, round, group: [sample]: its k, m and ν, and where it belongs.
    members: [group, sample].
    on_ridge: whether no mirrored, focused or coded pilot settles a move along the array; see
        `ridge.py`.
    first_round, first_energy: the number of the sweep's samples, and their energy.
    band: [coefficient, sample]: the terms of the band's response; see `band_terms`.
    timings: [coefficient, sample]: the other terms of G's phase: each later round's timing, and
        then the drift.
    drift_std: of the timing from one pilot to the next, in units of 1 / bandwidth.
    rough_noise, local_power, gain_variance: as the energies alone show them: the noise, the power
        around each sample, and the power of all paths together.
    near, whole: all this for C++. A fit on `near` takes its slopes from around the paths only.
    """

    def __init__(self, pattern: Pattern, window: Mask, sweep: Scan) -> None:
        assert pattern.values is not None
        self.pattern, self.window, self.sweep = pattern, window, sweep
        self.setup = setup = pattern.setup
        self.basis = hat_basis(setup.array)
        values = np.asarray(pattern.values[window], complex)
        self.unit_power = float(np.mean(np.abs(values) ** 2)) or 1.0
        self.values: Complexes = values / self.unit_power**0.5
        self.beam, self.subcarrier = np.nonzero(window)
        rounds = np.array(pattern.rounds)
        zooms = np.array([each.zoom if isinstance(each, Beam) else 0 for each in pattern.beams])
        groups = np.where(sweep.lobes | (zooms != 0), 2 * rounds + (zooms < 0), -1)
        self.on_ridge = bool(groups[self.beam].min() == groups[self.beam].max() >= 0)
        self.round = _ranks(rounds[self.beam])
        self.group = _ranks(groups[self.beam])
        self.members: Mask = self.group == np.arange(self.group.max() + 1)[:, None]
        self.round_of_group: Indices = self.round[self.members.argmax(axis=1)]
        self.first_round = int(np.count_nonzero(self.beam < len(sweep.pattern.beams)))
        self.first_energy = float((np.abs(self.values[: self.first_round]) ** 2).sum())
        self.frequency: Reals = setup.band.bins[self.subcarrier] / setup.subcarriers
        self.place_in_round = self.beam - np.searchsorted(rounds, rounds[self.beam])
        self.drift_std = drift_std(setup)
        self.band: Reals = band_terms(setup.band)[:, self.subcarrier]
        later = self.round == np.arange(1, self.round.max() + 1)[:, None]
        self.timings: Reals = np.vstack([later, self.place_in_round]) * (
            -2 * np.pi * self.frequency
        )
        self.rough_noise = sweep.noise / sweep.symbols / self.unit_power
        nearby = convolve1d(pattern.energies, NEIGHBOURHOOD, axis=1, mode="nearest")
        if not sweep.lobes:
            nearby[:] = sweep.on_active(pattern.energies).mean(axis=1, keepdims=True)
        self.local_power: Reals = nearby[window] / self.unit_power
        self.gain_variance = _element_power(sweep) / self.unit_power
        self._patterns = lit_patterns(setup, pattern.beams, window, self.basis.hats)
        reaches = self._reaches()
        self.whole = self._native(np.full_like(reaches, np.inf))
        self.near = self._native(reaches) if np.isfinite(reaches).any() else self.whole

    def _native(self, reaches: Reals) -> _kernels.Observation:
        setup, sides = self.setup, len(self.setup.array.sides)
        looks = periods = np.ones(len(reaches))
        if self.sweep.lobes:
            layout = layout_of(setup, self.pattern.beams)
            looks, periods = layout.u_x[self.window], layout.stretch[self.subcarrier]
        return _kernels.Observation(
            patterns=self._patterns,
            values=self.values,
            frequency=self.frequency,
            group=self.group,
            exponents=np.vstack([self.band, self.timings]),
            amplitude_terms=BAND_DEGREE,
            band_terms=len(self.band),
            subcarriers=setup.subcarriers,
            drift_std=self.drift_std,
            gain_variance=self.gain_variance,
            node_shares=self.basis.shares.reshape(self.basis.shape),
            beamwidths=setup.codebook.beamwidths[:sides],
            lengths_m=setup.array.lengths_m[:sides],
            looks=looks,
            periods=setup.codebook.period * periods,
            reaches=reaches,
        )

    def _reaches(self) -> Reals:
        """[sample]: how far in u from a path's lobe it tells of that path, however faint.

        An uneven aperture has sidelobes everywhere. And with one group, only the elements at the
        ends tell of a move along the array, on all samples alike.
        """
        array, book = self.setup.array, self.setup.codebook
        if not (book.even and self.sweep.lobes) or self.on_ridge:
            return np.full(len(self.values), np.inf)
        defocus = np.array([abs(beam.inverse_range) for beam in beams_among(self.pattern.beams)])
        nodes = detail_of(array).node_reach * self.basis.size * book.beamwidths[0]
        return np.asarray(nodes + defocus[self.beam] * array.lengths_m[0] / 2)

    def gathered(self, values: Complexes) -> Reals:
        """[sample]: the energies, by subcarrier if there are lobes and otherwise by delay."""
        if self.sweep.lobes:
            return np.asarray(values.real**2 + values.imag**2)
        return tap_energies(values.reshape(len(self.window), -1)).ravel()

    def weights(self, clutter: float) -> Reals:
        """[sample]: 1 / variance, if paths yet unknown add this share of the power around it."""
        return np.asarray(1 / (self.rough_noise + clutter * self.local_power))


def _element_power(scan: Scan) -> float:
    """By Parseval, the mean energy over a whole period of directions; a bound, as noise counts."""
    if not scan.lobes:
        return float(scan.active_energies.mean())
    layout = scan.layout
    beamwidths = max(layout.step / scan.setup.codebook.beamwidths[0], CELL_BEAMWIDTHS)
    total = float((scan.sums / np.maximum(layout.counts, 1)).sum())
    return total * beamwidths / scan.setup.array.size


@lru_cache(maxsize=4)
def band_terms(band: Band) -> Reals:
    """[coefficient, subcarrier]: of ln|G| from degree 1 on, and then of G's phase from degree 2.

    Each is divided by its degree, so that one prior on all coefficients prefers the smooth terms.
    """
    terms = np.polynomial.legendre.legvander(2 * band.bins / band.subcarriers, BAND_DEGREE).T[1:]
    terms = terms / np.arange(1, BAND_DEGREE + 1)[:, None]
    return np.vstack([terms, terms[1:]])


def combined(factors: Reals, rows: Reals) -> Reals:
    """`factors @ rows`, for which BLAS would wake threads that then spin."""
    return np.asarray(np.einsum("k,kn->n", factors, rows))


def _ranks(labels: Indices) -> Indices:
    return np.asarray(np.unique(labels, return_inverse=True)[1])


@dataclass(frozen=True, eq=False)
class Multipath:
    """The unknowns of the model.

    points, delays: [path, 3] and [path].
    gains: [path, group].
    coefficients: of ln G.
    lighting: [path]: its row of `levels`, which paths may share, or EVEN.
    levels: [illumination, node]: the amplitudes over the aperture, each with a mean of 1.
    step_scales: of the priors on each illumination's steps.
    band_scales: of those on the terms of G's amplitude, and of its phase.
    """

    points: Reals
    delays: Reals
    gains: Complexes
    coefficients: Reals
    lighting: Indices
    levels: Reals
    step_scales: Reals
    band_scales: Reals

    @classmethod
    def single(
        cls, seen: Observation, point: Reals, delays: Reals, drift: float, levels: Reals
    ) -> Multipath:
        """One path, with its delay in each round."""
        timings = [*(delays[1:] - delays[0]), drift]
        return cls(
            point[None],
            delays[:1],
            np.ones((1, len(seen.members)), complex),
            np.concatenate([np.zeros(len(seen.band)), timings]),
            np.zeros(1, int),
            levels[None],
            np.full(1, FIRST_STEP_SCALE),
            np.full(2, FIRST_BAND_SCALE),
        )

    def __len__(self) -> int:
        return len(self.points)

    @property
    def fields(self) -> tuple[Any, ...]:
        """All of them, in their order."""
        return tuple(vars(self).values())

    def log_response(self, terms: Reals) -> tuple[Reals, Reals]:
        """The band's ln|G| and phase, from some columns of `band_terms`."""
        amplitude, phase = slice(BAND_DEGREE), slice(BAND_DEGREE, len(terms))
        return combined(self.coefficients[amplitude], terms[amplitude]), combined(
            self.coefficients[phase], terms[phase]
        )

    def phases(self, seen: Observation) -> Reals:
        """[sample]: the whole phase of G."""
        timings = combined(self.coefficients[len(seen.band) :], seen.timings)
        return np.asarray(self.log_response(seen.band)[1] + timings)

    def with_path(self, point: Reals, delay: float, lighting: int) -> Multipath:
        """With one more path."""
        return replace(
            self,
            points=np.vstack([self.points, point]),
            delays=np.append(self.delays, delay),
            gains=np.vstack([self.gains, 0 * self.gains[0]]),
            lighting=np.append(self.lighting, lighting),
        )

    def with_lit_path(self, point: Reals, delay: float, levels: Reals) -> Multipath:
        """With one more path, under an illumination of its own."""
        return replace(
            self.with_path(point, delay, len(self.levels)),
            levels=np.vstack([self.levels, levels]),
            step_scales=np.append(self.step_scales, FIRST_STEP_SCALE),
        )

    def lateness(self, seen: Observation, path: int) -> Reals:
        """[path]: how far each delay is from that of `path`, either way and modulo a symbol."""
        period = seen.setup.subcarriers
        return np.abs((self.delays - self.delays[path] + period / 2) % period - period / 2)

    def without_path(self, path: int) -> Multipath:
        """With one path fewer."""
        kept = np.arange(len(self)) != path
        fewer = replace(
            self, points=self.points[kept], delays=self.delays[kept], gains=self.gains[kept]
        )
        return fewer.relit(self.lighting[kept])

    def relit(self, lighting: ArrayLike) -> Multipath:
        """With another `lighting`, in which len(levels) names a new illumination, at first even."""
        rows = np.full(len(self), lighting).tolist()
        used = sorted(set(rows) - {EVEN})
        return replace(
            self,
            lighting=np.array([EVEN if row == EVEN else used.index(row) for row in rows]),
            levels=np.concatenate([self.levels, np.ones((1, self.levels.shape[1]))])[used],
            step_scales=np.array([*self.step_scales, FIRST_STEP_SCALE])[used],
        )

    def node_amplitudes(self, seen: Observation, path: int) -> Reals:
        """[node along y, node along x]: w, as a share of the highest."""
        lighting, shape = self.lighting[path], seen.basis.shape
        levels = np.ones(shape) if lighting == EVEN else self.levels[lighting].reshape(shape)
        return np.asarray(np.maximum(levels, 0) / levels.max())

    def illumination(self, seen: Observation, path: int) -> Reals:
        """[1, element]: w."""
        if self.lighting[path] == EVEN:
            return np.ones((1, seen.setup.array.size), np.float32)
        levels = self.levels[self.lighting[path]]
        return combined(levels.astype(np.float32), seen.basis.hats)[None]
