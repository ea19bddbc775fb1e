# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a recording's metadata and its bytes: beside each other, in an archive, or bytes alone."""

import json
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from pzoom.errors import InputError
from pzoom.files.meta_sink import data_file
from pzoom.files.recorder import DATA, MAX_META_BYTES, META
from pzoom.files.text import readable_file

_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
# What a cut or damaged archive raises.
DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError)


class Dataset(NamedTuple):
    """The metadata, which a raw file lacks, and the size of the data and a way to open it.

    file: where the data is, unless in an archive.
    """

    metadata: dict[str, Any] | None
    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    file: Path | None = None


def find_dataset(path: str | os.PathLike[str]) -> Dataset:
    """From either file's name, their stem, an archive or a raw file."""
    name = os.fspath(path)
    if name.endswith(".sigmf-collection"):
        raise InputError(f"{name} is a collection; name one of its recordings")
    stem = name.removesuffix(META).removesuffix(DATA)
    if stem != name:
        return _pair(stem, raw_will_do=name.endswith(DATA))
    if Path(name).is_file():
        name = os.fspath(data_file(Path(name)))
        return _archive(Path(name)) if name.endswith(_ARCHIVES) else _plain(None, Path(name))
    if Path(name + META).exists():
        return _pair(name, raw_will_do=False)
    for suffix in _ARCHIVES:
        if Path(name + suffix).exists():
            return _archive(readable_file(name + suffix))
    return _plain(None, Path(name))


def _plain(metadata: dict[str, Any] | None, path: Path) -> Dataset:
    size = readable_file(path).stat().st_size
    return Dataset(metadata, size, lambda: path.open("rb"), path)


def _pair(stem: str, raw_will_do: bool) -> Dataset:
    meta_path = Path(stem + META)
    if raw_will_do and not meta_path.exists():
        return _plain(None, Path(stem + DATA))
    metadata = _parsed(meta_path, readable_file(meta_path, MAX_META_BYTES).read_bytes())
    return _plain(metadata, meta_path.with_name(_data_name(meta_path.name, metadata)))


def _parsed(path: Path, raw: bytes) -> dict[str, Any]:
    try:
        metadata = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} holds no valid JSON ({error}); copy it again") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise InputError(f"{path} has no global object, so it is not SigMF; check the file")
    if metadata["global"].get("core:metadata_only"):
        raise InputError(f"{path} is core:metadata_only; name a recording that has samples")
    return metadata


def _data_name(meta_name: str, metadata: dict[str, Any]) -> str:
    name = metadata["global"].get("core:dataset", meta_name.removesuffix(META) + DATA)
    if not isinstance(name, str) or not name or name != PurePosixPath(name).name:
        raise InputError(f"core:dataset must be the name of a file beside {meta_name}")
    return name


@contextmanager
def _members(path: Path) -> Iterator[tuple[dict[str, int], Callable[[str], Any]]]:
    """The size of each file in an archive, and a way to open one. Nothing is unpacked to disk."""
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as zipped:
            yield {each.filename: each.file_size for each in zipped.infolist()}, zipped.open
    else:
        with tarfile.open(path) as tar:
            yield {each.name: each.size for each in tar if each.isfile()}, tar.extractfile


def _archive(path: Path) -> Dataset:
    try:
        with _members(path) as (sizes, open_member):
            metas = [name for name in sizes if name.endswith(META) and "/._" not in f"/{name}"]
            if len(metas) != 1 or sizes[metas[0]] > MAX_META_BYTES:
                raise InputError(f"{path} holds {len(metas)} recordings; unpack it, and name one")
            metadata = _parsed(path, open_member(metas[0]).read())
    except DAMAGE as error:
        cause = str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"{path} is cut or no archive ({cause}); copy it again") from None
    folder, slash, meta_name = metas[0].rpartition("/")
    member = folder + slash + _data_name(meta_name, metadata)
    if member not in sizes:
        raise InputError(f"{path} lacks {member}; pack the recording again")

    @contextmanager
    def open_data() -> Iterator[IO[bytes]]:
        with _members(path) as (_, open_member):
            yield open_member(member)

    return Dataset(metadata, sizes[member], open_data)
