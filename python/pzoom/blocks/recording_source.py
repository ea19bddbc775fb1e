# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that replays a recording."""

import json
import os
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from pzoom.blocks.localization_sink import WORK_DONE
from pzoom.blocks.messages import GAP_KEY, RECORDED_KEY
from pzoom.errors import InputError
from pzoom.files.recording import Recording
from pzoom.model.setup import Setup


class recording_source(gr.sync_block):
    """Plays a SigMF recording once, as fast as it is taken, for a `receiver`.

    path: either file, their stem, an archive, or a raw file of `datatype` (cf32_le).
    stream: which of several channels.

    Tags tell the receiver where samples were lost, and which follow-up rounds the recording holds.
    On an error the block logs it, keeps it in `error` and ends the flowgraph.
    """

    def __init__(
        self, path: str | os.PathLike[str], datatype: str | None = None, stream: int | None = None
    ) -> None:
        super().__init__("recording_source", in_sig=None, out_sig=[np.complex64])
        self.recording = Recording(path, datatype, stream)
        self.set_min_output_buffer(0, 1 << 17)
        self.error: Exception | None = None
        self._logger = gr.logger(self.alias())
        self._pieces = self.recording.pieces()
        self._piece = np.empty(0, np.complex64)
        marks: list[tuple[int, Any, object]] = [(0, RECORDED_KEY, None)]
        marks += [(each.first, GAP_KEY, None) for each in self.recording.segments if each.after_gap]
        if extension := self.recording.extension:
            early = extension.setup.frame.length // 2
            marks += [
                (max(1, each["after_sample"] - early), RECORDED_KEY, each)
                for each in extension.rounds
            ]
        self._marks = deque(sorted(marks, key=lambda mark: mark[0]))

    @property
    def setup(self) -> Setup:
        """The set-up that the recording carries."""
        if not self.recording.extension:
            raise InputError(f"{self.recording.path} carries no set-up; give a scenario")
        return self.recording.extension.setup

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
        output_items[0][:count], self._piece = self._piece[:count], self._piece[count:]
        while self._marks and self._marks[0][0] < self.nitems_written(0) + count:
            offset, key, fields = self._marks.popleft()
            self.add_item_tag(0, offset, key, self._value(key, fields))
        return count

    def _value(self, key: Any, fields: object) -> Any:
        if key is GAP_KEY:
            return pmt.from_double(self.recording.sample_rate_hz or 1.0)
        text = json.dumps(fields).encode()
        return pmt.init_u8vector(len(text), list(text))
