"""Plays segments in virtual time, as a pulse generator in hardware would."""

from array import array

from draglink_fw.compat import const
from draglink_fw.hardware import TICK_US, WRAP_MASK, Stepper

_CAPACITY = const(16)
_TICK_NS = TICK_US * 1000


class LinkStepper(Stepper):
    def __init__(self, dir_setup_ns: int, dir_hold_ns: int) -> None:
        super().__init__()
        self._dir_setup_ns = dir_setup_ns
        self._dir_hold_ns = dir_hold_ns
        self._steps = array("i", [0] * _CAPACITY)
        self._periods_ns = array("i", [0] * _CAPACITY)
        self._first = 0
        self._direction = 0
        self._next_ns = 0  # When the running period ends, from the start of the coming tick.
        self.free_segments = _CAPACITY
        self.enabled = False

    def push(self, steps: int, period_ns: int) -> None:
        if not self.free_segments or (self.busy and steps * self._direction < 0):
            raise RuntimeError("push breaks the stepper's contract")
        last = (self._first - self.free_segments) % _CAPACITY
        self._steps[last] = steps
        self._periods_ns[last] = period_ns
        self.free_segments -= 1
        if not self.busy and steps * self._direction <= 0:
            self._direction = 0
        self.busy = True

    def halt(self) -> None:
        self.free_segments = _CAPACITY
        self._next_ns = 0
        self.busy = False

    def enable(self, on: bool) -> None:
        self.enabled = on

    def play(self) -> "list[int]":
        """The coming tick, as triples: time, period and count of pulses, or time, DIR and 0."""
        events = []
        now_ns = self._next_ns
        while now_ns < _TICK_NS and self.free_segments < _CAPACITY:
            steps = self._steps[self._first]
            period_ns = self._periods_ns[self._first]
            if not self._direction:
                self._direction = 1 if steps > 0 else -1
                now_ns += self._dir_hold_ns
                events += [now_ns, self._direction, 0]
                now_ns += self._dir_setup_ns
                continue
            count = min(abs(steps), (_TICK_NS - now_ns - 1) // period_ns + 1)
            events += [now_ns, period_ns, count]
            now_ns += count * period_ns
            self.steps_out = (self.steps_out + count) & WRAP_MASK
            self._steps[self._first] -= count * self._direction
            if count == abs(steps):
                self._first = (self._first + 1) % _CAPACITY
                self.free_segments += 1
        self._next_ns = max(0, now_ns - _TICK_NS)
        self.busy = self._next_ns > 0 or self.free_segments < _CAPACITY
        return events
