# SPDX-License-Identifier: GPL-3.0-or-later
"""The posterior of one path over the whole grid, from any codewords. It needs no lobes.

With T the pattern of a point, a common gain, a phase for each pilot k and a timing for each round,
complex values y have the log-likelihood

    (Σ_rounds max over the timing of Σ_k |⟨T_k, y_k⟩|)² / Σ_k |T_k|²,

in units of the noise. Energies have that of a regression of their roots on |T|. A point of the grid
matches a path only roughly, so a strong round counts as no better than that match.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import betainc

from pzoom.estimators.detection.delay_domain import numbers_told, timings_of
from pzoom.estimators.detection.grid import (
    FEW_POINTS,
    Shell,
    Sums,
    Table,
    grid_of,
    middle_delays_s,
)
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.inference.posterior import normalized
from pzoom.estimators.thresholds import CHANCE_DEVIATIONS, FALSE_DOUBT, MISS_LOSS
from pzoom.model.beam_loss import beam_losses
from pzoom.model.codebook import Pilot
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Indices, Mask, Reals

# Timings are tried this often in 1 / bandwidth.
LAGS = 2
# They are tried where the pilots' delays would gather this share of the most energy that they can,
# or within so many deviations of the noise as much.
GATE_SHARE, GATE_DEVIATIONS = 0.65, 1.5
# What the first round's log-likelihood may lose by the grid's mismatch, however strong it is. Each
# later pilot may lose as much as one of that round, or a third of the whole if that is more.
MISMATCH_LOSS = 12
# Nearer shells are left out once a point explains this share of the signal. Within one aperture,
# where they cost the most, half of that is enough. If no point does, another lighting is tried.
ENOUGH = 0.5
# A path explains this share of a signal at least. Less is diffuse, as from errors of the elements,
# and no few paths would explain it.
LEAST_PATH_SHARE = 0.15
# Two peaks are one within so many pitches of the grid. Diagonal neighbours may lead elsewhere.
SAME_PEAK = 1.2
# A horn lights only the middle of an array. A sine to this power lights half of each side.
MIDDLE_POWER = 4
# The variance of a Rayleigh amplitude, over that of the Gaussian which bounds its tail.
RAYLEIGH_TAIL = 2 - math.pi / 2

# By shell, pilots and values: the results of `_correlations`; or with no values, of `_energies`.
Memo = dict[tuple[Shell, tuple[Pilot, ...], bytes], tuple[Reals, Reals]]


class Peak(NamedTuple):
    """A point, its log-likelihood, and its delay on each pilot, in units of 1 / bandwidth."""

    point: Reals
    score: float
    delays: Reals


class GridSearch:
    """Of `pattern`, whose energies have this `noise`.

    timings: [pilot]: which share a timing; None to use the energies alone.
    nearest: the largest aperture over range that is worth a search.
    lit: [element]: the path's amplitudes, unless they are even.
    memo: shared by the searches of one training, so that each round is summed once.

    points, scores: [point, 3] and [point], as far as the search went.
    """

    def __init__(
        self,
        pattern: Pattern,
        noise: float,
        timings: Indices | None,
        nearest: float = math.inf,
        lit: Reals | None = None,
        memo: Memo | None = None,
    ) -> None:
        self.setup, self._grid = pattern.setup, grid_of(pattern.setup)
        # Of the signal's energy, amplitudes show only their variation.
        telling = RAYLEIGH_TAIL / 2 if timings is None else 1
        weights = _weights(pattern, noise, self._grid.mismatch * telling)
        self._match = (
            _OfEnergies(pattern, weights)
            if timings is None
            else _OfValues(pattern, weights, timings, {} if memo is None else memo)
        )
        self._pattern, self._unit_noise = pattern, noise * weights[0] / pattern.symbols + 1e-300
        self._energy = float(weights @ np.maximum(pattern.energies - noise, 0).sum(axis=1))
        self._signal, self._deviation = self._match.signal(noise / pattern.symbols)
        self._shells: list[Shell] = []
        self.scores: Reals = np.zeros(0)
        for shell in self._grid.shells():
            if self._shells and (self._shells[-1].nearness > nearest or self._can_spare(shell)):
                break
            self._shells.append(shell if lit is None else shell.lit_by(lit))
            self.scores = np.append(self.scores, self._match.scores(self._shells[-1]))
        self.points: Reals = np.concatenate([each.points for each in self._shells])

    def _can_spare(self, shell: Shell) -> bool:
        if len(self.scores) + len(shell.points) <= 4 * FEW_POINTS:
            return False
        within = shell.nearness > 1
        hopeless = within and self._signal < CHANCE_DEVIATIONS * self._deviation
        return hopeless or (self.explains(ENOUGH / (1 + within)) and self.detects(FALSE_DOUBT))

    def explains(self, share: float) -> bool:
        """Whether the best point may match this share of the signal that a usual one leaves."""
        usual = float(np.median(self.scores))
        return bool(
            self.scores.max() - usual > share * (self._signal - 2 * self._deviation - usual)
        )

    def detects(self, false_alarm: float) -> bool:
        """Whether the best point matches better than noise would at any, but for this chance."""
        return self._match.noise_chance(float(self.scores.max())) * len(self.scores) < false_alarm

    @cached_property
    def chances(self) -> Reals:
        """[point]: the posterior."""
        return normalized(self._log_prior + self.scores)

    @cached_property
    def _log_prior(self) -> Reals:
        return np.concatenate([each.log_prior for each in self._shells])

    @cached_property
    def _places(self) -> Reals:
        return np.concatenate([each.places for each in self._shells])

    def _reached_by(self, points: list[Point]) -> Mask:
        """[point]: whether a beam on one of `points` would reach it, to within the grid."""
        near, losses = np.zeros(len(self.points), bool), beam_losses(self.setup)
        beamwidths = self.setup.codebook.beamwidths[: len(losses) - 1]
        for point in points:
            place = [*np.divide(point[: len(beamwidths)], beamwidths)]
            misses = np.abs(self._places - [*place, Coordinates(self.setup, point).half_width])
            near |= np.maximum(misses - self._grid.pitches / 2, 0) ** 2 @ losses < MISS_LOSS
        return near

    @property
    def best_chance(self) -> float:
        """That a beam on the likeliest point reaches the path."""
        likeliest = Point(*self.points[self.chances.argmax()])
        return float(self.chances[self._reached_by([likeliest])].sum())

    def chance_elsewhere(self, paths: list[Point], unexplained: float, added: int = 0) -> float:
        """That the path lies far from all the `paths` of an exact fit, which leaves `unexplained`.

        The grid's mismatch and that misfit spread over the numbers that the pilots tell, and add to
        their noise. The fit is the likelier by what it explains better, in the numbers that it has
        not spent on `added` unknowns beyond one even path's. Few numbers thus leave room for a
        wrong place to fit by chance, however strong the signal is.
        """
        near = self._reached_by(paths)
        spare = max(numbers_told(self._pattern, paths[0]) - len(self._grid.pitches) - 1, 1) / 2
        misfit = unexplained * self._energy
        by_grid = self._unit_noise + (self._grid.mismatch * max(self._signal, 0) + misfit) / spare
        hidden = CHANCE_DEVIATIONS * self._deviation
        by_fit = self._unit_noise + (misfit + hidden) / spare
        missed = self._signal - hidden - misfit - self.scores.max(where=near, initial=0.0)
        gain = spare * max(math.log(by_grid / by_fit), 0) + max(missed / by_grid - spare, 0)
        gain *= max(1 - added / (2 * spare), 0)
        return float(normalized(self._log_prior + self.scores / by_grid + gain * near)[~near].sum())

    @property
    def likeliest_score(self) -> float:
        """That of the point with the highest chance."""
        return float(self.scores[self.chances.argmax()])

    def peaks(self, most: int, least: float = -math.inf) -> list[Peak]:
        """The likeliest points that lie apart and score above `least`, best first."""
        count = min(most * math.ceil(2 * SAME_PEAK) ** len(self._grid.pitches), len(self.points))
        left = np.argpartition(-self.chances, count - 1)[:count]
        left = left[np.lexsort((-self.scores[left], -self.chances[left]))]
        left = left[self.scores[left] > least]
        peaks: list[Peak] = []
        while len(left) and len(peaks) < most:
            delays = self._match.delays(int(left[0]))
            peaks.append(Peak(self.points[left[0]], float(self.scores[left[0]]), delays))
            steps = (self._places[left] - self._places[left[0]]) / self._grid.pitches
            left = left[np.linalg.norm(steps, axis=1) > SAME_PEAK]
        return peaks


def search_of(sweep: Scan, pattern: Pattern | None = None) -> GridSearch:
    """Of the sweep, or of a `pattern` that begins with it; by complex values if it has any."""
    return _search_of(sweep, pattern or sweep.pattern)


@lru_cache(maxsize=2)
def _search_of(sweep: Scan, pattern: Pattern) -> GridSearch:
    even, array = lit_search(sweep, pattern, None), pattern.setup.array
    if even.explains(ENOUGH):
        return even
    sines = np.sin(np.pi * (array.grid_places + 0.5) / (array.columns, array.rows))
    middle = lit_search(sweep, pattern, np.prod(sines**MIDDLE_POWER, axis=1))
    return max(even, middle, key=lambda each: each.scores.max())


def lit_search(sweep: Scan, pattern: Pattern, lit: Reals | None) -> GridSearch:
    """The same under one illumination."""
    timings = None if pattern.values is None else timings_of(pattern)
    return GridSearch(pattern, sweep.noise, timings, lit=lit, memo=_memo_of(sweep))


@lru_cache(maxsize=2)
def _memo_of(_: Scan) -> Memo:
    return {}


def _weights(pattern: Pattern, noise: float, mismatch: float) -> Reals:
    """[pilot]: 1 / variance of a value, alike over a round.

    None counts for more than the first, since a pilot that hears little at the true place may hear
    much at the grid's nearest.
    """
    rounds = np.unique(pattern.rounds, return_inverse=True)[1]
    counts, samples = np.bincount(rounds), int(pattern.setup.band.active.sum())
    excess = np.bincount(rounds, pattern.energies.sum(axis=1)) / counts - samples * noise
    excess -= 2 * noise * np.sqrt(samples / counts / pattern.symbols)
    signal = np.maximum(excess, max(excess[0], 0))[rounds]
    missed = signal * mismatch * min(counts[0], 3) / MISMATCH_LOSS
    return np.asarray(1 / (noise / pattern.symbols + missed + 1e-300))


def _by_label(labels: Indices) -> list[Indices]:
    return [np.flatnonzero(labels == each) for each in np.unique(labels)]


def _some(pattern: Pattern, which: Indices) -> tuple[Pilot, ...]:
    return tuple(pattern.beams[k] for k in which)


def _delays_s(setup: Setup, pilots: tuple[Pilot, ...]) -> Reals:
    return np.array([setup.codeword(each).delays_s for each in pilots])


def _longest(setup: Setup, pilots: tuple[Pilot, ...]) -> float:
    """How far a delay may lie from a pilot's middle one, in units of 1 / bandwidth."""
    span_s = np.ptp(_delays_s(setup, pilots), axis=1).max() + setup.crossing_s
    return float(span_s * setup.bandwidth_hz / 2)


class _OfValues:
    """The matched filter, with a phase for each pilot."""

    def __init__(self, pattern: Pattern, weights: Reals, timings: Indices, memo: Memo) -> None:
        assert pattern.values is not None
        self._memo = memo
        self._timings: list[tuple[Reals, ...]] = []
        self._pattern, self._weights, setup = pattern, weights, pattern.setup
        self._sets, self._count = _by_label(timings), len(weights) * int(setup.band.active.sum())
        middles = middle_delays_s(_delays_s(setup, pattern.beams)) * setup.band.spacing_hz
        values = pattern.values * np.exp(2j * np.pi * np.outer(middles, setup.band.bins))
        self._values: Complexes = values * setup.band.active
        self._energy = float(weights @ (np.abs(self._values) ** 2).sum(axis=1))

    def signal(self, noise: float) -> tuple[float, float]:
        """The weighted energy above the noise, and its deviation."""
        each, samples = noise * self._weights, self._count / len(self._weights)
        return self._energy - samples * float(each.sum()), math.sqrt(samples * each @ each)

    def _peaks(self, shell: Shell, which: Indices) -> tuple[Reals, Reals]:
        # On a scale of their own, so that a round's sums serve again when later ones have come.
        values = self._values[which] * (self._weights[which] / self._weights[which].max())[:, None]
        pilots = _some(self._pattern, which)
        if (key := (shell, pilots, values.tobytes())) not in self._memo:
            self._memo[key] = _correlations(self._pattern.setup, shell, pilots, values)
        return self._memo[key]

    def _energies(self, shell: Shell, which: Indices) -> Reals:
        pilots = _some(self._pattern, which)
        if (key := (shell, pilots, b"")) not in self._memo:
            self._memo[key] = _energies(self._pattern.setup, shell, pilots), np.zeros(0)
        return self._memo[key][0]

    def scores(self, shell: Shell) -> Reals:
        """[point], of the next shell."""
        weights, rounds = self._weights, _by_label(np.array(self._pattern.rounds))
        peaks, timings = zip(*(self._peaks(shell, each) for each in self._sets), strict=True)
        self._timings.append(timings)
        match = np.dot([weights[each].max() for each in self._sets], peaks)
        energy = sum(self._energies(shell, each) * weights[each[0]] for each in rounds)
        return np.asarray(match**2 / (energy + 1e-300))

    def delays(self, point: int) -> Reals:
        """[pilot]: the timing at which one point of those shells matches best."""
        delays = np.zeros(len(self._weights))
        for timings in self._timings:
            if point < len(timings[0]):
                break
            point -= len(timings[0])
        for which, each in zip(self._sets, timings, strict=True):
            delays[which] = each[point]
        return delays

    def noise_chance(self, score: float) -> float:
        """A bound for one point. A score is at most the energy along one vector for each pilot."""
        pilots, lags = len(self._weights), LAGS * self._pattern.setup.subcarriers
        left = max(1 - score / (self._energy + 1e-300), 0.0)
        chance = betainc(self._count - pilots, pilots, left)
        return math.exp(min(math.log(chance + 1e-300) + len(self._sets) * math.log(lags), 0))


def _correlations(
    setup: Setup, shell: Shell, pilots: tuple[Pilot, ...], values: Complexes
) -> tuple[Reals, Reals]:
    """[point]: the highest Σ_k |⟨T_k, y_k⟩| over the timing, and that timing."""
    # The kernel works in single precision.
    scale = float(np.abs(values).max()) or 1.0
    first, count = _gate(setup, pilots, values / scale)
    found = shell.sums(pilots, Table.of_lags(values.conj() / scale, first, count, LAGS))
    return found.peak.astype(float) * scale, (first + found.column) / LAGS


def _gate(setup: Setup, pilots: tuple[Pilot, ...], values: Complexes) -> tuple[int, int]:
    """The first lag and the number of lags at which the energy's arrival allows a path."""
    size, per_s = LAGS * setup.subcarriers, LAGS * setup.bandwidth_hz
    arrivals = np.abs(np.fft.ifft(values, size)) ** 2
    delays_s = _delays_s(setup, pilots)
    lags = np.round((delays_s - middle_delays_s(delays_s)[:, None]) * per_s).astype(int) % size
    shapes = np.array([np.bincount(each, minlength=size) for each in lags]) / lags.shape[1]
    # The wave's own delays depend on its direction, and the middle of their energy on shade.
    spread = math.ceil(setup.crossing_s * per_s / 4)
    shapes = uniform_filter1d(shapes, min(2 * spread + 1, size), mode="wrap")
    spectrum = (np.fft.rfft(arrivals) * np.fft.rfft(shapes).conj()).sum(axis=0)
    gathered = np.fft.irfft(spectrum, size)
    noise = np.median(arrivals, axis=1) / math.log(2)
    deviation = math.sqrt(LAGS * noise**2 @ (shapes**2).sum(axis=1))
    drop = max((1 - GATE_SHARE) * (gathered.max() - noise.sum()), GATE_DEVIATIONS * deviation)
    allowed = np.flatnonzero(gathered >= gathered.max() - drop)
    gaps = np.diff(allowed, append=allowed[0] + size)
    widest, margin = int(gaps.argmax()), spread // 2 + 1
    first = int(allowed[(widest + 1) % len(allowed)]) - margin
    return first, min(size + 1 - int(gaps[widest]) + 2 * margin, size)


@lru_cache(maxsize=48)
def _energies(setup: Setup, shell: Shell, pilots: tuple[Pilot, ...]) -> Reals:
    """[point]: Σ_k |T_k|², by Parseval from the lags at which T has any."""
    reach = math.ceil(_longest(setup, pilots)) + 3
    count = min(2 * reach + 1, setup.subcarriers)
    spectra = np.tile(setup.band.active.astype(complex), (len(pilots), 1))
    table = Table.of_lags(spectra, -(count // 2), count, 1)
    return shell.sums(pilots, table).energy.astype(float) / max(table.columns, setup.subcarriers)


class _OfEnergies:
    """A weighted regression of the amplitudes on |T|, whose constant stands for the noise."""

    def __init__(self, pattern: Pattern, weights: Reals) -> None:
        self._pattern, self._weights, active = pattern, weights, pattern.setup.band.active
        self._amplitudes = np.sqrt(pattern.energies) * active
        self._total = float(weights.sum() * active.sum())
        self._mean = float(weights @ self._amplitudes.sum(axis=1)) / self._total
        self._energy = float(weights @ ((self._amplitudes - self._mean) ** 2 @ active))
        self._count = len(weights) * int(active.sum())

    def signal(self, noise: float) -> tuple[float, float]:
        """The amplitudes' weighted variation beyond the noise's, and its deviation."""
        return self._energy - noise * self._total / 2, noise * self._total / self._count**0.5

    def scores(self, shell: Shell) -> Reals:
        """[point]"""
        pattern, sums = self._pattern, np.zeros((3, len(shell.points)))
        for which in _by_label(np.array(pattern.rounds)):
            given = pattern.setup, shell, _some(pattern, which)
            scale = float(self._amplitudes[which].max()) or 1.0
            active = np.tile(pattern.setup.band.active.astype(float), (len(which), 1))
            plain = _on_subcarriers(*given, active.tobytes())
            match = _on_subcarriers(*given, (self._amplitudes[which] / scale).tobytes()).total
            each = np.array([match, plain.total, plain.energy], float) * [[scale], [1], [1]]
            sums += self._weights[which[0]] * each
        match, total, energy = sums
        # Where |T| is level to within rounding, it explains nothing.
        variation = energy * (1 + 1e-4) - total**2 / self._total
        return np.asarray(np.maximum(match - self._mean * total, 0) ** 2 / (variation + 1e-300))

    def delays(self, point: int) -> Reals:
        """Energies have none."""
        return np.zeros(len(self._weights))

    def noise_chance(self, score: float) -> float:
        """A bound for one point."""
        left = max(1 - score / (self._energy + 1e-300), 0.0)
        return float(left ** (RAYLEIGH_TAIL * self._count / 2))


@lru_cache(maxsize=128)
def _on_subcarriers(setup: Setup, shell: Shell, pilots: tuple[Pilot, ...], packed: bytes) -> Sums:
    factors = np.frombuffer(packed).reshape(len(pilots), -1)
    longest = _longest(setup, pilots)
    # One pilot at a time, as each table has a row for every delay.
    each = [
        shell.sums((pilot,), Table.of_subcarriers(row[None], longest))
        for pilot, row in zip(pilots, factors, strict=True)
    ]
    return Sums(*np.sum(each, axis=0))
