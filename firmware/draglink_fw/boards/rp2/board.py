"""Puts the RP2040's stepper, encoders, switches and watchdog behind `Board`."""

from time import ticks_us

import machine
from machine import WDT, Pin, disable_irq, enable_irq, mem32

from draglink_fw.boards.rp2.encoders import Encoders
from draglink_fw.boards.rp2.programs import CLOCK_HZ
from draglink_fw.boards.rp2.stepper import PioStepper
from draglink_fw.boards.rp2.switches import Switches
from draglink_fw.compat import const
from draglink_fw.hardware import Board, Stream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from draglink_fw.boards.rp2.uart import UartStream

_WATCHDOG_CLEAR_BITS = const(0x4005B000)
_WATCHDOG_ENABLE = const(1 << 30)
_WATCHDOG_REASON = const(0x40058008)
_TIMED_OUT = const(1)
# `machine.reset` and the bootloader use the watchdog too. Only arming it leaves this mark.
_WATCHDOG_MARK = const(0x4005801C)
_ARMED = const(0x6AB73121)


class Rp2Board(Board):
    def __init__(self, settings: "dict[str, Any]") -> None:
        board = settings["board"]
        self._permit_level = not board["permit_active_low"]
        self._permit_pin = _output(board["permit_pin"], not self._permit_level)
        self._modbus = settings.get("modbus")
        self._rs485_pin = _output(self._modbus["direction_pin"], False) if self._modbus else None
        if machine.freq() != CLOCK_HZ:
            machine.freq(CLOCK_HZ)
        self._stepper = stepper = PioStepper(board)
        self._encoders = Encoders(board, settings["crank"]["index"], bool(settings.get("output")))
        self._switches = Switches(board, settings["safety"]["switch_filter_us"], stepper.guard)
        super().__init__(stepper, self._encoders.crank, self._encoders.output)
        self._watchdog_ms = settings["safety"]["watchdog_ms"]
        self._watchdog: WDT | None = None
        self._uart: UartStream | None = None
        self._released = False
        self.restarted_by_watchdog = (
            mem32[_WATCHDOG_REASON] == _TIMED_OUT and mem32[_WATCHDOG_MARK] == _ARMED
        )
        # The reason outlasts a soft reset, and must be reported once.
        mem32[_WATCHDOG_MARK] = 0
        self.sample()

    def sample(self) -> None:
        interrupts = disable_irq()
        self.now_us = ticks_us()  # type: ignore[assignment]
        self.readings = self._encoders.sample()
        self.inputs = self._switches.sample() | self._stepper.sample()
        enable_irq(interrupts)
        self.spike_count = self._switches.spike_count

    def set_permit(self, on: bool) -> None:
        if self._permit_pin is not None:
            self._permit_pin(self._permit_level == bool(on))

    def feed_watchdog(self) -> None:
        if self._watchdog is not None:
            self._watchdog.feed()
        elif not self._released:
            self._watchdog = WDT(timeout=self._watchdog_ms)

    def open_modbus(self) -> Stream:
        from draglink_fw.boards.rp2.uart import UartStream

        if self._modbus is None:
            raise ValueError("the image has no modbus section")
        self._uart = UartStream(self._modbus, self._rs485_pin)
        return self._uart

    def release(self) -> None:
        if self._released:
            return
        self._released = True
        self._stepper.halt()
        self.set_permit(False)
        self._switches.release()
        self._stepper.release()
        self._encoders.release()
        if self._uart is not None:
            self._uart.release()
        # MicroPython cannot stop the watchdog, but the chip can.
        mem32[_WATCHDOG_CLEAR_BITS] = _WATCHDOG_ENABLE
        mem32[_WATCHDOG_MARK] = 0
        self._watchdog = None


def _output(pin: "int | None", level: bool) -> "Pin | None":
    return None if pin is None else Pin(pin, Pin.OUT, value=level)
