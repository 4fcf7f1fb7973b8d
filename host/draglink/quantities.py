"""What a drive can be told to hold."""

from typing import Literal, NamedTuple

Target = float | Literal["MIN", "MAX"]


class Quantity(NamedTuple):
    header: str
    label: str
    unit: str = ""

    def show(self, value: float) -> str:
        return f"{value:.6g} {self.unit}".strip()


QUANTITIES = {
    "delta": Quantity("AMPL:DELT", "δ"),
    "epsilon": Quantity("AMPL:EPS", "εд"),
    "center_mm": Quantity("CENT", "center distance", "mm"),
    "swing_rpm": Quantity("AMPL:SWIN", "swing", "rpm"),
    "acceleration_rad_s2": Quantity("AMPL:ACC", "peak acceleration", "rad/s²"),
}
