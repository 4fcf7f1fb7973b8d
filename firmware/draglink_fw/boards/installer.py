"""The board's end of `draglink flash`. It is sent to the REPL as source and never stored."""

import binascii
import hashlib
import os
import sys

_IS_FOLDER = 0x4000


def prepare() -> None:
    """Go to the root, and make littlefs complete a rename that lost power, as main.py does."""
    os.chdir("/")
    try:
        os.remove("draglink.new/nothing")
    except OSError:
        pass


def survey(path: str) -> None:
    """Print a line for the path and for all below it: the SHA-256 or "dir", then the name."""
    try:
        is_dir = os.stat(path)[0] & _IS_FOLDER
    except OSError:
        return
    if is_dir:
        print("dir", path)
        for name in os.listdir(path):
            survey(path + "/" + name)
        return
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1024):
            digest.update(block)
    print(binascii.hexlify(digest.digest()).decode(), path)


def receive(path: str, size: int, chunk: int) -> None:
    """Ask for each chunk with a "+". Base64 leaves Ctrl-C working, should the host vanish."""
    with open(path, "wb") as file:
        while size:
            chunk = min(chunk, size)
            print(end="+")
            file.write(binascii.a2b_base64(sys.stdin.buffer.read((chunk + 2) // 3 * 4)))
            size -= chunk


def copy(source: str, target: str) -> None:
    with open(source, "rb") as old, open(target, "wb") as new:
        while block := old.read(1024):
            new.write(block)


def discard(folder: str) -> None:
    """Remove an upload that was not committed. Its plan goes first, so that it never can be."""
    for entry in sorted(os.ilistdir(folder), key=lambda entry: entry[0] != "plan"):
        path = folder + "/" + entry[0]
        if entry[1] & _IS_FOLDER:
            discard(path)
        else:
            os.remove(path)
    os.rmdir(folder)
