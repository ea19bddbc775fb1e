# SPDX-License-Identifier: GPL-3.0-or-later
"""What there is to draw of pilots that have no direction on each subcarrier, as coded ones."""

import math
from typing import NamedTuple

import numpy as np

from pzoom.estimators.estimate import Estimate
from pzoom.estimators.inference.residual import whole_response
from pzoom.model.pattern import Pattern
from pzoom.model.types import Complexes, Reals

# More curves than this cannot be told apart.
MOST_SHOWN = 6
# The samples in each resolution cell of delay, and the cells of noise beside the longest delay.
SAMPLES_A_CELL, MARGIN_CELLS = 4, 8
# Each pilot's curve stands this far above the last one's; the highest amplitude is 1.
PITCH = 1.1


class PilotView(NamedTuple):
    """The first pilots' amplitudes, by delay if they have complex values, or else by subcarrier.

    places: [sample], on the axis that `label` names.
    amplitudes, fitted: [pilot, sample]. The latter is of one path from the estimate, if any.
    """

    label: str
    places: Reals
    amplitudes: Reals
    fitted: Reals | None

    def stacked(self, table: Reals | None) -> Reals:
        """[point, (place, height)]: pilot k's curve from the height k on, each ended by NaN."""
        if table is None:
            return np.empty((0, 2))
        heights = table / PITCH + np.arange(len(table))[:, None]
        points = np.stack(np.broadcast_arrays(self.places, heights), axis=-1)
        return np.pad(points, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)


def pilot_view(estimate: Estimate) -> PilotView:
    """Of the first round of the pattern behind `estimate`."""
    pattern = estimate.pattern
    assert pattern
    setup, count = pattern.setup, min(pattern.rounds.count(pattern.rounds[0]), MOST_SHOWN)
    model = np.zeros((count, setup.subcarriers), complex)
    if estimate.user:
        response = whole_response(setup, pattern.beams[:count]).to_points([estimate.user])
        model[:, setup.band.active] = response.reshape(count, -1)
    if pattern.values is None:
        label, places = "subcarrier", np.asarray(setup.band.bins, float)
        heard, fitted = np.sqrt(pattern.energies[:count]), np.abs(model)
    else:
        label, places, heard, fitted = _by_delay(pattern, pattern.values[:count], model)
    heard = heard / (heard.max() or 1.0)
    gain = float((fitted * heard).sum() / ((fitted**2).sum() or 1.0))
    return PilotView(label, places, heard, gain * fitted if estimate.user else None)


def _by_delay(
    pattern: Pattern, values: Complexes, model: Complexes
) -> tuple[str, Reals, Reals, Reals]:
    """The timing is unknown, so 0 is the middle of the delays that hold the most energy."""
    setup = pattern.setup
    size, per_s = SAMPLES_A_CELL * setup.subcarriers, SAMPLES_A_CELL * setup.bandwidth_hz
    heard, fitted = (np.abs(np.fft.ifft(each, size)) for each in (values, model))
    reach = math.ceil((setup.delay_span_s + setup.crossing_s) * per_s / 2)
    lags = np.arange(size) - size // 2
    window = np.fft.ifftshift(np.maximum(1 - (lags / (reach + 1)) ** 2, 0))
    heard = np.roll(heard, -_best_shift(heard**2, window[None]), axis=1)
    fitted = np.roll(fitted, _best_shift(heard**2, fitted**2), axis=1)
    lags = lags[np.abs(lags) <= reach + SAMPLES_A_CELL * MARGIN_CELLS]
    unit, unit_s = ("ns", 1e-9) if len(lags) / per_s < 1e-5 else ("ms", 1e-3)
    return f"delay, {unit}", lags / per_s / unit_s, heard[:, lags], fitted[:, lags]


def _best_shift(energies: Reals, shapes: Reals) -> int:
    """By how many samples `shapes` must be later to match `energies` best."""
    spectrum = (np.fft.fft(energies) * np.fft.fft(shapes).conj()).sum(axis=0)
    return int(np.fft.ifft(spectrum).real.argmax())
