"""Standard output on an ESP32, which waits unless it is written at the pace of its UART."""

from time import ticks_diff, ticks_us

from draglink_fw.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Most of the UART's FIFO, and a byte's time at 115200 baud.
_FIFO_BYTES = const(120)
_BYTE_US = const(88)
_STALL_US = const(100_000)


class PacedOutput:
    def __init__(self, output: "Any") -> None:
        self._output = output
        self._fifo_bytes = 0
        self._written_us = ticks_us()
        # The ESP32-S3's own USB port gives no warning that the host has stopped reading.
        # After one stall, nothing more is written until this is cleared.
        self.stalled = False

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        if self.stalled:
            return 0
        now_us = ticks_us()
        elapsed_us = ticks_diff(now_us, self._written_us)
        # A negative time has wrapped, so it is long.
        waiting = max(0, self._fifo_bytes - elapsed_us // _BYTE_US) if elapsed_us >= 0 else 0
        count = min(count, _FIFO_BYTES - waiting)
        if count:
            self._output.write(buffer, start, count)
            self._fifo_bytes = waiting + count
            self._written_us = now_us
            self.stalled = ticks_diff(ticks_us(), now_us) > _STALL_US
        return count
