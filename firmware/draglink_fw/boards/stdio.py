"""The REPL's port as a stream that does not wait for the host."""

import select
import sys
from time import ticks_diff, ticks_us

import machine

from draglink_fw.compat import const
from draglink_fw.hardware import Stream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# RP2040: the buffer control word of the serial port's IN endpoint, and its "not yet taken" bit.
_USB_IN_CONTROL = const(0x50100090)
_USB_IN_WAITING = const(0x400)
_USB_TWO_PACKETS = const(128)
# A host that reads takes a packet within this many waits of 1 ms.
_SHORT_WAITS = const(3)


class StdioStream(Stream):
    """MicroPython's `write` waits up to 500 ms for room, and `poll` promises one byte at best.
    So this works out for itself how much fits."""

    def __init__(self) -> None:
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._poller: Any = select.poll()
        self._poller.register(self._input, select.POLLIN)
        self._byte = bytearray(1)
        self._more_to_write = False
        self._short_waits = 0
        self._paced: Any = None
        if sys.platform != "rp2":
            from draglink_fw.boards.paced_output import PacedOutput

            self._paced = PacedOutput(self._output)

    def read_into(self, buffer: bytearray) -> int:
        # A longer read would wait until it is full.
        poller = self._poller
        source = self._input
        byte = self._byte
        size = len(buffer)
        count = 0
        while count < size:
            for _ in poller.ipoll(0):
                source.readinto(byte)
                buffer[count] = byte[0]
                count += 1
                break
            else:
                break
        if count and self._paced:
            self._paced.stalled = False  # The host is back.
        return count

    def write(self, buffer: bytearray, start: int, end: int) -> int:
        if end <= start:
            return 0
        if self._paced:
            count: int = self._paced.write(buffer, start, end - start)
        else:
            count = self._write_usb(buffer, start, end - start)
        self._more_to_write = start + count < end
        return count

    def wait(self, timeout_us: int) -> bool:
        """Rest until input arrives or the time is up, to the next whole millisecond.

        It ends early while output is waiting. Says whether there is input.
        """
        if self._paced:
            # The ESP32 sleeps in RTOS ticks, which are longer than ours, so it can only yield.
            start_us = ticks_us()
            while not self._has_input() and ticks_diff(ticks_us(), start_us) < timeout_us:
                machine.idle()
            return self._has_input()
        timeout_ms = (timeout_us + 999) // 1000
        if self._more_to_write and self._short_waits and timeout_ms > 0:
            self._short_waits -= 1
            timeout_ms = 1
        for _ in self._poller.ipoll(max(0, timeout_ms)):
            return True
        return False

    def _has_input(self) -> bool:
        for _ in self._poller.ipoll(0):
            return True
        return False

    def _write_usb(self, buffer: bytearray, start: int, count: int) -> int:
        # Polling runs the USB stack, which offers the next packet. If none is on offer both before
        # and after that, the stack's FIFO is empty or has just lost two packets.
        if machine.mem16[_USB_IN_CONTROL] & _USB_IN_WAITING:
            return 0
        self._poller.ipoll(0)
        if machine.mem16[_USB_IN_CONTROL] & _USB_IN_WAITING:
            return 0
        count = min(count, _USB_TWO_PACKETS)
        self._output.write(buffer, start, count)
        self._short_waits = _SHORT_WAITS
        return count
