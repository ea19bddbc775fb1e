# SPDX-License-Identifier: GPL-3.0-or-later
"""Train and carry data to a scenario's users, over the time of their scene."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from pzoom.analysis.placed import placed
from pzoom.errors import InputError, RunError, positive
from pzoom.files.outputs import writable_path
from pzoom.files.text import readable_file
from pzoom.flowgraphs.data_link import PERIOD_S, Burst, Link
from pzoom.flowgraphs.link_totals import LinkTotals
from pzoom.runs.advice import warn_of, warn_of_setup
from pzoom.runs.link_scene import Scene
from pzoom.runs.settings import tracker_settings
from pzoom.units import missing_unit

DURATION_S = 1.0
# At a frame a period, a larger file would take hours.
MAX_FILE_BYTES = 1 << 28
# Unless a duration is given, a file may take so many times the periods that it needs at least.
FILE_PATIENCE = 4
_OF_LAST_ESTIMATE = "status", "doubts", "reason", "position_m", "estimator", "pilots"
# The scenario's keys that `Link` takes under the same name.
_SETTINGS = (
    "modulation",
    "estimator",
    "track",
    "plane_wave",
    "take_turns",
    "data_symbols",
    "data_backoff_db",
)


class Transfer:
    """A file on its way. A packet that fails its CRC is sent again in the next period."""

    def __init__(self, source: str | None, target: str | None, force: bool) -> None:
        if source is None or target is None:
            raise InputError("`send=FILE` and `output=FILE` go together; give both")
        self.target = writable_path(target, force)
        self.sent = readable_file(source, MAX_FILE_BYTES).read_bytes()
        self.arrived = bytearray()

    @property
    def done(self) -> bool:
        """Whether all of it has arrived."""
        return len(self.arrived) >= len(self.sent)

    def next_packet(self, capacity: int) -> bytes | None:
        """The bytes to send next."""
        return self.sent[len(self.arrived) : len(self.arrived) + capacity] or None

    def take(self, burst: Burst) -> None:
        """Keep what arrived in one period."""
        if burst.received and burst.received.packet and not self.done:
            self.arrived += burst.received.packet

    def save(self) -> None:
        """Write the file, if it is whole."""
        if not self.done:
            raise RunError(
                f"only {len(self.arrived)} of {len(self.sent)} bytes arrived, so nothing is "
                "saved; raise `duration_s` or the SNR, or use a lower `modulation`"
            )
        self.target.write_bytes(self.arrived)


class LinkRun:
    """A `Link` in the `scene` that a scenario's `fields` describe, for so many `periods` at most.

    transfer: a file for the first user. Unless a duration is given, the run ends once it is whole.
    """

    def __init__(self, fields: dict[str, Any], transfer: Transfer | None = None) -> None:
        self.scene, self._fields, self._transfer = Scene(fields), fields, transfer
        self.period_s = period_s = positive("period", fields.get("period_s", PERIOD_S), 1e6)
        duration_s = positive("duration", fields.get("duration_s", DURATION_S), 1e9)
        if transfer and "duration_s" not in fields:
            duration_s += FILE_PATIENCE * len(transfer.sent) / self._new_link().capacity * period_s
        self.scene.check_routes(duration_s)
        self.link = self._new_link()
        warn_of_setup(self.scene.setup, fields, self.scene.places_m(duration_s))
        if period_s > duration_s and period_s >= 1:
            warn_of([missing_unit("period_s", period_s, "s, more than the duration", "ms")])
        self.periods = max(1, math.ceil(round(duration_s / period_s, 6)))
        self._totals = [LinkTotals() for _ in self.scene.users]

    def _new_link(self) -> Link:
        scene, fields = self.scene, self._fields
        settings = tracker_settings(fields)
        return Link(
            scene.setup,
            scene.users,
            **asdict(scene.described.level),
            period_s=self.period_s,
            errors=scene.described.errors,
            seed=scene.described.seed,
            tracking=settings if fields.get("track", True) else None,
            **dict(zip(("scatterers", "reflectors", "shade"), scene.surroundings, strict=False)),
            **{key: fields[key] for key in _SETTINGS if key in fields},
        )

    def steps(self) -> Iterator[tuple[float, list[Burst]]]:
        """Run a period at each step. Yields the time of its sweep, and each user's burst."""
        link, transfer = self.link, self._transfer
        with link:
            for _ in range(self.periods):
                sweep_s = link.time_s
                first = transfer.next_packet(link.capacity) if transfer else None
                bursts = link.step([first, *[None] * (len(self._totals) - 1)])
                for total, burst in zip(self._totals, bursts, strict=True):
                    total.add(burst)
                self._last = sweep_s, bursts
                yield self._last
                if transfer:
                    transfer.take(bursts[0])
                    if transfer.done and "duration_s" not in self._fields:
                        return

    def results(self) -> Iterator[dict[str, Any]]:
        """After a step: each user's JSON object, with their totals and their last place."""
        (sweep_s, bursts), described = self._last, self.scene.described
        for user, (total, burst) in enumerate(zip(self._totals, bursts, strict=True)):
            last = placed(burst.estimate, described.pose).to_dict()
            yield {
                "user": user,
                **total.to_dict(),
                **{key: last[key] for key in _OF_LAST_ESTIMATE},
                "training": self.scene.setup.training,
                "true_position_m": described.in_given_frame(self.scene.truth_m(user, sweep_s)),
            }
