"""Writes output files atomically."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from draglink_lookup.errors import DraglinkError


def write_atomically(path: Path, content: bytes | str) -> None:
    """Leave the old file or the new one, whole, whatever interrupts the write."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # A pipe or a device must not be renamed over.
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise DraglinkError(
            f"Cannot write {path}: {error.strerror}. Name a file in a folder that exists, "
            "has room and may be written to."
        ) from error


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
