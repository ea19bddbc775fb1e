# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that turns energies into estimates."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from pzoom.blocks.messages import FRAME_KEY, WORK_DONE, checked_setup, feedback_message, frame_label
from pzoom.blocks.requests import Requests
from pzoom.blocks.silence_watch import SilenceWatch
from pzoom.errors import flag, warn, whole
from pzoom.estimators.doubts import Doubt
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.registry import USE_VALUES, Estimator
from pzoom.files.estimate_log import EstimateLog
from pzoom.files.own_code import estimator_from
from pzoom.model.calibration import Calibration
from pzoom.model.codebook import Pilot
from pzoom.model.setup import Setup
from pzoom.training.feedback import feedback_fields
from pzoom.training.loop import Trainer
from pzoom.training.session import Round, Session
from pzoom.training.sweep_clock import SweepClock
from pzoom.training.tracker import Tracker

# Said on `consumed`, this ends frame sync. Otherwise it ends only once its buffer fills, which
# never happens while it skips sweeps or hears none.
_ALL_FRAMES = 1 << 62
_ESTIMATE, _FEEDBACK, _CONSUMED = map(pmt.intern, ("estimate", "feedback", "consumed"))


class localization_sink(gr.sync_block):
    """The detector's output in; one `Estimate` out for each training.

    Estimates go to the `estimate` port, to `latest()`, to `on_estimate` and to the file at `path`.
    Requests for follow-up pilots go to the `feedback` port, for a `beam_controller`.

    estimator: a name or a function, as for `locate`; or "MODULE:FUNCTION", to load your own.
    focus: end each training by asking for the data beam, and measure it.
    limit: end the flowgraph after this many estimates, in each run; 0 for never. On a live stream
        a tracker counts the sweeps that do not come too, so the run ends during a blockage.
    values: take the detector's complex values on a second input; implied by "coherent" and "joint".
        "auto", your own estimator and a tracker get them if they are connected.
    path: a log with a line for each estimate: CSV if the name ends in .csv, or else JSON.
    overwrite: replace that file if it exists.
    on_estimate: your function, which is called with each `Estimate`.
    calibration: divide by its response of the band, and know an analog array's amplitudes.
    requests: who answers requests; by default, whoever listens on `feedback`.
    track: True, or a `Tracker` of your own: follow the user, and aim at the prediction.
    rate_hz, period_s: the tracker's clock. A sweep's time is its place in the stream over
        `rate_hz`, by default the set-up's sample rate. With `period_s`, the sweeps are so far apart
        instead.

    The `consumed` port tells frame sync how many frames are done with. On an error the block logs
    it, keeps it in `error` and ends the flowgraph.
    """

    def __init__(
        self,
        setup: Setup,
        estimator: Estimator = "fit",
        *,
        focus: bool = False,
        limit: int = 0,
        values: bool = False,
        path: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        on_estimate: Callable[[Estimate], None] | None = None,
        calibration: Calibration | None = None,
        requests: Requests | None = None,
        track: bool | Tracker = False,
        rate_hz: float | None = None,
        period_s: float | None = None,
    ) -> None:
        tracked = isinstance(track, Tracker) or flag("track", track)
        estimator = estimator_from(estimator)
        may_use_values = values or tracked or callable(estimator) or estimator in USE_VALUES
        types = [np.float32, np.complex64][: 1 + may_use_values]
        fewest = 1 + (values or (estimator in USE_VALUES and estimator != "auto"))
        inputs = gr.py_io_signature(fewest, len(types), types)
        super().__init__("localization_sink", in_sig=inputs, out_sig=None)
        self.requests = requests or Requests(
            checked_setup(setup), lambda _: self._is_heard(_FEEDBACK)
        )
        self._setup = calibration.known_to(setup) if calibration else checked_setup(setup)
        self._trainer = Trainer(self._setup, estimator, focus)
        self._session = Session(
            self._setup,
            lambda sweep: self._trainer.rounds(sweep, self._time_s, self._inspect),
            self._request,
            self._publish,
            arrange=self.requests.arrange,
            received=self._received,
        )
        self._equalizer = calibration.equalizer(setup) if calibration else None
        self._limit = self._last_count = whole("limit", limit, 0)
        self._log = EstimateLog(path, overwrite, setup.lattice) if path else None
        self._on_estimate = on_estimate
        self._frame: list[Any] = [np.empty(setup.subcarriers, each) for each in types]
        self._new_stream = self._ended = False
        self._filled = 0
        self._label = pmt.PMT_NIL
        self._latest: Estimate | None = None
        self.count = self.frames = self._earlier_frames = 0
        self.error: Exception | None = None
        self._logger = gr.logger(self.alias())
        for port in _ESTIMATE, _FEEDBACK, _CONSUMED:
            self.message_port_register_out(port)
        self.tracker: Tracker | None = None
        self._clock: SweepClock | None = None
        self._watch: SilenceWatch | None = None
        self._lock = threading.RLock()
        if tracked:
            self.follow(track if isinstance(track, Tracker) else None, rate_hz, period_s)
        elif rate_hz is not None or period_s is not None:
            warn("`rate_hz` and `period_s` are the tracker's clock, and need `track=True`")

    def follow(
        self,
        tracker: Tracker | None = None,
        rate_hz: float | None = None,
        period_s: float | None = None,
    ) -> None:
        """Track the user; by default aiming half an interval ahead. Call it before the start.

        A sweep's time is its place in the stream over `rate_hz`, by default the set-up's sample
        rate. With `period_s`, the sweeps are so far apart instead, as in a simulation.
        """
        clock = SweepClock(self._setup, rate_hz, period_s)
        follower = tracker or Tracker(self._setup, lead_s=None)
        follower.check(self._setup)
        self.tracker, self._trainer.tracker, self._clock = follower, follower, clock

    def watch(self, counts: Callable[[], Mapping[str, int]]) -> None:
        """On a live stream, have a tracker coast while these counts of frame sync show no sweep."""

        def silent(since: int, now: int) -> None:
            self._guarded(lambda: self._coast(since, now))
            if self.done():
                # No frame will come to let `work` say so.
                self.message_port_pub(_CONSUMED, pmt.from_long(_ALL_FRAMES))

        self._watch = SilenceWatch(counts, silent)

    def latest(self) -> Estimate | None:
        """The last estimate, if there has been one."""
        return self._latest

    def skip_round(self) -> bool:
        """Go on without the follow-up round that is due, if one is. Only while no frames arrive."""
        due = self._session.waiting and not self.done()
        self._guarded(self._session.skip_round)
        return due

    def start(self) -> bool:
        """Called by the scheduler, by `unlock()` too. What was under way before is lost."""
        self._earlier_frames = self.frames
        self._filled, self._label, self._new_stream = 0, pmt.PMT_NIL, True
        if self._ended and not self.detail().done():
            self._last_count = self.count + self._limit
        if self.tracker and self._clock:
            # Nothing says how long the stream stood still.
            self.tracker.reset()
            self._clock.reset()
            if self._watch:
                self._watch.start()
        return True

    def work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        self._guarded(lambda: self._consume(input_items))
        finished = _ALL_FRAMES if self.done() else self.frames - self._earlier_frames
        self.message_port_pub(_CONSUMED, pmt.from_long(finished))
        return WORK_DONE if self.done() else len(input_items[0])

    def stop(self) -> bool:
        """Called by the scheduler. Reports a training whose follow-ups never came."""
        if self._watch:
            self._watch.stop()
        self._guarded(self._session.finish)
        self._ended = self.detail().done()
        return True

    def done(self) -> bool:
        """Whether the block has reached its limit, or failed."""
        return self.error is not None or (self._limit > 0 and self.count >= self._last_count)

    def _is_heard(self, port: Any) -> bool:
        """Whether anything is connected to a message port."""
        return not pmt.is_null(self.message_subscribers(port))

    def _guarded(self, action: Callable[[], None]) -> None:
        """An exception that leaves a Python block would hang its flowgraph."""
        try:
            with self._lock:
                if not self.done():
                    action()
        except Exception as error:
            self.error = error
            self._logger.error(f"stopping: {error}")

    def _consume(self, streams: Sequence[Any]) -> None:
        total, size, start = len(streams[0]), len(self._frame[0]), self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, total, FRAME_KEY)
        labels = {tag.offset - start: tag.value for tag in tags}
        cuts = sorted({0, *labels, total})
        for used, end in pairwise(cuts):
            if used in labels:
                self._filled, self._label = 0, labels[used]
            while used < end and not self.done():
                count = min(end - used, size - self._filled)
                for frame, stream in zip(self._frame, streams, strict=False):
                    frame[self._filled : self._filled + count] = stream[used : used + count]
                used += count
                self._filled += count
                if self._filled == size:
                    self._finish_frame(len(streams))

    def _finish_frame(self, inputs: int) -> None:
        label, self._filled, self._label = self._label, 0, pmt.PMT_NIL
        self._take_frame(label, inputs)
        self.frames += 1

    def _take_frame(self, label: Any, inputs: int) -> None:
        energies, *values = (each.copy() for each in self._frame[:inputs])
        if self._equalizer is not None:
            energies *= np.abs(self._equalizer) ** 2
            values = [each * self._equalizer for each in values]
        self.requests.label = label
        place = frame_label(label)
        if self._new_stream:
            # A sweep must not be made of frames from before and after a restart.
            place = place or (0, 0)
            self._new_stream = place[1] > 0
        if not self._new_stream:
            self._session.add(place, energies, values[0] if values else None)

    def _received(self, whole_round: Round) -> None:
        self.requests.received(whole_round)
        if self._clock and whole_round[0] == 0:
            self._clock.tick(self.requests.place()["sample"], self.frames - self._earlier_frames)

    @property
    def _time_s(self) -> float:
        return self._clock.time_s if self._clock else 0.0

    def _coast(self, since: int, now: int) -> None:
        """Report a sweep that did not come: until the user is lost, or else up to the limit."""
        tracker, clock = self.tracker, self._clock
        if not (tracker and clock and clock.misses(since, now)):
            return
        if self._limit or tracker.predict(clock.time_s):
            self._session.finish()
            clock.pass_to(now)
            if not self.done():
                self._publish(self._trainer.run(None, time_s=clock.time_s))

    def _request(self, round_id: int, beams: Sequence[Pilot]) -> None:
        if self._is_heard(_FEEDBACK):
            self.message_port_pub(_FEEDBACK, feedback_message(feedback_fields(round_id, beams)))

    def _inspect(self, found: Evidence) -> Evidence:
        fault = self.requests.sweep_doubt()
        return found.doubted(frozenset({Doubt(fault)})) if fault else found

    def _publish(self, estimate: Estimate) -> None:
        self._latest = estimate
        self.count += 1
        if self._log:
            self._log.write(estimate)
        # The message costs about as much to make as the estimate.
        if self._is_heard(_ESTIMATE):
            self.message_port_pub(_ESTIMATE, pmt.to_pmt(estimate.to_dict()))
        if self._on_estimate:
            self._on_estimate(estimate)
