# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks on the files that are about to be written, and a safe way to replace one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from pzoom.errors import InputError, choice

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def writable_path(path: str | os.PathLike[str], force: bool) -> Path:
    """Return `path` if it can be written, and with no `force` would replace nothing."""
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder; name a file")
    if os.path.lexists(file) and not force:
        raise InputError(f"{file} exists; choose another name, or add `force=True`")
    if not file.parent.is_dir():
        raise InputError(f"the folder {file.parent} does not exist; create it first")
    if not os.access(file if file.exists() else file.parent, os.W_OK):
        raise InputError(f"no permission to write {file}; choose another folder")
    return file


def figure_path(path: str | os.PathLike[str], force: bool) -> Path:
    """The same for a picture, whose name must end in a known format."""
    choice("picture format", Path(path).suffix.lower(), FIGURE_SUFFIXES)
    return writable_path(path, force)


def cannot_write(path: object, error: OSError) -> InputError:
    """What to raise if the system refuses."""
    return InputError(f"cannot write {path}: {error.strerror}; choose another folder")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write `path` whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as stream:
            yield stream
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
