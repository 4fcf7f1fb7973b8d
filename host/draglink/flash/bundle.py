"""Compiles the firmware for one family of boards."""

import re
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from draglink.flash.repl import FlashError
from draglink_hil import firmware_files

PACKAGE = "draglink_fw"
MAIN = "main.py"
IMAGE = "machine.img"

_ARCHITECTURES = {"rp2": "armv6m", "esp32": "xtensawin"}
_INSTALLER = "installer"


def repl_source() -> str:
    """What the board has to know before anything is installed."""
    boards = firmware_files.package_dir() / "boards"
    return "".join((boards / f"{name}.py").read_text("utf-8") for name in ("detect", _INSTALLER))


def compiled_format() -> tuple[int, int]:
    """The version and sub-version of the .mpy files that mpy-cross makes."""
    match = re.search(r"mpy v(\d+)(?:\.(\d+))?", _mpy_cross("--version"))
    if match is None:
        raise FlashError("mpy-cross does not say its version. Reinstall it with pip.")
    return int(match[1]), int(match[2] or 0)


def firmware_bundle(family: str) -> dict[str, bytes]:
    """main.py and the compiled package, without other families' modules, by path on the board."""
    try:
        return _compile(family)
    except OSError as error:
        raise FlashError(
            f"Cannot compile the firmware: {error}. Check that the temporary folder has room, or "
            "reinstall draglink."
        ) from error


def _compile(family: str) -> dict[str, bytes]:
    root = firmware_files.package_dir()
    unwanted = {*_ARCHITECTURES, _INSTALLER} - {family}
    # Read as text, so that a checkout with CRLF line ends gives the same file.
    files = {MAIN: firmware_files.main_py().read_text("utf-8").encode()}
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "module.mpy")
        for source in sorted(root.rglob("*.py")):
            module = source.relative_to(root).with_suffix("")
            if module.parts[0] == "boards" and module.parts[1] in unwanted:
                continue
            name = f"{PACKAGE}/{module.as_posix()}"
            march = f"-march={_ARCHITECTURES[family]}"
            _mpy_cross(march, "-s", f"{module.as_posix()}.py", "-o", str(output), str(source))
            files[f"{name}.mpy"] = output.read_bytes()
    return files


def _mpy_cross(*arguments: str) -> str:
    try:
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    except OSError as error:
        raise FlashError(f"Cannot run mpy-cross: {error}. Reinstall it with pip.") from error
    output: str = process.communicate()[0].decode(errors="replace")
    if process.returncode:
        raise FlashError(
            f"mpy-cross cannot compile the firmware: {' '.join(output.split())}. "
            "Reinstall draglink."
        )
    return output
