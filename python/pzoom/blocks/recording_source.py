# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that replays a recording."""

import json
import os
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from pzoom.blocks.messages import GAP_KEY, RECORDED_KEY, WORK_DONE
from pzoom.errors import InputError, positive
from pzoom.files.recording import Recording
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes
from pzoom.signals.impairments import same_rate
from pzoom.signals.passband import mixed_down
from pzoom.signals.rate_change import resampled

# A place in the output, the key of its tag, and the follow-up round that it announces.
Mark = tuple[int, Any, dict[str, Any] | None]


def _each_resampled(pieces: Iterator[Complexes], streams: int, step: float) -> Iterator[Complexes]:
    """Of [sample, stream]. Each stream is cut alike, so they stay in step."""
    waiting: list[deque[Complexes]] = [deque() for _ in range(streams)]

    def stream(index: int) -> Iterator[Complexes]:
        while True:
            if not waiting[index]:
                if (piece := next(pieces, None)) is None:
                    return
                for queue, samples in zip(waiting, piece.T, strict=True):
                    queue.append(samples)
            yield waiting[index].popleft()

    made = (resampled(stream(index), step) for index in range(streams))
    return map(np.column_stack, zip(*made, strict=True))


class replay(gr.sync_block):
    """Plays an open recording at `rate_hz`, or as it is, with an output for each stream.

    A real signal comes out as its baseband.

    step: the file's samples for each one that comes out.
    """

    def __init__(self, recording: Recording, rate_hz: float | None) -> None:
        self.streams = recording.tracks.streams
        super().__init__("recording_source", in_sig=None, out_sig=[np.complex64] * self.streams)
        self.recording = recording
        captured_hz = recording.sample_rate_hz
        self.rate_hz, self.step = rate_hz or captured_hz, 1.0
        if rate_hz and captured_hz and not same_rate(rate_hz, captured_hz):
            self.step = captured_hz / rate_hz
        self.set_min_output_buffer(0, 1 << 17)
        self.error: Exception | None = None
        self._logger = gr.logger(self.alias())
        self._ended = True

    def start(self) -> bool:
        """Called by the scheduler, by `unlock()` too. It counts items from 0 again."""
        if self._ended:
            self._pieces = self._baseband()
            self._piece = np.empty(0, np.complex64)
            self._marks = deque(sorted(self._all_marks(), key=lambda mark: mark[0]))
            self._played = 0
        self._origin = self._played
        self._marks.appendleft((self._origin, RECORDED_KEY, None))
        return True

    def stop(self) -> bool:
        """Called by the scheduler. A run that came to its end is followed by a whole new one."""
        self._ended = self.detail().done()
        return True

    def work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        try:
            if not len(self._piece):
                self._piece = np.asarray(next(self._pieces))
        except StopIteration:
            return WORK_DONE
        except Exception as error:
            self.error = error
            self._logger.error(f"stopping: {error}")
            return WORK_DONE
        count = min(len(self._piece), len(output_items[0]))
        for out, samples in zip(output_items, self._piece.T, strict=True):
            out[:count] = samples[:count]
        self._piece = self._piece[count:]
        self._played += count
        while self._marks and self._marks[0][0] < self._played:
            place, key, fields = self._marks.popleft()
            self.add_item_tag(0, place - self._origin, key, self._value(key, fields))
        return count

    def _baseband(self) -> Iterator[Complexes]:
        """[sample, stream]"""
        recording = self.recording
        pieces: Iterator[Complexes] = (
            each.reshape(-1, self.streams) for each in recording.pieces()
        )
        if recording.tracks.carrier_hz and recording.sample_rate_hz:
            pieces = mixed_down(pieces, recording.tracks.carrier_hz / recording.sample_rate_hz)
        return pieces if self.step == 1 else _each_resampled(pieces, self.streams, self.step)

    def _all_marks(self) -> list[Mark]:
        gaps = (each.first for each in self.recording.segments if each.after_gap)
        marks: list[Mark] = [(round(first / self.step), GAP_KEY, None) for first in gaps]
        if extension := self.recording.extension:
            early = extension.setup.frame.length // 2
            marks += [
                (max(1, round(each["after_sample"] / self.step) - early), RECORDED_KEY, each)
                for each in extension.rounds
            ]
        return marks

    def _value(self, key: Any, fields: dict[str, Any] | None) -> Any:
        if key is GAP_KEY:
            return pmt.from_double(self.rate_hz or 1.0)
        if fields:
            place = round(fields["after_sample"] / self.step) - self._origin
            fields = fields | {"after_sample": place}
        text = json.dumps(fields).encode()
        return pmt.init_u8vector(len(text), list(text))


class recording_source(replay):
    """Plays a recording once in each run, as fast as it is taken, for a `receiver`.

    path: either SigMF file, their stem or an archive; an I/Q WAV file; a File Meta Sink's file; or
        a raw file of `datatype` (cf32_le).
    stream: which of several channels. Without it, what pzoom recorded from a digital array has an
        output for each element, for an `array_receiver`.
    rate_hz: the rate at which the frames were played. A capture at another rate is resampled to it.
        By default it is the one that a pzoom recording names; other files are played as they are.
    capture_rate_hz: the rate at which the samples were taken, if the file has none or a wrong one.
    swap_iq: the file has Q first.

    Tags tell the receiver where samples were lost, and which follow-up rounds the recording holds.
    On an error the block logs it, keeps it in `error` and ends the flowgraph.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        datatype: str | None = None,
        stream: int | None = None,
        *,
        rate_hz: float | None = None,
        capture_rate_hz: float | None = None,
        swap_iq: bool = False,
    ) -> None:
        recording = Recording(path, datatype, stream, capture_rate_hz, swap_iq)
        if recording.extension and recording.is_array and stream is None:
            recording.read_elements(recording.extension.setup)
        if rate_hz is not None:
            rate_hz = positive("rate_hz", rate_hz)
        elif recording.extension:
            rate_hz = recording.extension.radio_rate_hz
        super().__init__(recording, rate_hz)

    @property
    def setup(self) -> Setup:
        """The set-up that the recording carries."""
        if not self.recording.extension:
            raise InputError(f"{self.recording.path} carries no set-up; give a scenario")
        return self.recording.extension.setup
