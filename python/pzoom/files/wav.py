# SPDX-License-Identifier: GPL-3.0-or-later
"""The header of a WAV or RF64 file, with any number of channels.

Radio recorders leave wrong sizes behind: 0 or a stale one when they are killed, and one that has
wrapped past 4 GiB. Audio libraries then read too little without a word, so it is read here.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from pzoom.errors import InputError
from pzoom.files.sample_layout import Encoding, Layout, Segment

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_KINDS = {(_PCM, 1): "u", (_PCM, 2): "i", (_PCM, 3): "i", (_PCM, 4): "i"}
_KINDS |= {(_FLOAT, 4): "f", (_FLOAT, 8): "f"}
_WRAP = 1 << 32
# Recorders write a handful; this ends the walk through a damaged file.
_MOST_CHUNKS = 256
# So little after the samples is a tag or padding, even if it is no chunk. ID3v1 has 128 bytes.
_STRAY_BYTES = 512
_REMEDY = "save it again as a WAV file of 16-bit or float samples"


def wav_layout(path: Path, raw_will_do: bool) -> Layout | None:
    """A track for each channel. None if the file is no WAV, which only a raw file may be named."""
    with path.open("rb") as file:
        head = file.read(12)
        if head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:] == b"WAVE":
            return _layout(file, path.stat().st_size)
    if head.startswith((b"RIFX", b"riff.\x91\xcf\x11")):
        raise InputError(f"it is a big-endian WAV or a Wave64 file; {_REMEDY}")
    if path.suffix.lower() == ".wav" and not raw_will_do:
        raise InputError("it has no WAV header; copy it again, or give `datatype` if it is raw")
    return None


def _chunks(file: IO[bytes], place: int) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk from `place` on: its name, and its body's place and size. `file` stands there."""
    for _ in range(_MOST_CHUNKS):
        file.seek(place)
        head = file.read(8)
        if len(head) < 8 or not re.fullmatch(rb"[ -~]{4}", head[:4]):
            return
        size = int.from_bytes(head[4:], "little")
        yield head[:4], place + 8, size
        place += 8 + size + size % 2


def _layout(file: IO[bytes], end: int) -> Layout:
    bodies: dict[bytes, bytes] = {}
    for name, place, size in _chunks(file, 12):
        if name == b"data":
            encoding, channels, rate_hz = _format(bodies.get(b"fmt ", b""))
            if size == _WRAP - 1:
                size = int.from_bytes(bodies.get(b"ds64", b"")[8:16], "little")
            samples = _data_bytes(file, place, size, end) // (channels * encoding.width)
            segments = [Segment(0, samples, place)]
            return Layout(encoding, channels, rate_hz or None, segments, maybe_real=True)
        bodies[name] = file.read(min(size, 40))
    raise InputError("its WAV header is cut or damaged before the samples; copy it again")


def _format(body: bytes) -> tuple[Encoding, int, float]:
    if len(body) < 16:
        raise InputError(f"it has no WAV format chunk before the samples; {_REMEDY}")
    codec, channels, rate_hz, _, sample_bytes, bits = struct.unpack_from("<HHIIHH", body)
    if codec == _EXTENSIBLE:
        codec = int.from_bytes(body[24:26], "little")
    width = (bits + 7) // 8
    if (codec, width) not in _KINDS:
        raise InputError(f"cannot read WAV format {codec} with {bits} bits; {_REMEDY}")
    if not channels or sample_bytes != channels * width:
        raise InputError(
            f"its WAV header has {channels} channels of {bits} bits in {sample_bytes} bytes; "
            + _REMEDY
        )
    return Encoding(_KINDS[codec, width], width), channels, float(rate_hz)


def _data_bytes(file: IO[bytes], first: int, stated: int, end: int) -> int:
    """The stated size, if the rest of the file agrees with it; otherwise all that there is."""
    for size in range(stated, end - first + 1, _WRAP):
        if (size and end - first - size <= _STRAY_BYTES) or _is_chunks(
            file, first + size + size % 2, end
        ):
            return size
    return end - first


def _is_chunks(file: IO[bytes], place: int, end: int) -> bool:
    """Whether chunks fill the file from `place` on."""
    return any(abs(end - (first + size + size % 2)) <= 1 for _, first, size in _chunks(file, place))
