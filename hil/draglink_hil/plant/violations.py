"""What must never happen to the mechanism or the driver."""

from enum import StrEnum


class Violation(StrEnum):
    SAFE_LIMIT = "SAFE_LIMIT"
    HARD_STOP = "HARD_STOP"
    TIMING = "TIMING"
    TOO_FAST = "TOO_FAST"
    UNASKED = "UNASKED"


class ViolationLog:
    """The first instance of each kind."""

    def __init__(self) -> None:
        self.first: dict[Violation, str] = {}

    def record(self, kind: Violation, time_ns: int, detail: str) -> None:
        self.first.setdefault(kind, f"{kind} at {time_ns / 1e9:.6f} s: {detail}")

    def take(self) -> dict[Violation, str]:
        taken, self.first = self.first, {}
        return taken
