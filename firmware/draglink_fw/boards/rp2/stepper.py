"""STEP, DIR and ENABLE. One state machine paces the steps and another shapes and counts them.

The pacer's FIFO holds the next two segments. A hard interrupt, which also runs during garbage
collection, tops it up from a ring, so Python has two whole segments of slack.
"""

# Viper has no `-> None`, so methods without a result are declared `-> object`.
# mypy: disable-error-code="return, return-value, override"

import time
from array import array

import micropython
import rp2
from machine import Pin, mem32

from draglink_fw import hardware
from draglink_fw.boards.rp2 import programs
from draglink_fw.boards.rp2.loader import assemble
from draglink_fw.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from draglink_fw.boards.rp2.viper_types import ptr32

_WRAP_MASK = const(0x3FFFFFFF)
_CYCLE_SHIFT = const(3)  # A cycle is 8 ns.
# Wires and level shifters swallow pulses as short as a TMC2209 would accept.
_SHORTEST_PULSE_NS = const(400)
_RING_SEGMENTS = const(16)
_LAPS_MASK = const(31)  # Head and tail count two laps, which tells a full ring from an empty one.

# PIO 1 and its registers, in words. The pacer is its machine 2 and the pulser its machine 3.
# Addresses are in pages of 4096 bytes, because viper unpacks a larger constant on every use.
_PIO_PAGE = const(0x50300)
_PIO_CLEAR_BITS_PAGE = const(0x50303)
_CONTROL = const(0)
_FIFO_LEVELS = const(3)
_PACER_FIFO = const(6)
_PULSER_FIFO = const(11)
_FORCE_FLAGS = const(13)
_PACER_ADDRESS = const(65)
_PULSER_EXECUTE = const(72)
_PACER_BIT = const(4)
_PACER_LEVEL_SHIFT = const(16)
_PULSER_LEVEL_SHIFT = const(28)
_SEND_X = const(0x4020)

# Words of the state that the interrupts share.
_HEAD = const(0)
_TAIL = const(1)
_STEPS_PUSHED = const(2)
_BUSY = const(3)
_OUTWARDS = const(4)
_ACTIVE_INPUTS = const(5)
_STOPPING_INPUTS = const(6)
_TRIPPED_INPUTS = const(7)
_SHORTEST_PERIOD = const(8)
_REST_ADDRESS = const(9)
_STATE_WORDS = const(10)


class PioStepper(hardware.Stepper):
    def __init__(self, board: "dict[str, Any]") -> None:
        super().__init__()
        self.steps_out_at_home = 0
        self._enabled_level = not board["enable_active_low"]
        self._enable_pin = Pin(board["enable_pin"], Pin.OUT, value=not self._enabled_level)
        self._outward_level = not board["invert_dir"]
        self._dir_pin = Pin(board["dir_pin"], Pin.OUT, value=not self._outward_level)
        self._rest_level = int(board["step_active_low"])
        self._step_pin = Pin(board["step_pin"], Pin.OUT, value=self._rest_level)
        # `sleep_us` may return up to 1 µs early.
        self._dir_hold_us = board["dir_hold_ns"] // 1000 + 2
        self._dir_setup_us = board["dir_setup_ns"] // 1000 + 2
        pulse_ns = max(board["pulse_ns"], _SHORTEST_PULSE_NS)
        self._pulse_and_pause_us = pulse_ns // 500 + 2
        pulse_cycles = (pulse_ns + 7) >> _CYCLE_SHIFT

        self._ring = array("i", [0] * (2 * _RING_SEGMENTS))
        self._state = state = array("i", [0] * _STATE_WORDS)
        state[_SHORTEST_PERIOD] = 2 * pulse_cycles
        state[_STOPPING_INPUTS] = hardware.ESTOP | hardware.ALARM

        self._programs = (
            assemble(programs.pacer()),
            assemble(
                programs.pulser(1 - self._rest_level),
                set_init=rp2.PIO.OUT_HIGH if self._rest_level else rp2.PIO.OUT_LOW,
            ),
        )
        self._pacer = rp2.StateMachine(6, self._programs[0])
        self._pulser = pulser = rp2.StateMachine(7, self._programs[1], set_base=self._step_pin)
        state[_REST_ADDRESS] = mem32[(_PIO_PAGE << 12) + 4 * _PACER_ADDRESS]
        pulser.put(pulse_cycles - programs.PULSE_OVERHEAD)
        pulser.exec(programs.PULL)
        pulser.exec(programs.CLEAR_X)
        pulser.active(1)
        self._pacer.irq(self._refill, hard=True)
        self._pacer.active(1)
        self.sample()

    @micropython.viper
    def push(self, steps: int, period_ns: int) -> object:
        if steps == 0:
            return
        state = ptr32(self._state)
        outwards = 1
        if steps < 0:
            outwards = 0
            steps = 0 - steps
        if outwards != state[_OUTWARDS]:
            self._turn(outwards)
        # Busy first: an input that comes after the check below then trips the pacer itself.
        state[_BUSY] = 1
        self.busy = True
        if state[_ACTIVE_INPUTS]:
            self._trip_if_stopped()
        if state[_TRIPPED_INPUTS]:
            return
        cycles = (period_ns + 7) >> _CYCLE_SHIFT
        if cycles < state[_SHORTEST_PERIOD]:
            cycles = state[_SHORTEST_PERIOD]
        ring = ptr32(self._ring)
        slot = (state[_HEAD] & (_RING_SEGMENTS - 1)) << 1
        ring[slot] = steps - 1
        ring[slot + 1] = cycles - int(programs.PERIOD_OVERHEAD)
        state[_STEPS_PUSHED] = (state[_STEPS_PUSHED] + steps) & _WRAP_MASK
        state[_HEAD] = (state[_HEAD] + 1) & _LAPS_MASK
        pio = ptr32(int(_PIO_PAGE) << 12)
        if (pio[_FIFO_LEVELS] >> _PACER_LEVEL_SHIFT) & 15 <= 2:
            pio[_FORCE_FLAGS] = _PACER_BIT
        self.free_segments = _RING_SEGMENTS - ((state[_HEAD] - state[_TAIL]) & _LAPS_MASK)

    def halt(self) -> None:
        state = self._state
        pacer = self._pacer
        pacer.active(0)
        state[_TAIL] = state[_HEAD]
        for _ in range(4):
            pacer.exec(programs.PULL_IF_ANY)
        pacer.restart()
        time.sleep_us(self._pulse_and_pause_us)
        self.sample()
        state[_STEPS_PUSHED] = self.steps_out
        state[_BUSY] = 0
        state[_TRIPPED_INPUTS] = 0
        pacer.active(1)
        self.sample()

    def enable(self, on: bool) -> None:
        self._enable_pin(self._enabled_level == bool(on))

    @micropython.viper
    def sample(self) -> int:
        """Refresh the public fields, and return the inputs that have tripped the pacer."""
        state = ptr32(self._state)
        pio = ptr32(int(_PIO_PAGE) << 12)
        steps_out = int(self._count_pulses())
        tripped = state[_TRIPPED_INPUTS]
        # Any bit set means busy. A segment that has not begun shows in the count.
        state[_BUSY] = (
            (state[_STEPS_PUSHED] ^ steps_out)
            | (pio[_PACER_ADDRESS] ^ state[_REST_ADDRESS])
            | tripped
        )
        self.busy = state[_BUSY] != 0
        self.steps_out = steps_out
        self.free_segments = _RING_SEGMENTS - ((state[_HEAD] - state[_TAIL]) & _LAPS_MASK)
        return tripped

    def guard(self, active_inputs: int) -> None:
        """Stop for these inputs, now and on later pushes. Safe in a hard interrupt."""
        state = self._state
        fresh_inputs = active_inputs & ~state[_ACTIVE_INPUTS]
        state[_ACTIVE_INPUTS] = active_inputs
        if fresh_inputs:
            self._trip_if_stopped()
            if fresh_inputs & hardware.HOME:
                self.steps_out_at_home = self._count_pulses()

    def release(self) -> None:
        self.halt()
        self.enable(False)
        self._pacer.irq(None)
        self._pacer.active(0)
        self._pulser.active(0)
        self._step_pin.init(Pin.OUT, value=self._rest_level)
        for program in self._programs:
            rp2.PIO(1).remove_program(program)

    def _turn(self, outwards: int) -> None:
        time.sleep_us(self._dir_hold_us)
        self._dir_pin(self._outward_level == bool(outwards))
        self._state[_OUTWARDS] = outwards
        self._state[_STOPPING_INPUTS] = (
            hardware.ESTOP | hardware.ALARM | (hardware.FAR_LIMIT if outwards else 0)
        )
        time.sleep_us(self._dir_setup_us)

    @micropython.viper
    def _trip_if_stopped(self) -> object:
        state = ptr32(self._state)
        stops = state[_ACTIVE_INPUTS] & state[_STOPPING_INPUTS]
        if stops != 0 and state[_BUSY] != 0:
            ptr32(int(_PIO_CLEAR_BITS_PAGE) << 12)[_CONTROL] = _PACER_BIT
            state[_TRIPPED_INPUTS] |= stops

    @micropython.viper
    def _count_pulses(self) -> int:
        pio = ptr32(int(_PIO_PAGE) << 12)
        pio[_PULSER_EXECUTE] = _SEND_X
        while pio[_FIFO_LEVELS] >> _PULSER_LEVEL_SHIFT == 0:
            pass
        return (0 - pio[_PULSER_FIFO]) & _WRAP_MASK

    @micropython.viper
    def _refill(self, _machine: object) -> object:
        state = ptr32(self._state)
        ring = ptr32(self._ring)
        pio = ptr32(int(_PIO_PAGE) << 12)
        while state[_TAIL] != state[_HEAD] and (pio[_FIFO_LEVELS] >> _PACER_LEVEL_SHIFT) & 15 <= 2:
            slot = (state[_TAIL] & (_RING_SEGMENTS - 1)) << 1
            pio[_PACER_FIFO] = ring[slot]
            pio[_PACER_FIFO] = ring[slot + 1]
            state[_TAIL] = (state[_TAIL] + 1) & _LAPS_MASK
