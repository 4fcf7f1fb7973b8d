"""A quadrature counter on a PCNT unit."""

from esp32 import PCNT
from machine import Pin

from draglink_fw.compat import const
from draglink_fw.hardware import Counter

# The unit returns to 0 at either limit, so it holds the count modulo this. Taking differences
# modulo the same number needs no overflow handler, and so cannot be misled by a late one.
_RANGE = const(32000)
# Pulses shorter than this many 12.5 ns cycles are noise.
_FILTER_CYCLES = const(40)


def _acknowledge(unit: PCNT) -> None:
    unit.irq().flags()


class PcntCounter(Counter):
    """Right as long as fewer than 16,000 counts pass between two samples."""

    def __init__(self, unit_id: int, a: Pin, b: Pin) -> None:
        super().__init__()
        self.unit = unit = PCNT(unit_id, min=-_RANGE, max=_RANGE, filter=_FILTER_CYCLES)
        up, down, flip = PCNT.INCREMENT, PCNT.DECREMENT, PCNT.REVERSE
        unit.init(channel=0, pin=a, mode_pin=b, rising=down, falling=up, mode_low=flip)
        unit.init(channel=1, pin=b, mode_pin=a, rising=up, falling=down, mode_low=flip)
        # Keeps the limit comparators switched on, as machine.Encoder has them.
        unit.irq(_acknowledge, PCNT.IRQ_MIN | PCNT.IRQ_MAX)
        unit.start()
        self._count = 0

    def take(self, count: int) -> None:
        """Set `moved` from a new reading of the unit."""
        self.moved = (count - self._count + _RANGE // 2) % _RANGE - _RANGE // 2
        self._count = count
