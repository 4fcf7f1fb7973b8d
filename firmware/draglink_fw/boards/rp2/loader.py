"""Turns instruction words into a program that `rp2.StateMachine` accepts."""

import rp2

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    def word(instruction: int) -> None: ...


def assemble(instructions: "tuple[int, ...]", **options: "Any") -> "Any":
    # While this runs, `asm_pio` swaps the module's globals for its own, `word` among them.
    def emit() -> None:
        for instruction in instructions:
            word(instruction)

    return rp2.asm_pio(autopush=True, out_shiftdir=rp2.PIO.SHIFT_RIGHT, **options)(emit)
