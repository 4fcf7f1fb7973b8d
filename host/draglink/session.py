"""What the commands that talk to a drive share: its opening, warnings, and Ctrl-C."""

import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import typer

from draglink.connection import Connection
from draglink.drive import Drive
from draglink.errors import DriveWarning
from draglink.output import warn

_ENDING_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")


class _Terminated(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


class CommandLineDrive(Drive):
    """A drive that shows its connection, and can be stopped before it is greeted."""

    def __init__(self, port: str | None, machine: Path | None, abort: bool) -> None:
        self._abort = abort
        super().__init__(port, machine)

    def compare_machine(self, machine: Path | None) -> None:
        self._compare(machine)

    def _connect(self, timeout_s: float, checksum: bool) -> Connection:
        self.connection = Connection(self.port, timeout_s, checksum, self._abort)
        return self.connection


@contextmanager
def watching(
    port: str | None, machine: Path | None, abort: bool = False
) -> Iterator[CommandLineDrive]:
    """An open drive. Its warnings are printed, and a request to end acts as Ctrl-C does."""
    with _signals_as_interrupts(), warnings.catch_warnings():
        warnings.simplefilter("always", DriveWarning)
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        with CommandLineDrive(port, machine, abort) as drive:
            for error in drive.connection.earlier_errors:
                # A fault's bare name tells nothing that the state does not.
                if not (error.announces_fault and re.search(r";fault \w+$", error.text)):
                    warn(f'The error queue held {error.code},"{error.text}" from earlier.')
            yield drive


@contextmanager
def commanding(
    port: str | None, machine: Path | None, abort: bool = False
) -> Iterator[CommandLineDrive]:
    """The same, and an interruption stops the screw."""
    with watching(port, machine, abort) as drive:
        try:
            yield drive
        except KeyboardInterrupt as interrupt:
            center_mm = drive.stop().center_mm
            where = "" if center_mm is None else f" at {center_mm:.4f} mm"
            print(f"Interrupted. The screw has stopped{where}.", file=sys.stderr)
            number = interrupt.number if isinstance(interrupt, _Terminated) else signal.SIGINT
            raise typer.Exit(128 + number) from None


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    def interrupt(number: int, _frame: object) -> None:
        raise _Terminated(number)

    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name, None) for name in _ENDING_SIGNALS):
                # One that is ignored, as under nohup, stays so.
                if number and signal.getsignal(number) == signal.SIG_DFL:
                    restore.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
