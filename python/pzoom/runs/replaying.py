# SPDX-License-Identifier: GPL-3.0-or-later
"""Localize from a recording."""

import bisect
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from pzoom.analysis.placed import placed
from pzoom.blocks import recording_source
from pzoom.blocks.array_receiver import array_receiver
from pzoom.blocks.diagnosis import EXPLAINED, other_version
from pzoom.blocks.energy_detector import energy_detector
from pzoom.blocks.hierarchy import free_with
from pzoom.blocks.localization_sink import localization_sink
from pzoom.blocks.receiver import receiver
from pzoom.blocks.requests import Requests
from pzoom.blocks.whole_receiver import whole_receiver
from pzoom.errors import InputError, warn
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import charged
from pzoom.files.channel_file import ChannelFile
from pzoom.files.recording import Recording
from pzoom.files.scenario import (
    LINK_KEYS,
    RUN_KEYS,
    SETUP_KEYS,
    given_keys,
    overridden,
    refuse_idle,
)
from pzoom.files.sigmf_extension import Extension
from pzoom.flowgraphs.played_rate import choose_streams, played_rate_hz
from pzoom.flowgraphs.running import quiet_blocks, run_until
from pzoom.flowgraphs.simulation import is_digital
from pzoom.model.calibration import Calibration
from pzoom.runs.advice import warn_of, warn_of_setup
from pzoom.runs.connection import missing_hertz
from pzoom.runs.scenario import Base, keys_of
from pzoom.runs.settings import (
    DEFAULT_ESTIMATOR,
    Answer,
    FileName,
    calibration_of,
    estimator_of,
    tracker_for,
)
from pzoom.runs.users import Users
from pzoom.training.loop import unheard
from pzoom.units import counted, tally

# The rest of a set-up shaped the samples, so it cannot be changed afterwards.
_RECEIVER_KEYS = ("threshold", "false_alarm")
# These describe a simulation, whereas a recording holds what happened.
_IDLE_KEYS = (*({*RUN_KEYS} - {"channel", "estimator"}), *LINK_KEYS)


def replay(path: FileName, scenario: Base = None, **options: Any) -> list[Estimate]:
    """Return a `PlacedEstimate` for each training in a recording, as `pzoom locate` gives them.

    What the command notes on standard error comes as an `InputWarning`.

    path: a SigMF recording, a WAV file, a File Meta Sink's file, or raw samples.
    scenario: the sender's `Scenario`, `Setup` or scenario file, if the recording carries none.
    options: keys of a scenario, such as `estimator="joint"` or `track=True`; `datatype`, `stream`,
        `rate_hz`, `capture_rate_hz` and `swap_iq`, as for `recording_source`; and `mode` and
        `calibration`, as for `Scenario.train`.
    """
    found: list[Estimate] = []
    Replay(path, scenario, **options).run(lambda answer: found.append(answer.estimate))
    return found


class Replay:
    """An open recording, and the `setup` that it is read with. `replay` describes the arguments.

    starts: the first sample of each training that the recording marks.
    """

    def __init__(
        self,
        path: FileName,
        scenario: Base = None,
        *,
        datatype: str | None = None,
        stream: int | None = None,
        rate_hz: float | None = None,
        capture_rate_hz: float | None = None,
        swap_iq: bool = False,
        mode: str | None = None,
        calibration: Calibration | FileName | None = None,
        **changes: Any,
    ) -> None:
        self._recording = recording = Recording(path, datatype, stream, capture_rate_hz, swap_iq)
        self._given = given_keys(changes)
        refuse_idle(self._given, _IDLE_KEYS, "a recording")
        self._keys = keys = overridden(keys_of(scenario), self._given)
        if stored := recording.extension:
            self._adopt(stored)
            order = None
        elif scenario is not None or keys.keys() & {*SETUP_KEYS, "channel"}:
            users = Users({"preamble": True, **keys})
            self.setup, self._pose, order = users.setup, users.pose, users.order
        else:
            raise InputError(f"{path} carries no set-up; give the sender's with `scenario`")
        self._estimator = estimator_of(keys, stored.estimator if stored else DEFAULT_ESTIMATOR)
        self._calibration = calibration_of(calibration) or (stored.calibration if stored else None)
        if self._calibration:
            self._calibration.check(self.setup)
        self._tracking = bool(tracker_for(self.setup, keys, self._given))
        digital = is_digital(self.setup, mode) and (recording.is_array or not stored)
        choose_streams(recording, self.setup, digital, order)
        self._rate_hz = played_rate_hz(recording, self.setup, rate_hz)
        self.starts = [each.first for each in recording.segments if each.training and each.samples]
        warn_of(missing_hertz(rate_hz=rate_hz, capture_rate_hz=capture_rate_hz))
        warn_of_setup(self.setup, keys)

    def _adopt(self, stored: Extension) -> None:
        """What the recording says of itself, with the keys applied."""
        keys, self._pose = self._keys, stored.pose
        given = {key: keys[key] for key in keys.keys() & SETUP_KEYS}
        if "channel" in keys and not stored.setup.lattice:
            # A file's grid leaves no trace of its place in the set-up.
            self._pose = ChannelFile(keys["channel"]).lattice_facing(given.pop("facing", None))
        self.setup = stored.setup.replace(**given)
        for key in sorted(given.keys() - _RECEIVER_KEYS):
            sent, wanted = getattr(stored.setup, key), getattr(self.setup, key)
            if sent != wanted:
                other = "other pilots" if key == "pilots" else f"{key} = {sent}, not {wanted}"
                raise InputError(
                    f"{self._recording.path} was sent with {other}; leave it to the recording"
                )

    def run(self, take: Callable[[Answer], None]) -> None:
        """Give `take` each estimate as it comes, and `no_signal` for a training that gave none."""
        self._take, self._begun, self._count = take, 0, 0
        recording, whole = self._recording, self._play()
        # Only a recording of pzoom's own states the version of its frames.
        unstated = not recording.extension and self.setup.frame_version is None
        if whole and unstated and (version := other_version(self.setup, whole.sync)):
            limit = ", which tells carrier offsets only to `offset_range`" * (version == 1)
            warn(f"the frames are of version {version}{limit}")
            self.setup = self.setup.replace(frame_version=version)
            whole = self._play()
        heard = bool(self._count)
        self._fill(max(len(self.starts), not heard))
        if whole:
            sought_hz = self._rate_hz or recording.sample_rate_hz
            _explain(whole, None if recording.tracks.carrier_hz else sought_hz)
        elif not heard:
            warn("no frame was found; the set-up must be the transmitter's, preamble or none")
        if self._requests.refused and (self.setup.confirm or self.setup.short_sweep):
            warn(
                f"the recording lacks {counted(self._requests.refused, 'follow-up round')} "
                "that this estimator asked for; it went on without"
            )

    @quiet_blocks()
    def _play(self) -> whole_receiver | None:
        """Frames without a preamble need no receiver."""
        setup, estimator = self.setup, self._estimator
        source = recording_source.replay(self._recording, self._rate_hz)
        self._step = source.step
        self._requests = Requests(setup, lambda _: False)
        whole: whole_receiver | None = None
        graph = gr.top_block("pzoom locate")
        options: dict[str, Any] = {
            "calibration": self._calibration,
            "requests": self._requests,
            "on_estimate": self._add,
        }
        if source.streams > 1:
            whole = array_receiver(setup, estimator, **options)
            sink = whole.sink
            free_with(graph, whole)
            for port in range(source.streams):
                graph.connect((source, port), (whole, port))
        elif setup.preamble:
            whole = receiver(setup, estimator, focus=True, **options)
            sink = whole.sink
            graph.connect(source, whole)
        else:
            detector = energy_detector(setup)
            sink = localization_sink(setup, estimator, values=True, **options)
            graph.connect(source, detector, sink)
            graph.connect((detector, 1), (sink, 1))
        if tracker := tracker_for(setup, self._keys, self._given):
            sink.follow(tracker, source.rate_hz)
        run_until(graph, lambda: False)
        if error := sink.error or source.error:
            raise error
        return whole if setup.preamble else None

    def _add(self, estimate: Estimate) -> None:
        place = self._requests.place()
        if place["sample"] is not None:
            place["sample"] = round(place["sample"] * self._step)
        begun = bisect.bisect_right(self.starts, place["sample"] or 0)
        self._fill(begun - 1)
        self._begun = begun
        self._give(estimate, place)

    def _fill(self, trainings: int) -> None:
        pilots = 1 if self._recording.tracks.streams > 1 else len(self.setup.sweep)
        for _ in range(self._begun, trainings):
            nothing = charged(unheard(self.setup, self._estimator), pilots)
            self._give(nothing, dict.fromkeys(self._requests.place()))

    def _give(self, estimate: Estimate, place: dict[str, Any]) -> None:
        estimate = placed(estimate, self._pose)
        fields = {"frame": self._count, **estimate.to_dict(), **place}
        if self._tracking:
            fields.setdefault("track", None)
        self._take(Answer(estimate, fields))
        self._count += 1


def _explain(whole: whole_receiver, rate_hz: float | None) -> None:
    counts = whole.counts()
    if counts["lost_sweeps"] or counts["overflows"]:
        warn(tally({key: count for key, count in counts.items() if key not in EXPLAINED}))
    for cause in whole.diagnosis():
        warn(cause)
    if rate_hz and not counts["heard_frames"]:
        warn(
            f"the frames were sought at {rate_hz:.9g} Hz; if they were played at another rate, "
            "give that with `rate_hz`"
        )
