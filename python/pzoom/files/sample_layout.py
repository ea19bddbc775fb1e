# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a file keeps its samples, and as what numbers, whichever tool wrote it."""

from typing import NamedTuple

import numpy as np

from pzoom.model.types import Reals


class Encoding(NamedTuple):
    """One real number. `kind` is NumPy's "i", "u" or "f", and `width` is in bytes."""

    kind: str
    width: int
    big_endian: bool = False

    @property
    def datatype(self) -> str:
        """SigMF's name for a pair of them."""
        order = "" if self.width == 1 else "_be" if self.big_endian else "_le"
        return f"c{self.kind}{8 * self.width}{order}"

    def decoded(self, raw: bytes) -> Reals:
        """The numbers in `raw`. Integers are scaled to a full scale of 1."""
        if self.width == 3:
            # Only WAV has these, and NumPy has no such type: a zero byte below makes 32 bits.
            triples = np.frombuffer(raw, np.uint8).reshape(-1, 3)
            return Encoding(self.kind, 4).decoded(np.pad(triples, ((0, 0), (1, 0))).tobytes())
        values = np.frombuffer(raw, f"{'>' if self.big_endian else '<'}{self.kind}{self.width}")
        if self.kind == "f":
            return values
        return np.asarray(values / 2.0 ** (8 * self.width - 1) - (self.kind == "u"))


class Segment(NamedTuple):
    """A run of samples, and the bytes to skip before them."""

    first: int
    samples: int
    header_bytes: int
    after_gap: bool = False
    training: bool = False


class Layout(NamedTuple):
    """A file's samples. Each is `tracks` real numbers, whose meaning is left to the reader.

    rate_hz: or None, if the file does not say.
    detached: the data is a raw file, and this is from a header that was found beside it.
    maybe_real: a track may be a signal of its own, as in a WAV file, and not only an I or a Q.
    """

    encoding: Encoding
    tracks: int
    rate_hz: float | None
    segments: list[Segment]
    detached: bool = False
    maybe_real: bool = False
