# SPDX-License-Identifier: GPL-3.0-or-later
"""The coded pilots' values as a linear function of the elements' complex gains.

On base b, row code j and subcarrier m, with f its frequency and r(n) the row of element n,

    y[b, j, m] = Σ_n code[j, r(n)](f)·base[b, n](f)·known[n](f)·exp(−j2π(f − f_c)·δ[n])·g[n]

The matrix is never formed: the sum along each row is shared by all the row codes.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pzoom.errors import InputError
from pzoom.estimators.calibration.element_pilots import ElementPilots
from pzoom.model.channel import Channel
from pzoom.model.types import Complexes, Reals

# Of 8 bytes each, which are held twice.
MAX_TABLE_VALUES = 1 << 26


def _turns(frequencies_hz: Reals, delays_s: Reals) -> Complexes:
    """[..., frequency]"""
    cycles = (delays_s[..., None] * frequencies_hz % 1).astype(np.float32)
    return np.exp(-2j * np.float32(np.pi) * cycles)


class ElementModel:
    """The unknowns are x = g·`scale`, for which every column of the matrix has norm 1.

    known: the paths that a perfect array would have to the receiver.
    shape: [base, code, active subcarrier].
    frequencies: [active subcarrier], from the carrier, in bandwidths.
    """

    def __init__(self, pilots: ElementPilots, known: Channel) -> None:
        band, bases = pilots.setup.band, pilots.bases
        hertz = band.frequencies_hz[band.active]
        self.frequencies: Reals = (hertz - band.carrier_hz) / band.bandwidth_hz
        self._rows = [
            np.flatnonzero(pilots.row_of == row) for row in range(pilots.row_of.max() + 1)
        ]
        self.shape = len(bases), len(self._rows), len(hertz)
        # Behind phase shifters, many bases have the same delays.
        alike: dict[bytes, list[int]] = {}
        for index, base in enumerate(bases):
            alike.setdefault(base.delays_s.tobytes(), []).append(index)
        if len(alike) * len(pilots.row_of) * len(hertz) > MAX_TABLE_VALUES:
            raise InputError(
                f"calibrating this array passes the limit of {MAX_TABLE_VALUES} values; use fewer "
                "subcarriers, or allow longer delays"
            )
        self._groups = list(alike.values())
        paths = (known.gains[..., None] * _turns(hertz, known.delays_s)).sum(axis=1)
        weights = np.array([base.weights for base in bases])
        squares = (np.abs(weights) ** 2).sum(axis=0) * (np.abs(paths) ** 2).sum(axis=1)
        self.scale: Reals = np.sqrt(squares * len(self._rows))
        self._weights = (weights / self.scale).astype(np.complex64)
        self._nominal = [
            (_turns(hertz, bases[group[0]].delays_s) * paths).astype(np.complex64)
            for group in self._groups
        ]
        self._tables = self._nominal
        delays_s, weights = pilots.row_codes
        codes = weights[..., None].astype(np.complex64) * _turns(hertz, delays_s)
        self._codes = np.ascontiguousarray(codes.transpose(2, 0, 1))

    def set_delays(self, delays: Reals) -> None:
        """δ[element], in units of 1 / bandwidth."""
        turns = _turns(self.frequencies, delays)
        self._tables = [table * turns for table in self._nominal]

    def forward(self, x: Complexes) -> Complexes:
        """[base, code, subcarrier]"""
        sums = np.empty(self.shape, np.complex64)
        weighted = self._weights * x.astype(np.complex64)
        for group, table in zip(self._groups, self._tables, strict=True):
            for row, elements in enumerate(self._rows):
                sums[group, row] = weighted[np.ix_(group, elements)] @ table[elements]
        return np.asarray(self._codes @ sums.T).T

    def adjoint(self, values: Complexes) -> Complexes:
        """[element]"""
        sums = (self._codes.transpose(0, 2, 1) @ values.T.conj().astype(np.complex64)).T
        total = np.zeros(len(self.scale), complex)
        for group, table in zip(self._groups, self._tables, strict=True):
            for row, elements in enumerate(self._rows):
                along = sums[group, row] @ table[elements].T
                total[elements] += (along * self._weights[np.ix_(group, elements)]).sum(axis=0)
        return total.conj()

    def operator(self) -> LinearOperator:
        """The matrix, for SciPy's solvers."""
        return LinearOperator(
            (int(np.prod(self.shape)), len(self.scale)),
            lambda x: self.forward(x.ravel()).ravel(),
            lambda y: self.adjoint(y.reshape(self.shape)),
            dtype=complex,
        )

    def back_projections(self, values: Complexes) -> Complexes:
        """[pilot, element]: each pilot's own term of the adjoint, with the row codes as at f_c."""
        each = np.empty((*self.shape[:2], len(self.scale)), np.complex64)
        for group, table in zip(self._groups, self._tables, strict=True):
            each[group] = values[group].conj().astype(np.complex64) @ table.T
        each *= self._weights[:, None]
        for row, elements in enumerate(self._rows):
            each[:, :, elements] *= self._codes[self.shape[2] // 2, :, row, None]
        return each.reshape(-1, len(self.scale)).conj()

    def energy_by_timing(self, values: Complexes, steps: int) -> Reals:
        """[step]: the energy of those, if the values come step / `steps` of a symbol late."""
        places = np.rint(self.frequencies / np.diff(self.frequencies).min()).astype(int)
        by_lag = np.zeros(steps, complex)
        for group, table in zip(self._groups, self._tables, strict=True):
            seen = values[group].reshape(-1, self.shape[2])
            products = (table.T.conj() @ table) * (seen.T @ seen.conj())
            np.add.at(by_lag, np.subtract.outer(places, places) % steps, products)
        return np.asarray(np.fft.ifft(by_lag).real)
