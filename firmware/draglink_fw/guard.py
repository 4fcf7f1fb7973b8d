"""Watches the inputs, the crank and the host, and names the fault that it sees."""

from draglink_fw import faults
from draglink_fw.axis import Axis
from draglink_fw.compat import const
from draglink_fw.crank import Crank
from draglink_fw.hardware import ALARM, ESTOP, FAR_LIMIT, HOME, TICK_US
from draglink_fw.shaft import Shaft

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SILENCE_US = const(100_000)
# A lone count, or a flickering edge, stays below this pace.
_MIN_PACE_Q8 = const(160)


class Guard:
    def __init__(
        self, axis: Axis, crank: Crank, output: "Shaft | None", settings: "dict[str, Any]"
    ) -> None:
        safety, screw = settings["safety"], settings["axis"]
        self._axis = axis
        self._crank = crank
        self._output = output
        self._max_mrpm: int = safety["max_mrpm"]
        pace_q8 = safety["silent_mrpm"] * crank.counts_per_turn * TICK_US * 256 // 60_000_000_000
        self._silent_pace_q8: int = max(_MIN_PACE_Q8, pace_q8) if safety["silent_mrpm"] else 1 << 29
        self._closes_below: int = screw["home_steps"] + (screw["overtravel_steps"] >> 1) + 2
        self._opens_below: int = screw["home_steps"] + screw["backoff_steps"]
        self._inputs = 0
        self._last_pace_q8 = 0
        self._silent_us = 0
        self._output_alone = 0
        self._unheard_ms = -1  # Negative until a host has spoken.
        self._unheard_us = 0
        self.timeout_ms = 0

    def heard(self) -> None:
        self._unheard_ms = self._unheard_us = 0

    def check_inputs(self, inputs: int, homed: bool) -> int:
        fresh = inputs & ~self._inputs
        self._inputs = inputs
        if not inputs:
            return faults.NONE
        if inputs & ALARM:
            return faults.DRIVER_ALARM
        # Standing on the far limit is no new fault, so that homing can move off it.
        if fresh & FAR_LIMIT and self._axis.planner.direction > 0:
            return faults.FAR_LIMIT
        if inputs & ESTOP:
            return faults.ESTOP
        if inputs & FAR_LIMIT and (homed or self._axis.heading_out()):
            return faults.FAR_LIMIT
        if inputs & HOME and homed:
            closing = fresh & HOME and self._axis.planner.direction < 0
            if self._axis.support > (self._closes_below if closing else self._opens_below):
                return faults.HOME_UNEXPECTED
        return faults.NONE

    def too_fast(self) -> bool:
        return abs(self._crank.speed_mrpm) > self._max_mrpm

    def check_crank(self, elapsed_us: int) -> int:
        crank = self._crank
        if crank.moved:
            self._last_pace_q8 = crank.pace_q8
            self._silent_us = self._output_alone = 0
        elif self._is_silent(elapsed_us):
            self._last_pace_q8 = self._output_alone = 0
            return faults.ENCODER_SILENT
        if crank.miscounted:
            return faults.ENCODER_COUNT
        return faults.OVERSPEED if crank.fresh and self.too_fast() else faults.NONE

    def check_host(self, elapsed_us: int) -> int:
        if self._unheard_ms < 0:
            return faults.NONE
        self._unheard_us += elapsed_us
        self._unheard_ms += self._unheard_us // 1000
        self._unheard_us %= 1000
        if self._unheard_ms <= self.timeout_ms:
            return faults.NONE
        self._unheard_ms = -1
        return faults.COMMAND_TIMEOUT

    def _is_silent(self, elapsed_us: int) -> bool:
        """A shaft slows down before it stops, and the output cannot go round without the crank."""
        if self._output:
            self._output_alone += self._output.moved
            if abs(self._output_alone) > self._output.counts_per_turn:
                return True
        if abs(self._last_pace_q8) < self._silent_pace_q8:
            return False
        self._silent_us += elapsed_us
        return self._silent_us >= _SILENCE_US
