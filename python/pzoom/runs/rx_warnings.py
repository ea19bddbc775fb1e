# SPDX-License-Identifier: GPL-3.0-or-later
"""What `rx` tells the user while it runs: that it falls behind, or why no estimate comes."""

import re
from collections.abc import Callable, Mapping

from pzoom.flowgraphs.links import Device

# Without an estimate for so long, and over so many sweeps, the user is told why.
PATIENCE_S, PATIENCE_SWEEPS = 3.0, 10
# Losses that go on are told again after this long, and then each time after twice as long.
FIRST_REPEAT_S = 10.0

_LOSSES = {
    "overflows": "falling behind: the radio had to drop samples (overflows: {overflows})",
    "skipped_sweeps": (
        "falling behind: the estimator is too slow for every sweep (skipped: {skipped_sweeps}, "
        "estimated: {estimates}), though the estimates that come are sound"
    ),
}
# `fit` has no entry, since `closed-form` is barely faster and far less exact.
_FASTER = {"joint": "auto", "auto": "fit", "coherent": "fit"}


def ways_to_keep_up(device: Device, estimator: str, shifts: bool, records: bool) -> dict[str, str]:
    """What to try against each kind of loss. Nothing, for a file: its gaps are the recorder's.

    shifts: the computer moves the radio's LO out of the band.
    """
    if device.kind == "wav":
        return {}
    if device.kind == "zmq" or device.tuning.emulating:
        slower = ["a lower `rate_hz` at both ends"]
    else:
        slower = ["a narrower `bandwidth_hz` at both ends"]
    samples = [*["`lo_offset_hz=0`"] * shifts, *["a run without `record`"] * records, *slower]
    sweeps = [f"`estimator={_FASTER[estimator]}`"] if estimator in _FASTER else []
    sweeps += [*slower, *["pzoom locate on the recording, which has them all"] * records]
    return {
        "overflows": "try " + ", or ".join([*samples, "closing other programs"]),
        "skipped_sweeps": "try " + ", or ".join(sweeps),
    }


class Warnings:
    """Turns a receiver's running counts into a few sentences.

    diagnosis: the receiver's.
    ways: from `ways_to_keep_up`.
    """

    def __init__(
        self, diagnosis: Callable[[], list[str]], sweep_samples: int, ways: Mapping[str, str]
    ) -> None:
        self._diagnosis, self._sweep_samples, self._ways = diagnosis, sweep_samples, ways
        self._told = dict.fromkeys(ways, 0)
        # For each kind of loss that has been told: when, and how long to keep quiet.
        self._pauses: dict[str, tuple[float, float]] = {}
        self._checked: tuple[float, Mapping[str, int]] | None = None
        self._causes: set[str] = set()

    def due(self, counts: Mapping[str, int], now_s: float) -> list[str]:
        """What to say now."""
        return self._losses(counts, now_s) + self._new_causes(counts, now_s)

    def at_the_end(self, counts: Mapping[str, int]) -> list[str]:
        """The kinds of loss that have not been told yet."""
        untold = (kind for kind, told in self._told.items() if counts[kind] and not told)
        return [self._sentence(kind, counts) for kind in untold]

    def _sentence(self, kind: str, counts: Mapping[str, int]) -> str:
        return f"{_LOSSES[kind].format_map(counts)}; {self._ways[kind]}"

    def _losses(self, counts: Mapping[str, int], now_s: float) -> list[str]:
        said = []
        for kind, told in self._told.items():
            told_s, pause_s = self._pauses.get(kind, (now_s, 0.0))
            if counts[kind] > told and now_s >= told_s + pause_s:
                self._told[kind] = counts[kind]
                self._pauses[kind] = now_s, max(2 * pause_s, FIRST_REPEAT_S)
                said.append(self._sentence(kind, counts))
        return said

    def _new_causes(self, counts: Mapping[str, int], now_s: float) -> list[str]:
        """Why estimates have failed to come for a while; each cause once."""
        since_s, last = self._checked = self._checked or (now_s, {"estimates": 0, "samples": 0})
        if (
            now_s - since_s < PATIENCE_S
            or counts["samples"] < last["samples"] + PATIENCE_SWEEPS * self._sweep_samples
        ):
            return []
        self._checked = now_s, counts
        if counts["estimates"] > last["estimates"]:
            return []
        causes = {re.sub(r"[-.\d]+", "", cause): cause for cause in self._diagnosis()}
        new = [cause for kind, cause in causes.items() if kind not in self._causes]
        self._causes.update(causes)
        return new
