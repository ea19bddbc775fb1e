# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver gets on chosen subcarriers of chosen pilots: the C++ pattern kernel's front."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pzoom import _kernels
from pzoom.model.channel import Channel
from pzoom.model.codebook import Codeword, Pilot
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Mask, Reals


class Response:
    """y[k, m] = Σ_n H[n](f_m)·codeword_k[n](f_m), where `wanted[k, m]` is set, in that order."""

    def __init__(self, setup: Setup, beams: Sequence[Pilot], wanted: Mask) -> None:
        band, book = setup.band, setup.codebook
        self._order = book.kernel_order
        groups: dict[object, dict[int, _kernels.Codeword]] = {}
        for k in wanted.any(axis=1).nonzero()[0].tolist():
            word, shared = self._factored(setup.codeword(beams[k]))
            groups.setdefault(shared or k, {})[k] = word
        self.native = _kernels.Response(
            book.kernel_aperture,
            np.bincount(book.rows[1]).tolist(),
            list(groups.values()),
            band.frequencies_hz[0],
            band.spacing_hz,
            wanted,
        )

    def within(self, wanted: Mask) -> Response:
        """The same on fewer samples, which is quicker to set up than a new one."""
        return self._on(self.native.within(wanted))

    def lit(self, illumination: Reals) -> Response:
        """The same, but `to_points` scales the amplitudes by `illumination`[element]."""
        return self._on(self.native.lit(illumination[self._order]))

    def _on(self, native: _kernels.Response) -> Response:
        other = Response.__new__(Response)
        other._order, other.native = self._order, native
        return other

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
        return self.native.from_paths(channel.native)

    def to_points(self, points: ArrayLike) -> Complexes:
        """[point, sample] for [point, (u_x, u_y, 1 / range)]; unit amplitude at the centre."""
        return self.native.from_points(points)

    def to_illuminations(self, points: ArrayLike, illuminations: ArrayLike) -> Complexes:
        """[point, illumination, sample], with the amplitudes scaled by [illumination, element]."""
        return self.native.from_illuminations(points, np.asarray(illuminations)[:, self._order])
