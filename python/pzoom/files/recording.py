# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a recording of any length, a piece at a time.

The `sigmf` package names the datatypes. The bytes are read here, as its own reader holds a
compressed archive in memory and does not skip `core:header_bytes` in every capture.
"""

import hashlib
import os
import re
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import IO, Any

import numpy as np
from sigmf.sigmffile import dtype_info

from pzoom.errors import InputError, flag, naming, positive, whole
from pzoom.files.datasets import DAMAGE, find_dataset
from pzoom.files.meta_sink import meta_sink_layout
from pzoom.files.sample_layout import Encoding, Layout, Segment
from pzoom.files.sigmf_extension import GAP_KEY, TRAINING_KEY, Extension, read_extension
from pzoom.files.tracks import Tracks, element_tracks, iq_tracks, passband_track
from pzoom.files.wav import wav_layout
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes
from pzoom.signals.impairments import LARGEST_SAMPLE

PIECE_BYTES = 1 << 19
_COMPLEX = re.compile(r"c(?:(?:f32|f64|i32|i16|u32|u16)_[lb]e|[iu]8(?:_[lb]e)?)")


class Recording:
    """A SigMF recording, a WAV file, a File Meta Sink's file, or a raw file of `datatype`.

    stream: picks one of several channels.
    capture_rate_hz: the rate at which the samples were taken, in place of the file's word.
    swap_iq: the file has Q first.

    extension: the pzoom keys, or None.
    sample_rate_hz: or None, if nobody says.
    tracks: the streams that `pieces` gives. By default, one of I and Q.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        datatype: str | None = None,
        stream: int | None = None,
        capture_rate_hz: float | None = None,
        swap_iq: bool = False,
    ) -> None:
        self.path = path
        self._dataset = find_dataset(path)
        self.extension: Extension | None = None
        self._sha512 = None
        self._order = -1 if flag("swap_iq", swap_iq) else 1
        self._stream = stream
        with naming(self.path):
            self.layout = self._layout(datatype)
            if not any(each.samples for each in self.layout.segments):
                raise InputError("it holds no samples; record for longer")
        self.segments = self.layout.segments
        self.sample_rate_hz = self.layout.rate_hz
        if capture_rate_hz is not None:
            self.sample_rate_hz = positive("the capture rate", capture_rate_hz)

    @cached_property
    def tracks(self) -> Tracks:
        """Unless one of the two methods below has chosen others."""
        with naming(self.path):
            return iq_tracks(self.layout, self._stream)

    def read_elements(self, setup: Setup, order: Sequence[int] | None = None) -> None:
        """Give a stream for each element. `order` has the file's channel of each."""
        if self._stream is not None:
            raise InputError("a digital array takes every channel; leave out `stream`")
        with naming(self.path):
            self.tracks = element_tracks(self.layout, self.sample_rate_hz, setup, order)

    def read_passband(self, setup: Setup) -> None:
        """Give one real signal."""
        with naming(self.path):
            self.tracks = passband_track(self.layout, setup, self._stream)

    @property
    def is_array(self) -> bool:
        """Whether pzoom recorded it from a digital array."""
        return bool(self.extension and self.extension.setup.uplink and self.layout.tracks > 2)

    def _layout(self, datatype: str | None) -> Layout:
        metadata, size, _, file = self._dataset
        if metadata:
            info = metadata["global"]
            layout = _sigmf_layout(info, metadata.get("captures") or [{}], size)
            self._sha512, self.extension = info.get("core:sha512"), read_extension(info)
        else:
            assert file
            layout = (
                wav_layout(file, raw_will_do=datatype is not None)
                or meta_sink_layout(file, interleaved=datatype is not None)
                or _sigmf_layout({"core:datatype": datatype or "cf32_le"}, [{}], size)
            )
        if datatype not in (None, stated := layout.encoding.datatype) and (
            _encoding(datatype) != layout.encoding
        ):
            raise InputError(f"its datatype is {stated}, not {datatype}; leave it to the file")
        return layout

    def pieces(self) -> Iterator[Complexes]:
        """All samples in order: [sample], or of several streams [sample, stream].

        Integers are scaled to a full scale of 1.
        """
        sample_bytes = self.layout.encoding.width * self.layout.tracks
        digest = hashlib.sha512() if self._sha512 else None

        def take(file: IO[bytes], size: int) -> Iterator[bytes]:
            step = max(1, PIECE_BYTES // sample_bytes) * sample_bytes
            for done in range(0, size, step):
                raw = file.read(min(step, size - done))
                if len(raw) < min(step, size - done):
                    raise EOFError("the data ends early")
                if digest:
                    digest.update(raw)
                yield raw

        try:
            # What is no sample is dropped, but still goes through the digest.
            with self._dataset.open() as file:
                for segment in self.segments:
                    deque(take(file, segment.header_bytes), maxlen=0)
                    first = segment.first
                    for raw in take(file, segment.samples * sample_bytes):
                        yield self._converted(raw, first)
                        first += len(raw) // sample_bytes
                deque(take(file, self._dataset.size - file.tell()), maxlen=0)
        except DAMAGE as error:
            raise InputError(f"cannot read {self.path}: {error}; copy it again") from None
        if digest and digest.hexdigest() != str(self._sha512).lower():
            raise InputError(f"{self.path}: the data does not match core:sha512; copy it again")

    def _converted(self, raw: bytes, first: int) -> Complexes:
        values = self.layout.encoding.decoded(raw)
        parts = values.reshape(-1, self.layout.tracks)[:, self.tracks.numbers]
        if not -LARGEST_SAMPLE < parts.min() <= parts.max() < LARGEST_SAMPLE:
            bad = first + int(np.argmin((np.abs(parts) < LARGEST_SAMPLE).all(axis=1)))
            raise InputError(
                f"{self.path}: sample {bad} is not finite, or above {LARGEST_SAMPLE:g}; check the "
                "datatype and the byte order"
            )
        if not self.tracks.carrier_hz:
            parts = parts.reshape(len(parts), -1, 2)[..., :: self._order]
            parts = np.ascontiguousarray(parts, np.float32).view(np.complex64)[..., 0]
        return np.asarray(parts if self.tracks.streams > 1 else parts[:, 0], np.complex64)


def _encoding(datatype: object) -> Encoding:
    if not isinstance(datatype, str) or not _COMPLEX.fullmatch(datatype):
        raise InputError(
            f"cannot read the datatype {datatype!r}; the samples must be complex, with a byte "
            "order, such as cf32_le, ci16_be or cu8"
        )
    component = np.dtype(dtype_info(datatype)["component_dtype"])
    return Encoding(component.kind, component.itemsize, component.str.startswith(">"))


def _sigmf_layout(info: dict[str, Any], captures: object, size: int) -> Layout:
    if not re.match(r"v?[01](\.|$)", version := str(info.get("core:version", "1"))):
        raise InputError(f"it is SigMF version {version}, and gr-pzoom reads 1; upgrade it")
    encoding = _encoding(info.get("core:datatype"))
    tracks = 2 * whole("core:num_channels", info.get("core:num_channels", 1), 1, 4096)
    rate = info.get("core:sample_rate")
    rate_hz = None if rate is None else positive("core:sample_rate", rate)
    segments = _segments(info, captures, size, encoding.width * tracks)
    return Layout(encoding, tracks, rate_hz, segments)


def _segments(
    info: dict[str, Any], captures: object, size: int, sample_bytes: int
) -> list[Segment]:
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise InputError("captures must be a list of objects")
    starts = [_count(each, "core:sample_start") for each in captures]
    if starts != sorted(starts):
        raise InputError("its captures are out of order; sort them by core:sample_start")
    if starts[0] >= (offset := _count(info, "core:offset")):
        starts = [start - offset for start in starts]
    left = size - _count(info, "core:trailing_bytes")
    segments, first, dropped = [], 0, 0
    for capture, start, end in zip(captures, starts, [*starts[1:], 1 << 62], strict=True):
        header = _count(capture, "core:header_bytes")
        count = min(end - first, (left - header) // sample_bytes)
        before = dropped
        if "core:global_index" in capture:
            dropped = _count(capture, "core:global_index") - start
        gap = dropped != before or bool(capture.get(GAP_KEY))
        if count >= 0:
            segments.append(Segment(first, count, header, gap, TRAINING_KEY in capture))
        if count < end - first:
            break
        first, left = end, left - header - count * sample_bytes
    return segments


def _count(fields: dict[str, Any], key: str) -> int:
    return whole(key, fields.get(key, 0), 0, 1 << 61)
