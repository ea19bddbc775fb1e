# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM frame that carries data through a focused beam.

A frame is TRAINING_SYMBOLS known symbols and then `data_symbols` of payload, each with a cyclic
prefix, on the set-up's active subcarriers. Its bytes are a length (two, big-endian), the packet,
padding and a CRC-32, all whitened. Training and whitening depend on the user's number, so that one
user's frame looks like noise to every other.
"""

import hashlib
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from gnuradio import digital
from numpy.typing import NDArray

from pzoom.blocks.messages import checked_setup
from pzoom.errors import InputError, choice, whole
from pzoom.model.frame import filter_taps
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes

Octets: TypeAlias = NDArray[np.uint8]
BITS_PER_SYMBOL = {"qpsk": 2, "16qam": 4, "64qam": 6}
DATA_SYMBOLS = 16
# In the reference case, four leave the channel estimate 0.3 dB from a perfect one; one, 1.2 dB.
TRAINING_SYMBOLS = 4
LENGTH_BYTES, CRC_BYTES = 2, 4
# The stock blocks hold a whole frame in each of their buffers.
MAX_SAMPLES = 1 << 18
# The tag from which gr-digital's blocks learn a frame's length.
LENGTH_KEY = "pzoom_length"


def _checksum(body: bytes) -> bytes:
    """Ethernet's CRC-32."""
    return zlib.crc32(body).to_bytes(CRC_BYTES, "big")


@dataclass(frozen=True)
class DataFormat:
    """What both ends of one user's data must agree on."""

    setup: Setup
    modulation: str = "qpsk"
    user: int = 0
    data_symbols: int = DATA_SYMBOLS

    def __post_init__(self) -> None:
        size = checked_setup(self.setup).band.fft_size
        choice("modulation", self.modulation, BITS_PER_SYMBOL)
        object.__setattr__(self, "user", whole("user", self.user, 0))
        object.__setattr__(self, "data_symbols", whole("data_symbols", self.data_symbols, 1))
        if self.prefix > size:
            raise InputError(
                f"data needs a cyclic prefix of {self.prefix} samples, and a symbol has {size}; "
                "use more subcarriers"
            )
        if self.length > MAX_SAMPLES:
            raise InputError(
                f"a data frame of {self.length} samples passes the limit of {MAX_SAMPLES}; lower "
                "data_symbols"
            )
        if self.capacity < 1:
            raise InputError("a data frame has no room for a packet; raise data_symbols")

    @cached_property
    def prefix(self) -> int:
        """Samples that cover a focused beam's delays, the channel's and the delay filter."""
        setup = self.setup
        return setup.smear_samples(setup.crossing_s) + filter_taps(setup.band)

    @property
    def symbols(self) -> int:
        """All the OFDM symbols of a frame."""
        return TRAINING_SYMBOLS + self.data_symbols

    @property
    def length(self) -> int:
        """Of a frame, in samples."""
        return self.symbols * (self.prefix + self.setup.band.fft_size)

    @cached_property
    def carriers(self) -> list[int]:
        """The FFT bins in use, lowest frequency first."""
        band = self.setup.band
        return [int(each) % band.fft_size for each in band.active_bins]

    @property
    def points(self) -> int:
        """The constellation points in a frame's payload."""
        return self.data_symbols * len(self.carriers)

    @property
    def bits_per_point(self) -> int:
        """2, 4 or 6."""
        return BITS_PER_SYMBOL[self.modulation]

    @property
    def capacity(self) -> int:
        """The longest packet, in bytes."""
        room = self.points * self.bits_per_point // 8 - LENGTH_BYTES - CRC_BYTES
        return min(room, 256**LENGTH_BYTES - 1)

    @cached_property
    def constellation(self) -> Any:
        """gr-digital's Gray-coded square constellation, at unit mean power."""
        corners = digital.qam.make_non_differential_constellation(2**self.bits_per_point, True)
        unit = np.array(corners) / np.sqrt(np.mean(np.abs(corners) ** 2))
        return digital.constellation_calcdist(
            unit.tolist(), [], 4, 1, digital.constellation.NO_NORMALIZATION
        )

    @cached_property
    def training(self) -> Complexes:
        """[training symbol, carrier], of unit magnitude."""
        turns = self._pseudo_random("training", TRAINING_SYMBOLS * len(self.carriers)) % 4
        return np.exp(0.5j * np.pi * (turns + 0.5)).reshape(TRAINING_SYMBOLS, -1)

    def labels(self, packet: bytes) -> Octets:
        """[point]: which constellation points carry `packet`."""
        body = len(packet).to_bytes(LENGTH_BYTES, "big") + packet.ljust(self.capacity, b"\0")
        octets = np.frombuffer(body + _checksum(body), np.uint8)
        bits = np.unpackbits(octets, count=self.points * self.bits_per_point)
        rows = np.packbits(bits.reshape(self.points, -1), axis=1, bitorder="little")
        return np.asarray(rows[:, 0] ^ self._whitening)

    def packet(self, labels: Octets) -> bytes | None:
        """The reverse; None if the CRC fails."""
        plain = (labels ^ self._whitening)[:, None]
        bits = np.unpackbits(plain, axis=1, count=self.bits_per_point, bitorder="little")
        octets, end = np.packbits(bits).tobytes(), LENGTH_BYTES + self.capacity
        if octets[end : end + CRC_BYTES] != _checksum(octets[:end]):
            return None
        return octets[LENGTH_BYTES:end][: int.from_bytes(octets[:LENGTH_BYTES], "big")]

    @cached_property
    def _whitening(self) -> Octets:
        return self._pseudo_random("whitening", self.points) % (1 << self.bits_per_point)

    def _pseudo_random(self, purpose: str, count: int) -> Octets:
        """A hash, since NumPy's generators may change between its releases."""
        digest = hashlib.shake_128(f"{purpose} {self.user}".encode()).digest(count)
        return np.frombuffer(digest, np.uint8)
