"""The [board] and [modbus] sections of the machine file."""

from typing import Any, Literal, NamedTuple

from pydantic import Field

from draglink_lookup.section import Section


class DriverTiming(NamedTuple):
    """What a stepper driver needs, at least."""

    pulse_ns: int  # STEP high, and STEP low
    dir_setup_ns: int
    dir_hold_ns: int
    enable_us: int  # from ENABLE to the first step


DRIVER_TIMING = {
    "generic": DriverTiming(5000, 10_000, 10_000, 200_000),
    "a4988": DriverTiming(1000, 200, 200, 1000),
    "drv8825": DriverTiming(1900, 650, 650, 1700),
    "tmc2209": DriverTiming(100, 20, 20, 2000),
    "dm542": DriverTiming(2500, 5000, 5000, 200_000),
}


class Board(Section):
    type: Literal["pico", "pico_w", "esp32", "esp32s3"] = "pico"
    driver: Literal["generic", "a4988", "drv8825", "tmc2209", "dm542"] = "generic"
    step_pin: int = 2
    dir_pin: int = 3
    enable_pin: int = 4
    home_pin: int = 5
    crank_a_pin: int = 6
    crank_b_pin: int = 7
    crank_index_pin: int = 8
    output_a_pin: int = 10
    output_b_pin: int = 11
    estop_pin: int | None = None
    far_limit_pin: int | None = None
    alarm_pin: int | None = None
    permit_pin: int | None = None
    step_active_low: bool = False
    invert_dir: bool = False
    enable_active_low: bool = True
    home_active_low: bool = True
    permit_active_low: bool = False

    @property
    def timing(self) -> DriverTiming:
        return DRIVER_TIMING[self.driver]

    @property
    def max_steps_s(self) -> int:
        """The highest step rate that both the driver and the board can do."""
        return min(1_000_000, 10**9 // (2 * self.timing.pulse_ns))

    def image_settings(self) -> dict[str, Any]:
        """The "board" section of the machine image."""
        return self.model_dump() | self.timing._asdict()


class Modbus(Section):
    unit: int = Field(1, ge=1, le=247)
    baud: int = Field(19200, ge=1200, le=115200)
    parity: Literal["even", "odd", "none"] = "even"
    uart: int = 0
    tx_pin: int = 16
    rx_pin: int = 17
    direction_pin: int | None = None
