# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver gets on chosen subcarriers of chosen pilots: the C++ pattern kernel's front."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pzoom import _kernels
from pzoom.model.beam import Beam
from pzoom.model.channel import Channel
from pzoom.model.codebook import Codeword
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Mask


class Response:
    """y[k, m] = Σ_n H[n](f_m)·codeword_k[n](f_m), where `wanted[k, m]` is set, in that order."""

    def __init__(self, setup: Setup, beams: Sequence[Beam], wanted: Mask) -> None:
        band, book = setup.band, setup.codebook
        self._order = book.kernel_order
        self._kernel = _kernels.PatternKernel(
            book.kernel_aperture, np.bincount(book.rows[1]).tolist()
        )
        groups: dict[object, list[int]] = {}
        words: dict[int, _kernels.Codeword] = {}
        for k in np.flatnonzero(wanted.any(axis=1)).tolist():
            words[k], shared = self._factored(setup.codeword(beams[k]))
            groups.setdefault(shared or k, []).append(k)
        # Where each wanted value lands in the kernel's output.
        places = np.empty(wanted.shape, np.intp)
        size = 0
        for pilots in groups.values():
            natives = [words[k] for k in pilots]
            for first, end in _runs(wanted[pilots].any(axis=0)):
                self._kernel.add(natives, band.frequencies_hz[first], band.spacing_hz, end - first)
                count = len(pilots) * (end - first)
                places[pilots, first:end] = np.arange(size, size + count).reshape(len(pilots), -1)
                size += count
        self._places = places[wanted]

    def _factored(self, word: Codeword) -> tuple[_kernels.Codeword, tuple[bytes, bytes] | None]:
        """`word` for the kernel, and its column factor if other pilots may share that."""
        if word.split:
            return _kernels.Codeword(*word.split), (
                word.split[2].tobytes(),
                word.split[3].tobytes(),
            )
        if len(word.row_delays_s) > 1:
            return word.native, (word.column_delays_s.tobytes(), word.column_weights.tobytes())
        if not isinstance(self._order, slice):
            word = Codeword.from_table(word.delays_s[self._order], word.weights[self._order])
        return word.native, None

    def to_channel(self, channel: Channel) -> Complexes:
        """[sample]"""
        if not isinstance(self._order, slice):
            channel = Channel(channel.gains[self._order], channel.delays_s[self._order])
        return np.asarray(self._kernel.from_paths(channel.native)[self._places])

    def to_points(self, points: ArrayLike) -> Complexes:
        """[point, sample] for [point, (u_x, u_y, 1 / range)]; unit amplitude at the centre."""
        return np.asarray(self._kernel.from_points(points).take(self._places, axis=1))

    def to_illuminations(self, points: ArrayLike, illuminations: ArrayLike) -> Complexes:
        """[point, illumination, sample], with the amplitudes scaled by [illumination, element]."""
        values = self._kernel.from_illuminations(points, np.asarray(illuminations)[:, self._order])
        return np.asarray(values.take(self._places, axis=2))


def _runs(wanted: Mask) -> list[tuple[int, int]]:
    """The stretches [first, end) to compute. A short gap costs less than a fresh start."""
    indices = np.flatnonzero(wanted)
    breaks = np.flatnonzero(np.diff(indices) > 24)
    firsts = [indices[0], *indices[breaks + 1]]
    lasts = [*indices[breaks], indices[-1]]
    return [(int(first), int(last) + 1) for first, last in zip(firsts, lasts, strict=True)]
