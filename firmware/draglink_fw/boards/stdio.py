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
# ESP32: most of the UART's FIFO, and a byte's time at 115200 baud.
_UART_FIFO_BYTES = const(120)
_UART_BYTE_US = const(88)
_STALL_US = const(100_000)


class StdioStream(Stream):
    """MicroPython's `write` waits up to 500 ms for room, and `poll` promises one byte at best.
    So this works out for itself how much fits."""

    def __init__(self) -> None:
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._poller: Any = select.poll()
        self._poller.register(self._input, select.POLLIN)
        self._byte = bytearray(1)
        self._is_rp2 = sys.platform == "rp2"
        self._more_to_write = False
        self._fifo_bytes = 0
        self._written_us = ticks_us()
        self._stalled = False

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
        if count:
            self._stalled = False
        return count

    def write(self, buffer: bytearray, start: int, end: int) -> int:
        if end <= start:
            return 0
        if self._is_rp2:
            count = self._write_usb(buffer, start, end - start)
        else:
            count = self._write_uart(buffer, start, end - start)
        self._more_to_write = start + count < end
        return count

    def wait(self, timeout_us: int) -> bool:
        """Rest until input arrives, output may go on, or the time is up (within 1 ms after it).

        Says whether there is input.
        """
        if not self._is_rp2:
            # The ESP32 sleeps in RTOS ticks, which are longer than ours, so it can only yield.
            start_us = ticks_us()
            while not self._has_input() and ticks_diff(ticks_us(), start_us) < timeout_us:
                machine.idle()
        elif timeout_us > 0:
            if not self._more_to_write:
                for _ in self._poller.ipoll((timeout_us + 999) // 1000):
                    return True
                return False
            self._more_to_write = False
            # Ends with the next interrupt, such as that of a packet taken, or after 1 ms.
            machine.idle()
        return self._has_input()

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
        return count

    def _write_uart(self, buffer: bytearray, start: int, count: int) -> int:
        if self._stalled:
            return 0
        now_us = ticks_us()
        elapsed_us = ticks_diff(now_us, self._written_us)
        # A negative time has wrapped, so it is long.
        waiting = max(0, self._fifo_bytes - elapsed_us // _UART_BYTE_US) if elapsed_us >= 0 else 0
        count = min(count, _UART_FIFO_BYTES - waiting)
        if count:
            self._output.write(buffer, start, count)
            self._fifo_bytes = waiting + count
            self._written_us = now_us
            # The ESP32-S3's own USB port gives no warning that the host has stopped reading.
            # After one stall, nothing more is written until the host sends something.
            self._stalled = ticks_diff(ticks_us(), now_us) > _STALL_US
        return count
