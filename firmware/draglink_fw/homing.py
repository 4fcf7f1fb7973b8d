"""Finds the home switch: once fast, then again so slowly that the very step is known."""

from draglink_fw import faults
from draglink_fw.axis import Axis
from draglink_fw.compat import const
from draglink_fw.planner import Profile

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

RUNNING = const(-1)
FOUND = const(0)

_START = const(0)
_SEEK = const(1)  # Inwards, fast.
_BRAKE = const(2)
_LEAVE = const(3)  # Outwards, until the switch opens.
_CLEAR = const(4)  # On to where the next pass starts.
_APPROACH = const(5)  # Fast, to just before the edge.
_CREEP = const(6)
_RETRACE = const(7)  # The switch never opened: back, so that repeated tries do not walk outwards.

# Less than a step for each tick and the longest switch filter.
_CREEP_STEPS_S = const(380)
# Longer than a contact bounces.
_OPEN_TICKS = const(4)
_MAX_PASSES = const(4)


class Homing:
    def __init__(self, axis: Axis, settings: "dict[str, Any]") -> None:
        self._axis = axis
        self._backlash: int = settings["backlash_steps"]
        self._overtravel: int = settings["overtravel_steps"]
        self._backoff: int = settings["backoff_steps"]
        self._first_margin: int = settings["margin_steps"]
        travel: int = settings["max_steps"] - settings["home_steps"] + 2 * self._backlash
        self._seek = travel + self._overtravel
        speed, accel = settings["home_steps_s"], settings["accel_steps_s2"]
        self._fast = Profile(speed, accel, settings["max_steps_s"])
        self._slow = Profile(min(speed, _CREEP_STEPS_S), accel, settings["max_steps_s"])
        self._phase = _START
        self._passes = 0
        self._open_ticks = 0
        self._margin = 0
        self._edge = 0
        self._origin = 0
        self._outermost = 0

    def start(self, outermost_steps: int) -> None:
        """Backing off never takes the motor past `outermost_steps`."""
        self._axis.stop()
        self._phase = _START
        self._passes = 0
        self._outermost = outermost_steps

    def tick(self, closed: bool) -> int:
        """RUNNING, FOUND (the motor stands on the switch's edge) or a fault."""
        axis = self._axis
        phase = self._phase
        self._open_ticks = 0 if closed else min(self._open_ticks + 1, _OPEN_TICKS)
        if closed and phase == _CREEP:
            axis.halt()
            return FOUND
        if closed and (phase == _SEEK or phase == _APPROACH):  # noqa: SIM109 (a tuple allocates)
            # A switch that closes early on the approach repeats badly, so start further out.
            self._margin = (
                min(self._margin * 4, self._backoff) if self._passes else self._first_margin
            )
            self._passes += 1
            self._edge = axis.motor
            axis.stop()
            self._phase = _BRAKE
        elif phase == _LEAVE and self._open_ticks == _OPEN_TICKS:
            axis.stop()
            if self._passes:
                # Far enough that the approach takes up the backlash before the creep.
                clear = self._edge + self._margin + self._backlash
                axis.target = max(axis.target, min(clear, self._outermost))
            self._phase = _CLEAR
        elif not axis.moving():
            return self._next_phase(closed)
        return RUNNING

    def _next_phase(self, closed: bool) -> int:
        axis = self._axis
        phase = self._phase
        axis.planner.next_profile = self._slow if phase == _APPROACH else self._fast
        if phase == _RETRACE:
            return faults.HOME_STUCK
        if phase == _SEEK or phase == _CREEP or self._passes > _MAX_PASSES:  # noqa: SIM109
            return faults.HOME_NOT_FOUND
        if phase == _LEAVE:
            if closed:
                self._go(_RETRACE, self._origin)
        elif phase == _BRAKE or (phase == _START and closed):
            self._origin = axis.motor
            self._open_ticks = 0
            self._go(_LEAVE, max(axis.motor, min(axis.motor + self._backoff, self._outermost)))
        elif phase == _APPROACH:
            self._go(_CREEP, self._edge - (self._overtravel >> 1) - 1)
        elif closed:
            return faults.HOME_STUCK
        elif self._passes:
            self._go(_APPROACH, min(axis.motor, self._edge + self._margin))
        else:
            self._go(_SEEK, axis.motor - self._seek)
        return RUNNING

    def _go(self, phase: int, motor_steps: int) -> None:
        self._phase = phase
        self._axis.target = motor_steps
