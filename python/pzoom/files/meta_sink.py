# SPDX-License-Identifier: GPL-3.0-or-later
"""The headers of a file from GNU Radio's File Meta Sink.

Each run of samples has a header, before it or in NAME.hdr: a PMT dictionary of 149 bytes,
and then one of the stream's other tags. The first is decoded here, as this layer has no GNU Radio.
"""

import io
import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from pzoom.errors import InputError
from pzoom.files.sample_layout import Encoding, Layout, Segment
from pzoom.files.text import readable_file
from pzoom.signals.impairments import same_rate

_SUFFIX = ".hdr"
_HEADER_BYTES = 149
# A dictionary's entry starts so, up to the length of its key. Before GNU Radio 3.9, 7 stood for 9.
_ENTRY = rb"[\x07\x09]\x07\x02\x00"
_FIRST_ENTRY = re.compile(_ENTRY + rb".(strt|bytes|rx_rate|rx_time|cplx|type|size|version)", re.S)
# PMT's codes for numbers, and for a tuple.
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_TUPLE = b"\x0c"
# By gr_file_types.
_ENCODINGS = dict(enumerate(map(Encoding, "iiiiiff", (1, 2, 4, 4, 8, 4, 8))))
# What the sink writes if it is given no rate.
_NO_RATE_HZ = 1
# Enough of the other tags to tell whether a radio's changed.
_TAG_BYTES = 4096


class _Header(NamedTuple):
    """item: the size, the type and whether it is complex. time_s: whole seconds, and the rest."""

    length: int
    data_bytes: int
    item: tuple[int, int, bool]
    rate_hz: float
    time_s: tuple[int, float]
    tags: bytes


def data_file(path: Path) -> Path:
    """The samples' file, if `path` is a detached header; otherwise `path`."""
    return path.with_suffix("") if path.suffix == _SUFFIX and _has_header(path) else path


def meta_sink_layout(path: Path, interleaved: bool) -> Layout | None:
    """None if the file has no such headers. With `interleaved`, real items are I and Q in turn."""
    detached = not _has_header(path)
    source = path.with_name(path.name + _SUFFIX) if detached else path
    if detached and not (source.is_file() and _has_header(source)):
        return None
    with source.open("rb") as file:
        runs = _runs(file, path.stat().st_size, detached)
        first = next(runs, None)
        if not first:
            raise InputError("it holds no samples; record for longer")
        header = first[1]
        encoding = _encoding(*header.item, interleaved)
        segments = list(_segments(first, runs, 2 * encoding.width))
    rate_hz = None if header.rate_hz == _NO_RATE_HZ else header.rate_hz
    return Layout(encoding, 2, rate_hz, segments, detached)


def _has_header(path: Path) -> bool:
    with readable_file(path).open("rb") as file:
        return bool(_FIRST_ENTRY.match(file.read(_HEADER_BYTES)))


def _encoding(size: int, type_code: int, is_complex: bool, interleaved: bool) -> Encoding:
    encoding = _ENCODINGS[type_code]
    if size not in (2 * encoding.width, encoding.width * (1 + is_complex)):
        raise InputError(
            f"its items of {size} bytes are not single samples of its type, {encoding.datatype}; "
            "record with the stream's type and a vector length of 1"
        )
    if not is_complex and not interleaved:
        raise InputError(
            f"its samples are real; if they are I and Q in turn, add `datatype={encoding.datatype}`"
        )
    return encoding


def _runs(file: IO[bytes], data_end: int, detached: bool) -> Iterator[tuple[int, _Header]]:
    """The bytes before each run of samples, and its header, with the size that is really there."""
    end = file.seek(0, io.SEEK_END)
    place = data_place = skipped = 0
    while end - place >= _HEADER_BYTES:
        if not (header := _header(file, place)):
            raise InputError(f"its header at byte {place} is damaged; copy it again")
        place += header.length
        if not detached:
            data_place, skipped = place, skipped + header.length
        size = min(header.data_bytes, data_end - data_place)
        if header.data_bytes == 0 and not (place < end and _header(file, place)):
            # The sink fills in the size when a run ends, so it was killed during this one.
            size, place = data_end - data_place, end
        if size > 0:
            yield skipped, header._replace(data_bytes=size)
            data_place, skipped = data_place + size, 0
            place += 0 if detached else size
    if detached and data_end - data_place >= _HEADER_BYTES:
        raise InputError(
            f"its {_SUFFIX} file covers {data_place} of its {data_end} bytes; copy that again, or "
            "move it away to read the samples as a raw file"
        )


def _segments(
    first: tuple[int, _Header], others: Iterator[tuple[int, _Header]], sample_bytes: int
) -> Iterator[Segment]:
    """A break in rx_time is a gap.

    The sink starts a run at any tag, and without a new time repeats the old. Its clock then lags by
    that run, until the next rx_time tag.
    """
    skipped, last = first
    segment = Segment(0, last.data_bytes // sample_bytes, skipped)
    yield segment
    lag = 0
    for skipped, header in others:
        place = segment.first + segment.samples
        if header.item != last.item or last.data_bytes % sample_bytes:
            raise InputError(f"its items change or are cut at sample {place}; record it again")
        if not same_rate(header.rate_hz, last.rate_hz):
            raise InputError(
                f"its rate changes from {last.rate_hz:.9g} to {header.rate_hz:.9g} Hz at sample "
                f"{place}; record at one rate"
            )
        items = last.data_bytes // last.item[0]
        passed_s = (header.time_s[0] - last.time_s[0]) + (header.time_s[1] - last.time_s[1])
        missing = passed_s * last.rate_hz - items
        if passed_s == 0:
            # A radio without a clock marks an overflow by repeating its rate and its frequency.
            gap, lag = header.tags == last.tags and b"rx_freq" in header.tags, lag + items
        elif abs(missing) < 0.5:
            gap = False
        else:
            gap, lag = abs(missing - lag) >= 0.5, 0
        segment, last = Segment(place, header.data_bytes // sample_bytes, skipped, gap), header
        yield segment


def _header(file: IO[bytes], place: int) -> _Header | None:
    """The header at `place`, if a sound one is there."""
    file.seek(place)
    raw, fields = io.BytesIO(file.read(_HEADER_BYTES)), {}
    try:
        while re.fullmatch(_ENTRY, raw.read(4)):
            key = raw.read(ord(raw.read(1)))
            fields[key.decode()] = _value(raw)
        version, length, (seconds, rest_s) = fields["version"], fields["strt"], fields["rx_time"]
        header = _Header(
            int(length),
            int(fields["bytes"]),
            (int(fields["size"]), int(fields["type"]), bool(fields["cplx"])),
            float(fields["rx_rate"]),
            (int(seconds), float(rest_s)),
            file.read(min(max(length - _HEADER_BYTES, 0), _TAG_BYTES)),
        )
    except (KeyError, TypeError, ValueError, OverflowError, struct.error):
        return None
    if version != 0:
        raise InputError(f"its headers have version {version}, and gr-pzoom reads 0; upgrade it")
    sound = header.length >= _HEADER_BYTES and header.data_bytes >= 0
    return (
        header if sound and header.item[1] in _ENCODINGS and 0 < header.rate_hz < math.inf else None
    )


def _value(raw: IO[bytes]) -> Any:
    code = raw.read(1)
    if code in (b"\x00", b"\x01"):
        return code == b"\x00"
    if code == _TUPLE:
        return tuple(_value(raw) for _ in range(int.from_bytes(raw.read(4), "big")))
    return struct.unpack(_NUMBERS[code], raw.read(struct.calcsize(_NUMBERS[code])))[0]
