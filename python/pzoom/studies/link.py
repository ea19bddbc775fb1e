# SPDX-License-Identifier: GPL-3.0-or-later
"""All that a scheme may do: send pilots to a user that it cannot see, and pay for each."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from pzoom.errors import InputError
from pzoom.estimators.estimate import Estimate
from pzoom.model.channel import Channel, frequency_response, noise_power
from pzoom.model.codebook import Codeword, Pilot
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern, with_noise
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals

MAX_CODEBOOK_WEIGHTS = 1 << 26
# A fixed codebook of up to this size is set once, and not again for every user.
KEPT_CODEWORDS = 1024


class Medium:
    """A normalized channel that remembers its noiseless answers, for all the links over it."""

    def __init__(self, setup: Setup, channel: Channel) -> None:
        self.channel = channel.normalized(setup)
        self._answers: dict[tuple[Setup, tuple[Pilot, ...]], Complexes] = {}

    def wideband(self, setup: Setup, beams: tuple[Pilot, ...]) -> Complexes:
        """[pilot, subcarrier]"""
        if (setup, beams) not in self._answers:
            values = np.zeros((len(beams), setup.subcarriers), complex)
            sent = codebook_response(setup, beams).to_channel(self.channel)
            values[:, setup.band.active] = sent.reshape(len(beams), -1)
            self._answers[setup, beams] = values
        return self._answers[setup, beams]

    def narrowband(self, setup: Setup, beams: tuple[Pilot, ...], count: int) -> Complexes:
        """[pilot], for the first `count` beams, on the subcarrier nearest the carrier."""
        response = frequency_response(self.channel, np.array([_tone_hz(setup)]))[:, 0]
        return np.asarray(_weights(setup, beams)[:count] @ response.astype(np.complex64))


class Link:
    """The air between the array and one receiver, at a focused SNR.

    A scheme is a function of a link. It returns the `Point` to focus on, an `Estimate`, or None.
    `budget` limits the pilots: beams past it are not sent, and the answer is that much shorter.
    Every pilot goes out as the set-up's hardware sets it, and no element exceeds its own power.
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

    def send(self, beams: Sequence[Pilot]) -> Pattern:
        """Send one wideband pilot on each `Beam` or `Codeword`, and return the received `Pattern`.

        The pattern's `beams` hold each codeword as it was really set.
        """
        setup = self.setup
        sent = tuple(_as_sent(setup, each) for each in tuple(beams)[: self._charge(len(beams))])
        return with_noise(setup, sent, self._medium.wideband(setup, sent), self._noise, self._rng)

    def send_codewords(self, words: Sequence[Codeword]) -> Reals:
        """[pilot, subcarrier]: the energies that `send` gives for `words`."""
        return self.send(words).energies

    def send_narrowband(self, beams: Sequence[Pilot]) -> Reals:
        """[pilot]: the energy of one pilot on each beam, on the subcarrier nearest the carrier."""
        clean = self._medium.narrowband(self.setup, tuple(beams), self._charge(len(beams)))
        noise = self._rng.standard_normal((self.setup.symbols, len(clean), 2)).view(complex)[..., 0]
        return np.asarray((np.abs(clean + math.sqrt(self._noise / 2) * noise) ** 2).mean(axis=0))

    def _charge(self, wanted: int) -> int:
        count = int(min(wanted, self.pilots_left))
        if not count:
            raise InputError("nothing to send: give at least one beam, and check link.pilots_left")
        self._pilots += count
        return count


Scheme = Callable[[Link], Point | Estimate | None]


def _as_sent(setup: Setup, pilot: Pilot) -> Pilot:
    return settable(setup, pilot) if isinstance(pilot, Codeword) else pilot


@lru_cache(maxsize=KEPT_CODEWORDS)
def settable(setup: Setup, word: Codeword) -> Codeword:
    """The hardware's nearest setting. Elements that are turned down lend the others nothing."""
    if word in setup.sweep:
        return word
    book = setup.codebook
    nearest = book.codeword(word)
    excess = np.abs(nearest.weights).max() * math.sqrt(setup.array.size) / book.taper.max()
    return Codeword.from_table(nearest.delays_s, nearest.weights / max(excess, 1))


@lru_cache(maxsize=8)
def codebook_response(setup: Setup, beams: tuple[Pilot, ...]) -> Response:
    """Kept from user to user: setting up a codebook costs more than sending it."""
    return Response(setup, beams, np.tile(setup.band.active, (len(beams), 1)))


def _tone_hz(setup: Setup) -> float:
    used_hz = setup.band.frequencies_hz[setup.band.active]
    return float(used_hz[np.argmin(np.abs(used_hz - setup.carrier_hz))])


@lru_cache(maxsize=4)
def _weights(setup: Setup, beams: tuple[Pilot, ...]) -> Complexes:
    """[pilot, element]: a narrowband codebook, so that a whole sweep is one matrix product."""
    if len(beams) * setup.array.size > MAX_CODEBOOK_WEIGHTS:
        raise InputError(
            f"{len(beams)} narrowband beams of {setup.array.size} elements pass the limit of "
            f"{MAX_CODEBOOK_WEIGHTS} weights; narrow sector_deg, or leave the scheme out"
        )
    tone_hz = _tone_hz(setup)
    table = np.empty((len(beams), setup.array.size), np.complex64)
    for row, beam in zip(table, beams, strict=True):
        word = setup.codeword(_as_sent(setup, beam))
        row[:] = word.weights * np.exp(-2j * np.pi * tone_hz * word.delays_s)
    return table
