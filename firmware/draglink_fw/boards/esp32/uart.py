"""The UART for Modbus RTU, with an optional RS-485 driver."""

from machine import UART, Pin

from draglink_fw.compat import const
from draglink_fw.hardware import Stream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Room for two of the longest frames, so that `write` never waits.
_BUFFER_BYTES = const(512)


class UartStream(Stream):
    def __init__(self, modbus: "dict[str, Any]", driver: "Pin | None") -> None:
        parity = {"none": None, "even": 0, "odd": 1}[modbus["parity"]]
        self._uart = UART(
            modbus["uart"],
            baudrate=modbus["baud"],
            parity=parity,
            stop=2 if parity is None else 1,  # A Modbus character always has 11 bits.
            tx=Pin(modbus["tx_pin"]),
            rx=Pin(modbus["rx_pin"]),
            txbuf=_BUFFER_BYTES,
            rxbuf=_BUFFER_BYTES,
            timeout=0,
            timeout_char=0,
        )
        self._driver = driver
        self.driving = False

    def read_into(self, buffer: bytearray) -> int:
        self.free_bus()
        return self._uart.readinto(buffer) or 0

    def write(self, buffer: bytearray, start: int, end: int) -> int:
        if end <= start or not self._uart.txdone():
            return 0
        if self._driver:
            self._driver.value(1)
            self.driving = True
        # The stubs lack the offset and length that every MicroPython stream takes.
        self._uart.write(buffer, start, end - start)  # type: ignore[call-arg]
        return end - start

    def free_bus(self) -> None:
        """Switch the RS-485 driver off once the last bit has left."""
        if self.driving and self._driver and self._uart.txdone():
            self._driver.value(0)
            self.driving = False

    def release(self) -> None:
        self._uart.deinit()
        if self._driver:
            self._driver.value(0)
