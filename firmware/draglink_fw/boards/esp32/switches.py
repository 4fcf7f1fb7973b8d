"""The home switch and the safety inputs. They are polled: the port has only soft interrupts,
which come too late to time an edge."""

from time import ticks_diff, ticks_us

from machine import Pin

from draglink_fw.hardware import ALARM, ESTOP, FAR_LIMIT, HOME, WRAP_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Switches:
    def __init__(self, board: "dict[str, Any]", filter_us: int) -> None:
        # The safety inputs are closed to ground, so a broken wire counts as active.
        wired = (
            (HOME, board["home_pin"], 0 if board["home_active_low"] else 1),
            (ESTOP, board["estop_pin"], 1),
            (FAR_LIMIT, board["far_limit_pin"], 1),
            (ALARM, board["alarm_pin"], 1),
        )
        self._inputs = [
            (bit, Pin(pin, Pin.IN, Pin.PULL_UP), level)
            for bit, pin, level in wired
            if pin is not None
        ]
        self._filter_us = filter_us
        self._active = 0
        self.spike_count = 0

    def read(self) -> int:
        """The active inputs. One that has just become so is watched for the filter time."""
        for bit, pin, level in self._inputs:
            if pin.value() != level:
                self._active &= ~bit
            elif not self._active & bit:
                if self._stays(pin, level):
                    self._active |= bit
                else:
                    self.spike_count = (self.spike_count & (WRAP_MASK >> 1)) + 1
        return self._active

    def _stays(self, pin: Pin, level: int) -> bool:
        start_us = ticks_us()
        while True:
            lasted = ticks_diff(ticks_us(), start_us) >= self._filter_us
            if pin.value() != level:
                return False
            if lasted:
                return True
