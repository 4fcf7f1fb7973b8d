"""CRC-16/MODBUS. Over a frame and its own two check bytes it comes to 0."""

from array import array

from draglink_fw.compat import const

START = const(0xFFFF)


def _remainder(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return value


_TABLE = array("H", [_remainder(byte) for byte in range(256)])


def update(crc: int, data: bytearray, start: int, end: int) -> int:
    table = _TABLE
    for index in range(start, end):
        crc = crc >> 8 ^ table[(crc ^ data[index]) & 0xFF]
    return crc
