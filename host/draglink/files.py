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


def would_overwrite(path: Path, read: Path | None) -> bool:
    """Whether writing there would replace that input, under whatever name."""
    return read is not None and all(map(os.path.exists, (path, read))) and path.samefile(read)


def check_writable(path: Path, keep: Path | None = None) -> None:
    """Refuse now, before long work, what could not be written or would replace the input `keep`."""
    if would_overwrite(path, keep):
        raise DraglinkError(f"{path} is the input and would be lost. Name another file.")
    if path.is_dir() or not os.access(path if path.exists() else path.resolve().parent, os.W_OK):
        raise DraglinkError(
            f"Cannot write {path}. Name a file in a folder that exists and may be written to."
        )
