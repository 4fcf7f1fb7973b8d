"""Both encoders and the index, on PIO 0.

Machine 0 counts the crank and machine 1 the output. Machines 2 and 3 start counting the crank when
the index rises or falls, so they know how far back that was, however late they are asked.
"""

# Viper has no `-> None`, so methods without a result are declared `-> object`.
# mypy: disable-error-code="return, return-value, override"

from array import array

import micropython
import rp2
from machine import Pin, Timer

from draglink_fw import hardware
from draglink_fw.boards.rp2 import programs
from draglink_fw.boards.rp2.loader import assemble
from draglink_fw.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from draglink_fw.boards.rp2.viper_types import ptr32

_NO_INDEX = const(0x3FFFFFFF)

_CRANK = const(0)
_OUTPUT = const(1)
_RISE = const(2)
_FALL = const(3)

_GPIO_LEVELS = const(0xD0000004)
# PIO 0 and its registers, in words. A machine's own registers are 6 words after the one before.
_PIO = const(0x50200000)
_FIFO_STATUS = const(1)
_FIFO = const(8)
_ADDRESS = const(53)
_EXECUTE = const(54)
_EMPTY_SHIFT = const(8)
_SEND_X = const(0x4020)
_SEND_Y = const(0x4040)

# Words of the state, four of each: one for each machine.
_A_PIN = const(0)
_B_PIN = const(4)
_FIRST_COUNT = const(8)  # The phase at which the machine started.
_FIRST_EDGES = const(12)  # What to add to Y - X for the edges of A since phase 0.
_COUNT = const(16)
_SAMPLED_COUNT = const(20)
_RESTART = const(24)  # The jump that sends it back to wait for the index.
# Single words.
_SECOND = const(28)  # The machine to read with the crank's: _OUTPUT, or _CRANK for none.
_INDEX_MASK = const(29)
_INDEX_HIGH = const(30)
_READINGS = const(31)
# For the crank and the output: the sum of those readings, each less the sampled count.
_READING_SUM = const(32)
_STATE_WORDS = const(34)

# With an output encoder, both are read between samples too, which averages out their rounding.
_READINGS_HZ = const(2000)
_MAX_READINGS = const(64)


class Encoders:
    def __init__(self, board: "dict[str, Any]", has_index: bool, has_output: bool) -> None:
        self.crank = hardware.Counter()
        self.output = hardware.Counter() if has_output else None
        self._state = state = array("i", [0] * _STATE_WORDS)
        index_pin = board["crank_index_pin"] if has_index else 0
        self._program = assemble(programs.decoder(index_pin))
        self._machines: list[rp2.StateMachine] = []
        crank_pins = (board["crank_a_pin"], board["crank_b_pin"])
        self._start(_CRANK, crank_pins, 0)
        if has_output:
            self._start(_OUTPUT, (board["output_a_pin"], board["output_b_pin"]), 0)
            state[_SECOND] = _OUTPUT
        if has_index:
            Pin(index_pin, Pin.IN, Pin.PULL_UP)
            self._start(_RISE, crank_pins, programs.AWAIT_RISE)
            self._start(_FALL, crank_pins, programs.AWAIT_FALL)
            state[_INDEX_MASK] = 1 << index_pin
        self.sample()
        self._timer: Any = Timer(-1)
        if has_output:
            self._timer.init(freq=_READINGS_HZ, callback=self._add_reading, hard=True)

    @micropython.viper
    def sample(self) -> int:
        """Refresh both counters and return `Board.readings`. Call with interrupts off."""
        state = ptr32(self._state)
        index_high = int(self._read(state[_SECOND]))
        count = state[_COUNT + _CRANK]
        moved = count - state[_SAMPLED_COUNT + _CRANK]
        state[_SAMPLED_COUNT + _CRANK] = count
        crank = self.crank
        crank.moved = moved
        readings = 1
        if state[_SECOND]:
            output_moved = state[_COUNT + _OUTPUT] - state[_SAMPLED_COUNT + _OUTPUT]
            state[_SAMPLED_COUNT + _OUTPUT] = state[_COUNT + _OUTPUT]
            readings = state[_READINGS]
            if readings == 0:
                readings = 1
                state[_READING_SUM + _CRANK] = moved
                state[_READING_SUM + _OUTPUT] = output_moved
            output: Any = self.output
            output.moved = output_moved
            output.lag_q4 = (output_moved << 4) - (state[_READING_SUM + _OUTPUT] << 4) // readings
            crank.lag_q4 = (moved << 4) - (state[_READING_SUM + _CRANK] << 4) // readings
            state[_READINGS] = state[_READING_SUM + _CRANK] = state[_READING_SUM + _OUTPUT] = 0
        if state[_INDEX_MASK]:
            crank.index_offset = self._find_index(moved, index_high)
        return readings

    def release(self) -> None:
        self._timer.deinit()
        for machine in self._machines:
            machine.active(0)
        rp2.PIO(0).remove_program(self._program)

    @micropython.viper
    def _add_reading(self, _timer: object) -> object:
        state = ptr32(self._state)
        if state[_READINGS] < _MAX_READINGS:
            self._read(_OUTPUT)
            state[_READINGS] += 1
            for machine in range(_OUTPUT + 1):
                moved = state[_COUNT + machine] - state[_SAMPLED_COUNT + machine]
                state[_READING_SUM + machine] += moved

    @micropython.viper
    def _find_index(self, moved: int, index_high: int) -> int:
        state = ptr32(self._state)
        count = state[_SAMPLED_COUNT + _CRANK]
        lowest = _NO_INDEX
        if state[_INDEX_HIGH]:
            lowest = 0 - moved
        if index_high != 0 and lowest > 0:
            lowest = 0
        state[_INDEX_HIGH] = index_high
        pio = ptr32(_PIO)
        for machine in range(_RISE, _FALL + 1):
            if (pio[_FIFO_STATUS] >> (_EMPTY_SHIFT + machine)) & 1 == 0:
                self._take_first_levels(machine)
                self._read(machine)
                pio[_EXECUTE + 6 * machine] = state[_RESTART + machine]
                counts_since = state[_COUNT + machine] - state[_FIRST_COUNT + machine]
                offset = state[_COUNT + _CRANK] - counts_since - count
                # A gated index falls with the edge that leaves its lowest count, going back.
                if machine == _FALL:
                    offset += 1
                if offset < lowest:
                    lowest = offset
        return lowest

    def _start(self, number: int, pins: "tuple[int, int]", entry: int) -> None:
        state = self._state
        state[_A_PIN + number], state[_B_PIN + number] = pins
        # Many encoders have open-collector outputs.
        a, b = (Pin(pin, Pin.IN, Pin.PULL_UP) for pin in pins)
        machine = rp2.StateMachine(number, self._program, in_base=a, jmp_pin=b)
        self._machines.append(machine)
        while machine.rx_fifo():
            machine.get()
        # An unconditional jump is encoded as its bare address.
        state[_RESTART + number] = self._address(number) + entry
        machine.exec(state[_RESTART + number])
        machine.active(1)
        if entry == 0:
            while not machine.rx_fifo():
                pass
            self._take_first_levels(number)
            state[_SAMPLED_COUNT + number] = state[_FIRST_COUNT + number]

    @micropython.viper
    def _address(self, machine: int) -> int:
        return ptr32(_PIO)[_ADDRESS + 6 * machine]

    @micropython.viper
    def _take_first_levels(self, machine: int) -> object:
        state = ptr32(self._state)
        # The pins come rotated, A lowest.
        levels = ptr32(_PIO)[_FIFO + machine]
        a = levels & 1
        b = (levels >> ((state[_B_PIN + machine] - state[_A_PIN + machine]) & 31)) & 1
        phase = (b << 1) | (a ^ b)
        state[_FIRST_COUNT + machine] = phase
        state[_FIRST_EDGES + machine] = ((phase + 1) >> 1) + a

    @micropython.viper
    def _read(self, second: int) -> int:
        """Count with the crank's machine and a second one, and say whether the index is high."""
        pio = ptr32(_PIO)
        gpio = ptr32(_GPIO_LEVELS)
        execute = ptr32(int(_PIO) + 4 * (_EXECUTE + 6 * second))
        # These accesses take well under 1 µs, so at most one more count comes between them.
        pio[_EXECUTE] = _SEND_X
        pio[_EXECUTE] = _SEND_Y
        levels = gpio[0]
        if second:
            execute[0] = _SEND_X
            execute[0] = _SEND_Y
        state = ptr32(self._state)
        machine = _CRANK
        while True:
            forwards = 0 - pio[_FIFO + machine]
            edges = state[_FIRST_EDGES + machine] + forwards + pio[_FIFO + machine]
            a = (levels >> state[_A_PIN + machine]) & 1
            b = (levels >> state[_B_PIN + machine]) & 1
            # After n edges of A the count is 2n - 1 or 2n. Of the four counts around those, the
            # levels fit exactly one, even if they were read one count earlier or later.
            lowest = 2 * edges - 2
            state[_COUNT + machine] = lowest + ((((b << 1) | (a ^ b)) - lowest) & 3)
            if machine == second:
                return levels & state[_INDEX_MASK]
            machine = second
