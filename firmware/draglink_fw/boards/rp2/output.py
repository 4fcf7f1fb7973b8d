"""The output encoder. Imported only when it is fitted.

Both encoders are also read between the samples, which averages out their rounding.
"""

# Viper has no `-> None`, so methods without a result are declared `-> object`.
# mypy: disable-error-code="return"

from array import array

import micropython
from machine import Timer

from draglink_fw.boards.rp2.decoders import Decoders
from draglink_fw.compat import const
from draglink_fw.hardware import Counter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from draglink_fw.boards.rp2.viper_types import ptr32

_READINGS_HZ = const(2000)
_MAX_READINGS = const(64)
# Also the numbers of their machines, and the words of `Decoders.state` that hold their counts.
_CRANK = const(0)
_OUTPUT = const(1)
_UNUSED_BITS = const(4)  # Above a count.

# Words of the state: the crank's and the output's count at the last sample, and the sums of the
# readings since, each less that count.
_SAMPLED = const(0)
_SUM = const(2)
_READINGS = const(4)


class OutputEncoder(Counter):
    def __init__(self, decoders: Decoders, crank: Counter, a_pin: int, b_pin: int) -> None:
        super().__init__()
        decoders.start(_OUTPUT, a_pin, b_pin, 0)
        self._read = decoders.read
        self._counts = decoders.state
        self._counters = (crank, self)
        self._state = array("i", [0] * (_READINGS + 1))
        self._timer: Any = Timer(-1)

    def start_reading(self) -> None:
        """After the first sample."""
        self._timer.init(freq=_READINGS_HZ, callback=self._add_reading, hard=True)

    def release(self) -> None:
        self._timer.deinit()

    @micropython.viper
    def sample(self) -> int:
        """Just after both were read, renew their counters. Returns `Board.readings`."""
        state = ptr32(self._state)
        counts = ptr32(self._counts)
        readings = state[_READINGS]
        state[_READINGS] = 0
        for shaft in range(_OUTPUT + 1):
            moved = (counts[shaft] - state[_SAMPLED + shaft]) << _UNUSED_BITS >> _UNUSED_BITS
            lag_q4 = 0
            if readings:
                lag_q4 = (moved << 4) - (state[_SUM + shaft] << 4) // readings
            state[_SAMPLED + shaft] = counts[shaft]
            state[_SUM + shaft] = 0
            counter = self._counters[shaft]
            counter.moved = moved
            counter.lag_q4 = lag_q4
        if readings:
            return readings
        return 1

    @micropython.viper
    def _add_reading(self, _timer: object) -> object:
        state = ptr32(self._state)
        counts = ptr32(self._counts)
        if state[_READINGS] < _MAX_READINGS:
            self._read(_OUTPUT)
            state[_READINGS] += 1
            for shaft in range(_OUTPUT + 1):
                moved = (counts[shaft] - state[_SAMPLED + shaft]) << _UNUSED_BITS >> _UNUSED_BITS
                state[_SUM + shaft] += moved
