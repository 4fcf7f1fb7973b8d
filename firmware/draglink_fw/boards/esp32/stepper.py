"""STEP pulses from the RMT peripheral, as short trains that Python starts one after another.

A train is never aborted, because RMT would not say how many of its pulses had left. Its times are
counted from when `write_pulses` returned, which is never before it began, so a join between two
trains can only be late.
"""

from array import array
from time import sleep_us, ticks_diff, ticks_us

from esp32 import RMT
from machine import Pin

from draglink_fw.compat import const
from draglink_fw.hardware import WRAP_MASK, Stepper

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICKS_PER_US = const(20)
_TICK_NS = const(50)
# The longest train, and so the longest wait in `halt`. With two steps or more, half a period is
# at most 20,500 ticks, and RMT takes 32,767.
_TRAIN_NS = const(4_100_000)
_TRAIN_TIMEOUT_MS = const(20)
# A train that is due this soon is waited for, because the main loop might come back too late.
_WAIT_US = const(1000)
# A longer gap between two fast trains is reported, like a queue that ran dry.
_LONGEST_GAP_US = const(20_000)
_SEGMENTS = const(8)
# The length of a tuple cannot change without allocating, so trains come in these sizes.
_TRAIN_SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192)


class RmtStepper(Stepper):
    def __init__(self, board: "dict[str, Any]", max_steps_s: int) -> None:
        super().__init__()
        self._enable_off = int(board["enable_active_low"])
        self._enable = Pin(board["enable_pin"], Pin.OUT, value=self._enable_off)
        self._dir_inwards = int(board["invert_dir"])
        self._dir = Pin(board["dir_pin"], Pin.OUT, value=self._dir_inwards)
        self._outwards = False
        self._pulse_ticks: int = (board["pulse_ns"] + _TICK_NS - 1) // _TICK_NS
        self._pulse_us: int = (board["pulse_ns"] + 999) // 1000
        self._setup_us: int = (board["dir_setup_ns"] + 999) // 1000
        self._hold_us: int = (board["dir_hold_ns"] + 999) // 1000

        self._idle = idle = bool(board["step_active_low"])
        most = max(1, min(_TRAIN_SIZES[-1], max_steps_s * (_TRAIN_NS // 1000) // 1_000_000))
        # For each number of steps, the levels of the longest train that has no more. The last
        # pause is left off, so that RMT is free by the time the next train is due.
        self._levels: "list[tuple[bool, ...]]" = [()]
        for steps in range(1, most + 1):
            fits = steps in _TRAIN_SIZES
            self._levels.append(
                (not idle, idle) * (steps - 1) + (not idle,) if fits else self._levels[-1]
            )
        self._step = Pin(board["step_pin"], Pin.OUT, value=idle)
        self._rmt = RMT(0, pin=self._step, resolution_hz=_TICKS_PER_US * 1_000_000, idle_level=idle)
        # RMT allocates for the longest train it has seen, so it is shown one without pulses.
        self._rmt.write_pulses(_TICKS_PER_US, (idle,) * len(self._levels[-1]))
        self._rmt.wait_done(timeout=_TRAIN_TIMEOUT_MS)

        self._steps = array("i", [0] * _SEGMENTS)
        self._periods_ns = array("i", [0] * _SEGMENTS)
        self._head = 0
        self.free_segments = _SEGMENTS
        self._steps_before = 0  # `steps_out` without the current train.
        self._train_steps = 0  # 0 once the train's last period has ended.
        self._train_start_us = ticks_us()
        self._train_span_us = 0
        self._period_ticks = 1
        self._had_gap = False

    def push(self, steps: int, period_ns: int) -> None:
        if not steps:
            return
        if (steps > 0) != self._outwards:
            self._outwards = steps > 0
            sleep_us(self._hold_us)
            self._dir.value(self._dir_inwards ^ self._outwards)
            sleep_us(self._setup_us)
        tail = (self._head + _SEGMENTS - self.free_segments) % _SEGMENTS
        self._steps[tail] = abs(steps)
        self._periods_ns[tail] = period_ns
        self.free_segments -= 1
        if not self.busy:
            self.busy = True
            self.service()

    def halt(self) -> None:
        self.free_segments = _SEGMENTS
        if self._train_steps:
            self._rmt.wait_done(timeout=_TRAIN_TIMEOUT_MS)
            sleep_us(self._pulse_us)  # STEP's low time, should a push follow at once.
            self._end_train()
        self.busy = self.starved = self._had_gap = False

    def enable(self, on: bool) -> None:
        self._enable.value(self._enable_off ^ on)

    def refresh(self) -> None:
        """Count the pulses that have left."""
        if self._train_steps:
            elapsed_us = ticks_diff(ticks_us(), self._train_start_us)
            if elapsed_us >= self._train_span_us:
                self._end_train()
            else:
                # The span is about a second at most, which is 2e7 ticks.
                sent = min(self._train_steps, elapsed_us * _TICKS_PER_US // self._period_ticks + 1)
                self.steps_out = (self._steps_before + sent) & WRAP_MASK
        self.starved = self._had_gap
        self._had_gap = False
        self.busy = self._train_steps > 0 or self.free_segments < _SEGMENTS

    def is_slow(self) -> bool:
        """Whether the steps go out one by one, more than a tick apart."""
        return self._period_ticks > _TRAIN_NS // _TICK_NS // 2

    def service(self) -> None:
        """Start the next train if it is due, or wait for that if it nearly is."""
        if self.free_segments == _SEGMENTS:
            return
        start_us, span_us = self._train_start_us, self._train_span_us
        running = self._train_steps > 0
        wait_us = 0 if self.is_slow() else _WAIT_US
        if running and span_us - ticks_diff(ticks_us(), start_us) > wait_us:
            return
        self._end_train()
        levels = self._take_train()
        while running and ticks_diff(ticks_us(), start_us) < span_us:
            pass
        self._start_train(levels)

    def release(self) -> None:
        self.halt()
        self.enable(False)
        self._rmt.deinit()
        self._step.init(Pin.OUT, value=self._idle)

    def _end_train(self) -> None:
        if self._train_steps and self.free_segments < _SEGMENTS and not self.is_slow():
            gap_us = ticks_diff(ticks_us(), self._train_start_us) - self._train_span_us
            self._had_gap = self._had_gap or gap_us > _LONGEST_GAP_US
        self.steps_out = self._steps_before = (self._steps_before + self._train_steps) & WRAP_MASK
        self._train_steps = 0

    def _take_train(self) -> "tuple[bool, ...]":
        """Take the next train's steps off the queue, set its period, and return its levels."""
        head = self._head
        after = (head + 1) % _SEGMENTS
        ready, period_ns = self._steps[head], self._periods_ns[head]
        # What is left of a segment joins the next one if their speeds are alike, at the slower.
        if self.free_segments < _SEGMENTS - 1 and ready < _TRAIN_NS // period_ns:
            next_ns = self._periods_ns[after]
            if abs(next_ns - period_ns) <= period_ns >> 3:
                ready += self._steps[after]
                period_ns = max(period_ns, next_ns)
        levels = self._levels[max(1, min(ready, _TRAIN_NS // period_ns, len(self._levels) - 1))]
        self._train_steps = left = (len(levels) + 1) >> 1
        while left:
            taken = min(left, self._steps[self._head])
            left -= taken
            self._steps[self._head] -= taken
            if not self._steps[self._head]:
                self._head = (self._head + 1) % _SEGMENTS
                self.free_segments += 1
        half_ticks = (period_ns - 1) // (2 * _TICK_NS) + 1
        self._period_ticks = 2 * max(half_ticks, self._pulse_ticks)
        return levels

    def _start_train(self, levels: "tuple[bool, ...]") -> None:
        steps = self._train_steps
        self._rmt.write_pulses(self._period_ticks >> 1 if steps > 1 else self._pulse_ticks, levels)
        self._train_start_us = ticks_us()
        # One more for the division and one for the clock, which both round down.
        self._train_span_us = steps * self._period_ticks // _TICKS_PER_US + 2
        self.steps_out = (self._steps_before + 1) & WRAP_MASK
