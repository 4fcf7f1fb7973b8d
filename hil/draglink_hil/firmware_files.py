"""Where the firmware's source files are, in a wheel or in a checkout."""

from importlib.util import find_spec
from pathlib import Path


def package_dir() -> Path:
    spec = find_spec("draglink_fw")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def main_py() -> Path:
    # A wheel cannot put a main.py beside other people's packages.
    installed = Path(__file__).with_name("board_files") / "main.py"
    return installed if installed.exists() else package_dir().parent / "main.py"
