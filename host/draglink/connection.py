"""Pairs each line sent to a drive with its own reply and its own errors."""

import math
import re
import secrets
import threading
import time
import warnings
from collections import deque
from typing import NamedTuple

from draglink.errors import CommandError, DriveWarning, PortError
from draglink.marker import Marker, marker_line, read_marker
from draglink.wire import MAX_LINE_BYTES, Wire, has_checksum, sealed, unsealed
from draglink_lookup.text_file import printable

TIMEOUT_S = 5.0
WRONG_CHECKSUM = -360

_TAG_BITS = 12
_CHECKSUM_ATTEMPTS = 3
_CHECKSUM_BYTES = len(sealed(""))
_ERROR_REPLY = re.compile(r'([-+]?\d+),"(.*)"')
_WAITS = re.compile(r"\*OPC\?|\*WAI|^\s*:?SIM\w*:WAIT", re.IGNORECASE)
_FOR_THE_BENCH = re.compile(r"\s*:?SIM(ULATION)?:", re.IGNORECASE)


class QueuedError(NamedTuple):
    code: int
    text: str

    @property
    def announces_fault(self) -> bool:
        """It was queued when a fault was latched, not because a command was refused."""
        return self.code == -300 or (self.code == -315 and ";fault " in self.text)


class Response(NamedTuple):
    reply: str | None
    errors: list[QueuedError]


class _Heard(NamedTuple):
    marker: Marker
    lines: list[str]  # The last few that came before it.
    lost_first: bool  # The first marker was never answered, only a later one.


def waits(line: str) -> bool:
    """Whether the answer to this line may take as long as a move."""
    return _WAITS.search(line) is not None


def restart_error() -> PortError:
    return PortError(
        "The board restarted, so the command did not finish. Check its supply, then home it."
    )


def check_line(line: str) -> None:
    """Refuse what cannot go on the wire as one line."""
    room = MAX_LINE_BYTES - _CHECKSUM_BYTES
    if not line.isascii() or "\n" in line or "\r" in line:
        raise CommandError(
            f"Cannot send `{printable(line)}`: a line is ASCII and has no line break. "
            "Join commands with `;`.",
            -101,
        )
    if len(line) > room:
        raise CommandError(
            f"Cannot send `{printable(line)}`: a line holds {room} characters. Split it.", -363
        )


class Connection:
    """An open port with a draglink drive on it. Threads may share one."""

    def __init__(
        self, port: str, timeout_s: float = TIMEOUT_S, checksum: bool = False, abort: bool = False
    ) -> None:
        """`abort` stops the screw first, which also ends an `*OPC?` that another client left."""
        self.port = port
        self.restarts = 0
        self._timeout_s = timeout_s
        self._checksum_wanted = self._checksum = checksum
        # False while replies may be on their way that nobody waits for any more.
        self._in_step = False
        self._uptime_s = 0.0
        # Random, so that the markers of a client that was killed are not taken for ours.
        self._tag_count = secrets.randbits(_TAG_BITS)
        self._lock = threading.RLock()
        self._wire = Wire(port)
        try:
            if abort:
                self.abort()
            self.earlier_errors = self._greet()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._wire.close()

    def abort(self) -> None:
        """Send ABORt now, whatever this or another thread is waiting for."""
        # Twice, because the first is dropped along with any half line that is pending.
        self._wire.send(sealed("ABOR"), "ABOR")

    def exchange(self, line: str) -> Response:
        """Send any line. Returns its reply, if it has one, and the errors then queued."""
        check_line(line)
        may_seal = not has_checksum(line) and not _FOR_THE_BENCH.match(line)
        answers = "?" in line or (waits(line) and not may_seal)
        with self._lock:
            earlier = [] if self._in_step else self._take(self._catch_up().marker)
            restarts = self.restarts
            for _ in range(_CHECKSUM_ATTEMPTS):
                seal = may_seal and self._checksum
                self._in_step = False
                self._wire.send(sealed(line) if seal else line, marker_line(""))
                heard = self._await("", self._timeout_s / 2, patient=waits(line))
                errors = self._take(heard.marker)
                damaged = any(error.code == WRONG_CHECKSUM for error in errors)
                if heard.lost_first and (answers or damaged):
                    raise self.garbled(line) if restarts == self.restarts else restart_error()
                # A line that failed its checksum has not run, so it is safe to send again.
                if not (damaged and may_seal) or len(errors) > 1 or heard.lines:
                    break
        reply = heard.lines[-1] if heard.lines and answers else None
        if reply is not None and seal and (reply := unsealed(reply)) is None:
            raise self.garbled(line)
        return Response(reply, [error for error in earlier if error.announces_fault] + errors)

    def poll(self, query: str, form: re.Pattern[str]) -> str:
        """Ask a query that changes nothing and whose answer has a known form, in a single line."""
        with self._lock:
            reply = self._ask(query) if self._in_step else None
            if reply is not None and form.fullmatch(reply):
                self._in_step = True
                return reply
            reply = self.exchange(query).reply
        if reply is None or not form.fullmatch(reply):
            raise self.garbled(query)
        return reply

    def note_uptime(self, uptime_s: float) -> None:
        """Take a reading of the drive's clock, which only a restart sets back."""
        restarted = uptime_s < self._uptime_s
        self._uptime_s = uptime_s
        if restarted:
            self.restarts += 1
            _warn("The board restarted and no longer knows its position. Home it again.")

    def garbled(self, line: str) -> PortError:
        return PortError(
            f"The reply to `{line}` on {self.port} was lost or damaged, so it may or may not have "
            "run. Route the cable away from the motors, or use a shorter or shielded one."
        )

    def _greet(self) -> list[QueuedError]:
        opened = time.monotonic()
        heard = self._catch_up(greeting=True)
        if (heard.lines or heard.lost_first) and heard.marker.uptime_s <= time.monotonic() - opened:
            _warn("The board restarted when its port was opened, so it has to be homed.")
        return [error for error in self._take(heard.marker) if error.code != WRONG_CHECKSUM]

    def _ask(self, query: str) -> str | None:
        self._in_step = False
        self._wire.send(sealed(query) if self._checksum else query)
        reply = self._wire.receive(time.monotonic() + self._timeout_s / 2)
        return unsealed(reply) if reply and self._checksum else reply

    def _take(self, marker: Marker) -> list[QueuedError]:
        """Act on what a marker told, and empty the error queue."""
        self._checksum = self._checksum_wanted or marker.checksum_required
        errors = []
        for _ in range(marker.error_count):
            found = _ERROR_REPLY.fullmatch(self._ask("SYST:ERR?") or "")
            if not found:
                raise self.garbled("SYST:ERR?")
            errors.append(QueuedError(int(found[1]), found[2]))
        self._in_step = True
        self.note_uptime(marker.uptime_s)
        return errors

    def _catch_up(self, greeting: bool = False) -> _Heard:
        """Drop whatever the drive still has to say."""
        return self._await(self._send_new_marker(), self._timeout_s / 16, greeting=greeting)

    def _send_new_marker(self) -> str:
        self._tag_count = (self._tag_count + 1) % (1 << _TAG_BITS)
        tag = f"{self._tag_count:0{_TAG_BITS}b}"
        self._wire.send(marker_line(tag))
        return tag

    def _await(
        self, tag: str, retry_s: float, patient: bool = False, greeting: bool = False
    ) -> _Heard:
        """Read up to a marker's answer. A board that is starting is deaf, so others may follow."""
        tags, lost_first = [tag], True
        lines: deque[str] = deque(maxlen=8)
        deadline = math.inf if patient else time.monotonic() + self._timeout_s
        retry_at = time.monotonic() + retry_s
        while time.monotonic() < deadline:
            line = self._wire.receive(min(retry_at, deadline))
            marker = read_marker(line) if line else None
            if marker and marker.tag == tags[-1]:
                return _Heard(marker, list(lines), lost_first and len(tags) > 1)
            if marker and marker.tag in tags:
                # The drive is only slow, and has the later markers still to answer.
                lost_first = lost_first and marker.tag != tag
                deadline = time.monotonic() + self._timeout_s
                retry_at = deadline - self._timeout_s / 2
            elif line and not marker:
                lines.append(line)
            if self._wire.unended.startswith(b">>> ") or (line or "").startswith(">>> "):
                raise PortError(
                    f"{self.port} is at MicroPython's prompt: draglink's firmware is not running. "
                    "Reset the board, or put the firmware on it with `draglink flash`."
                )
            if retry_at <= time.monotonic() < deadline:
                tags.append(self._send_new_marker())
                # Waiting markers take up the drive's line queue, so they grow ever rarer.
                retry_s *= 2 if patient else 1.25
                retry_at = time.monotonic() + retry_s
        raise self._stranger(list(lines)) if greeting else self._fell_silent()

    def _stranger(self, lines: list[str]) -> PortError:
        """Why nothing on the port answered as a drive does."""
        if not lines:
            # Another instrument keeps quiet about queries that it does not know.
            self._wire.send("*IDN?")
            lines = [self._wire.receive(time.monotonic() + self._timeout_s / 10) or ""]
        said = lines[-1] or self._wire.unended.decode("ascii", "replace").strip()
        if said and not said.startswith("draglink,") and not read_marker(said):
            return PortError(
                f"The device on {self.port} is not a draglink drive: it said `{printable(said)}`. "
                "Name the right port with --port, or set this board up with `draglink flash`."
            )
        return PortError(
            f"Nothing answers on {self.port}. Check the port and the board's power, and that "
            "`draglink flash` has been run. A drive is also silent while an earlier program's "
            "*OPC? waits for a move: try again after it, or end it with `draglink stop`."
        )

    def _fell_silent(self) -> PortError:
        return PortError(
            f"The drive on {self.port} has not answered for {self._timeout_s:g} s. A move may "
            "still be running. Check the cable and the board's power, then run `draglink status`."
        )


def _warn(message: str) -> None:
    warnings.warn(message, DriveWarning, stacklevel=2)
