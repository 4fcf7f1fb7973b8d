"""Why the core refuses a request. Each protocol turns these into its own codes."""


class Refused(Exception):
    """Nothing has changed. The first argument gives the cause in a few ASCII words."""


class Conflict(Refused):
    """Not in this state."""


class OutOfRange(Refused):
    """The second argument is the limit, in millionths."""


class NotFitted(Refused):
    """The machine file lists no such hardware."""


class NoImage(Refused):
    """The board has no usable image."""


class EmptySlot(Refused):
    """Nothing was saved there."""


class DamagedSlot(Refused):
    """What was saved there cannot be read."""


class WriteFailed(Refused):
    """The file system is full or broken."""


def check_range(name: str, value_micro: int, low_micro: int, high_micro: int) -> None:
    if value_micro < low_micro:
        raise OutOfRange(name + " min", low_micro)
    if value_micro > high_micro:
        raise OutOfRange(name + " max", high_micro)
