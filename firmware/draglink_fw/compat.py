"""MicroPython's `const`, for code that also runs on CPython."""


# MicroPython's compiler folds `NAME = const(...)` by itself and never calls this.
def const(value: int) -> int:
    return value
