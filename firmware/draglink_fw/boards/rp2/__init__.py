"""The Raspberry Pi Pico and Pico W.

PIO 0 decodes the encoders and the index. Machines 2 and 3 of PIO 1 make the steps, which leaves
the Pico W's radio its state machine and program space there.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from draglink_fw.hardware import Board


def open_board(settings: "dict[str, Any]") -> "Board":
    # Imported here so that a desktop can import `programs`.
    from draglink_fw.boards.rp2.board import Rp2Board

    return Rp2Board(settings)
