# SPDX-License-Identifier: GPL-3.0-or-later
"""All that a scheme may do: send pilots to a user that it cannot see, and pay for each."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from pzoom.errors import InputError
from pzoom.estimators.estimate import Estimate
from pzoom.model.beam import Beam
from pzoom.model.channel import Channel, frequency_response, noise_power
from pzoom.model.codebook import Codeword
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern, with_noise
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals

MAX_CODEBOOK_WEIGHTS = 1 << 26


class Medium:
    """A normalized channel that remembers its noiseless answers, for all the links over it."""

    def __init__(self, setup: Setup, channel: Channel) -> None:
        self.setup = setup
        self.channel = channel.normalized(setup)
        self._answers: dict[tuple[Beam | Codeword, ...], Complexes] = {}

    def wideband(self, beams: tuple[Beam | Codeword, ...]) -> Complexes:
        """[pilot, subcarrier]"""
        if beams not in self._answers:
            values = np.zeros((len(beams), self.setup.subcarriers), complex)
            sent = codebook_response(self.setup, beams).to_channel(self.channel)
            values[:, self.setup.band.active] = sent.reshape(len(beams), -1)
            self._answers[beams] = values
        return self._answers[beams]

    def narrowband(self, beams: tuple[Beam, ...], count: int) -> Complexes:
        """[pilot], for the first `count` beams, on the subcarrier nearest the carrier."""
        response = frequency_response(self.channel, np.array([_tone_hz(self.setup)]))[:, 0]
        return np.asarray(_weights(self.setup, beams)[:count] @ response.astype(np.complex64))


class Link:
    """The air between the array and one receiver, at a focused SNR.

    A scheme is a function of a link. It returns the `Point` to focus on, an `Estimate`, or None.
    `budget` limits the pilots: beams past it are not sent, and the answer is that much shorter.
    """

    def __init__(
        self,
        setup: Setup,
        channel: Channel | Medium,
        snr_db: float = math.inf,
        seed: int | Sequence[int] | np.random.SeedSequence = 0,
        budget: int | None = None,
    ) -> None:
        self.setup = setup
        self._medium = channel if isinstance(channel, Medium) else Medium(setup, channel)
        self._noise = noise_power(snr_db)
        self._rng = np.random.default_rng(seed)
        self._budget = math.inf if budget is None else budget
        self._pilots = 0

    @property
    def pilots(self) -> int:
        """The pilots spent so far."""
        return self._pilots

    @property
    def pilots_left(self) -> float:
        """What remains of the budget; inf without one."""
        return self._budget - self._pilots

    def send(self, beams: Sequence[Beam]) -> Pattern:
        """Send one wideband pilot on each `Beam`, and return the received `Pattern`."""
        sent = tuple(beams)[: self._charge(len(beams))]
        return with_noise(self.setup, sent, self._medium.wideband(sent), self._noise, self._rng)

    def send_codewords(self, words: Sequence[Codeword]) -> Reals:
        """[pilot, subcarrier]: the energies of one wideband pilot on each of `words`.

        Their delays and phases are set as given, whatever the set-up's hardware could do.
        """
        sent = tuple(words)[: self._charge(len(words))]
        clean, unnamed = self._medium.wideband(sent), [Beam(0.0)] * len(sent)
        return with_noise(self.setup, unnamed, clean, self._noise, self._rng).energies

    def send_narrowband(self, beams: Sequence[Beam]) -> Reals:
        """[pilot]: the energy of one pilot on each beam, on the subcarrier nearest the carrier."""
        clean = self._medium.narrowband(tuple(beams), self._charge(len(beams)))
        noise = self._rng.standard_normal((self.setup.symbols, len(clean), 2)).view(complex)[..., 0]
        return np.asarray((np.abs(clean + math.sqrt(self._noise / 2) * noise) ** 2).mean(axis=0))

    def _charge(self, wanted: int) -> int:
        count = int(min(wanted, self.pilots_left))
        if not count:
            raise InputError("nothing to send: give at least one beam, and check link.pilots_left")
        self._pilots += count
        return count


Scheme = Callable[[Link], Point | Estimate | None]


@lru_cache(maxsize=8)
def codebook_response(setup: Setup, beams: tuple[Beam | Codeword, ...]) -> Response:
    """Kept from user to user: setting up a codebook costs more than sending it."""
    return Response(setup, beams, np.tile(setup.band.active, (len(beams), 1)))


def _tone_hz(setup: Setup) -> float:
    used_hz = setup.band.frequencies_hz[setup.band.active]
    return float(used_hz[np.argmin(np.abs(used_hz - setup.carrier_hz))])


@lru_cache(maxsize=4)
def _weights(setup: Setup, beams: tuple[Beam, ...]) -> Complexes:
    """[pilot, element]: a narrowband codebook, so that a whole sweep is one matrix product."""
    if len(beams) * setup.array.size > MAX_CODEBOOK_WEIGHTS:
        raise InputError(
            f"{len(beams)} narrowband beams of {setup.array.size} elements pass the limit of "
            f"{MAX_CODEBOOK_WEIGHTS} weights; narrow sector_deg, or leave the scheme out"
        )
    tone_hz = _tone_hz(setup)
    table = np.empty((len(beams), setup.array.size), np.complex64)
    for row, beam in zip(table, beams, strict=True):
        word = setup.codeword(beam)
        row[:] = word.weights * np.exp(-2j * np.pi * tone_hz * word.delays_s)
    return table
