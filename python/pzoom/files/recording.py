# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a recording of any length, a piece at a time.

The `sigmf` package names the datatypes. The bytes are read here, as its own reader holds a
compressed archive in memory and does not skip `core:header_bytes` in every capture.
"""

import hashlib
import os
import re
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from sigmf.sigmffile import dtype_info

from pzoom.errors import InputError, positive, whole
from pzoom.files.datasets import DAMAGE, find_dataset
from pzoom.files.sigmf_extension import GAP_KEY, TRAINING_KEY, read_extension
from pzoom.model.impairments import LARGEST_SAMPLE
from pzoom.model.types import Complexes

PIECE_BYTES = 1 << 19
_COMPLEX = re.compile(r"c(?:(?:f32|f64|i32|i16|u32|u16)_[lb]e|[iu]8(?:_[lb]e)?)")


class Segment(NamedTuple):
    """The samples of one capture, and the bytes to skip before them."""

    first: int
    samples: int
    header_bytes: int
    after_gap: bool
    training: bool


class Recording:
    """A SigMF recording, or a raw file of `datatype`. `stream` picks one of several channels.

    extension: the pzoom keys, or None.
    sample_rate_hz: or None, if the file does not say.
    """

    def __init__(
        self, path: str | os.PathLike[str], datatype: str | None = None, stream: int | None = None
    ) -> None:
        self.path = path
        self._dataset = find_dataset(path)
        metadata = self._dataset.metadata or {"global": {"core:datatype": datatype or "cf32_le"}}
        try:
            self._read_global(metadata["global"], datatype, stream)
            self.segments = self._segments(metadata.get("captures") or [{}], metadata["global"])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _read_global(self, info: dict[str, Any], datatype: str | None, stream: int | None) -> None:
        if not re.match(r"v?[01](\.|$)", version := str(info.get("core:version", "1"))):
            raise InputError(f"it is SigMF version {version}, and gr-pzoom reads 1; upgrade it")
        stated = info.get("core:datatype")
        if datatype not in (None, stated):
            raise InputError(f"its datatype is {stated}, not {datatype}; leave it to the file")
        if not isinstance(stated, str) or not _COMPLEX.fullmatch(stated):
            raise InputError(
                f"cannot read the datatype {stated!r}; the samples must be complex, with a byte "
                "order, such as cf32_le, ci16_be or cu8"
            )
        self._component = np.dtype(dtype_info(stated)["component_dtype"])
        self._streams = whole("core:num_channels", info.get("core:num_channels", 1), 1, 4096)
        if stream is None and self._streams > 1:
            raise InputError(f"core:num_channels is {self._streams}; pick one with --stream")
        self._stream = whole("the stream", stream or 0, 0, self._streams - 1)
        self._sample_bytes = 2 * self._component.itemsize * self._streams
        rate = info.get("core:sample_rate")
        self.sample_rate_hz = None if rate is None else positive("core:sample_rate", rate)
        self._sha512 = info.get("core:sha512")
        self.extension = read_extension(info)

    def _segments(self, captures: object, info: dict[str, Any]) -> list[Segment]:
        if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
            raise InputError("captures must be a list of objects")
        starts = [_count(each, "core:sample_start") for each in captures]
        if starts != sorted(starts):
            raise InputError("its captures are out of order; sort them by core:sample_start")
        if starts[0] >= (offset := _count(info, "core:offset")):
            starts = [start - offset for start in starts]
        left = self._dataset.size - _count(info, "core:trailing_bytes")
        segments, first, dropped = [], 0, 0
        for capture, start, end in zip(captures, starts, [*starts[1:], 1 << 62], strict=True):
            header = _count(capture, "core:header_bytes")
            count = min(end - first, (left - header) // self._sample_bytes)
            before = dropped
            if "core:global_index" in capture:
                dropped = _count(capture, "core:global_index") - start
            gap = dropped != before or bool(capture.get(GAP_KEY))
            if count >= 0:
                segments.append(Segment(first, count, header, gap, TRAINING_KEY in capture))
            if count < end - first:
                break
            first, left = end, left - header - count * self._sample_bytes
        if not any(each.samples for each in segments):
            raise InputError("it holds no samples; record for longer")
        return segments

    def pieces(self) -> Iterator[Complexes]:
        """All samples in order. Integers are scaled to a full scale of 1."""
        digest = hashlib.sha512() if self._sha512 else None

        def take(file: IO[bytes], size: int) -> Iterator[bytes]:
            step = max(1, PIECE_BYTES // self._sample_bytes) * self._sample_bytes
            for done in range(0, size, step):
                raw = file.read(min(step, size - done))
                if len(raw) < min(step, size - done):
                    raise EOFError("the data ends early")
                if digest:
                    digest.update(raw)
                yield raw

        try:
            with self._dataset.open() as file:
                for segment in self.segments:
                    _skip(take(file, segment.header_bytes))
                    first = segment.first
                    for raw in take(file, segment.samples * self._sample_bytes):
                        yield self._converted(raw, first)
                        first += len(raw) // self._sample_bytes
                _skip(take(file, self._dataset.size - file.tell()))
        except DAMAGE as error:
            raise InputError(f"cannot read {self.path}: {error}; copy it again") from None
        if digest and digest.hexdigest() != str(self._sha512).lower():
            raise InputError(f"{self.path}: the data does not match core:sha512; copy it again")

    def _converted(self, raw: bytes, first: int) -> Complexes:
        parts = np.frombuffer(raw, self._component).reshape(-1, self._streams, 2)[:, self._stream]
        if self._component.kind != "f":
            half = 2.0 ** (8 * self._component.itemsize - 1)
            parts = parts / half - (self._component.kind == "u")
        elif not -LARGEST_SAMPLE < parts.min() <= parts.max() < LARGEST_SAMPLE:
            bad = first + int(np.argmin((np.abs(parts) < LARGEST_SAMPLE).all(axis=1)))
            raise InputError(
                f"{self.path}: sample {bad} is not finite, or above {LARGEST_SAMPLE:g}; check the "
                "datatype and the byte order"
            )
        return np.ascontiguousarray(parts, np.float32).view(np.complex64)[:, 0]


def _count(fields: dict[str, Any], key: str) -> int:
    return whole(key, fields.get(key, 0), 0, 1 << 61)


def _skip(pieces: Iterator[bytes]) -> None:
    for _ in pieces:
        pass
