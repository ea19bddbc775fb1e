# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that writes a WAV file for any player."""

import wave
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from pzoom.blocks.messages import WORK_DONE

# Of 16-bit samples, which every phone plays.
SAMPLE_BYTES, FULL_SCALE = 2, 32767


class wav_sink(gr.sync_block):
    """Writes each input's real part as a channel, or with `iq` its I and its Q as two.

    The samples must be within full scale. The file is whole after every call.
    """

    def __init__(self, path: Path, streams: int, rate_hz: int, iq: bool) -> None:
        super().__init__("wav_sink", in_sig=[np.complex64] * streams, out_sig=None)
        self._path, self._iq = path, iq
        self._error: OSError | None = None
        self._file = wave.Wave_write(str(path))
        self._file.setparams((streams * (1 + iq), SAMPLE_BYTES, rate_hz, 0, "NONE", ""))

    def work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        table = np.column_stack(input_items)
        parts = table.view(np.float32) if self._iq else table.real
        try:
            self._file.writeframes(np.rint(parts * FULL_SCALE).astype(np.int16).tobytes())
        except OSError as error:
            self._error = error
            return WORK_DONE
        return len(table)

    def close(self) -> None:
        """Once the flowgraph has stopped. Raises what kept the file from being written."""
        if self._error:
            raise OSError(f"cannot write {self._path}: {self._error.strerror}")
        self._file.close()
