"""Switches that can stick, bounce and pick up spikes."""

import heapq
import random
from enum import IntEnum
from typing import NamedTuple


class Input(IntEnum):
    HOME = 1
    ESTOP = 2
    FAR = 4
    ALARM = 8


class Edge(NamedTuple):
    time_ns: int
    input: Input
    active: bool


class Switches:
    def __init__(self) -> None:
        self._random = random.Random(1)
        self._pressed = dict.fromkeys(Input, False)
        self._stuck: dict[Input, bool] = {}
        # Each entry inverts its wire, so bounce and spikes may overlap freely.
        self._toggles: list[tuple[int, Input]] = []
        self.levels = dict.fromkeys(Input, False)  # On the wires, as of the last edge taken.
        self.bounce_ns = 0

    def is_pressed(self, switch: Input) -> bool:
        return self._pressed[switch]

    def press(self, time_ns: int, switch: Input, pressed: bool) -> None:
        if pressed == self._pressed[switch]:
            return
        self._pressed[switch] = pressed
        if switch not in self._stuck:
            heapq.heappush(self._toggles, (time_ns, switch))
            for _ in range(8 if self.bounce_ns else 0):
                chatter_ns = time_ns + self._random.randint(1, self.bounce_ns)
                heapq.heappush(self._toggles, (chatter_ns, switch))

    def stick(self, time_ns: int, switch: Input, active: bool | None) -> None:
        """None frees the switch."""
        before = self._stuck.pop(switch, self._pressed[switch])
        if active is not None:
            self._stuck[switch] = active
        if before != self._stuck.get(switch, self._pressed[switch]):
            heapq.heappush(self._toggles, (time_ns, switch))

    def spike(self, time_ns: int, switch: Input, width_ns: int) -> None:
        heapq.heappush(self._toggles, (time_ns, switch))
        heapq.heappush(self._toggles, (time_ns + width_ns, switch))

    def take_edges(self, until_ns: int) -> list[Edge]:
        edges = []
        while self._toggles and self._toggles[0][0] <= until_ns:
            time_ns, switch = heapq.heappop(self._toggles)
            self.levels[switch] = not self.levels[switch]
            edges.append(Edge(time_ns, switch, self.levels[switch]))
        return edges
