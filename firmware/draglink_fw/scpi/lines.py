"""Cuts a byte stream into lines and sends replies, in bounded memory and without blocking."""

from draglink_fw.compat import const
from draglink_fw.hardware import Stream

_CHUNK_BYTES = const(64)
_LINE_BYTES = const(256)
_REPLY_BYTES = const(2048)


def crc16_xmodem(data: bytes) -> int:
    crc = 0
    for byte in data:
        mixed = crc >> 8 ^ byte
        mixed ^= mixed >> 4
        crc = (crc << 8 ^ mixed << 12 ^ mixed << 5 ^ mixed) & 0xFFFF
    return crc


class LineReader:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._chunk = bytearray(_CHUNK_BYTES)
        self._line = bytearray(_LINE_BYTES)
        self._length = 0
        self.lines: "list[bytes | None]" = []  # None stands for one that was too long.

    def read(self) -> bool:
        """Add the lines that the next chunk completes. False if nothing has arrived."""
        count = self._stream.read_into(self._chunk)
        chunk = self._chunk
        line = self._line
        length = self._length
        for index in range(count):
            byte = chunk[index]
            if byte == 10 or byte == 13:
                if length:
                    self.lines.append(bytes(line[:length]) if length <= _LINE_BYTES else None)
                length = 0
            elif length < _LINE_BYTES:
                line[length] = byte
                length += 1
            else:
                length = _LINE_BYTES + 1
        self._length = length
        return count > 0


class ReplyWriter:
    """Holds only what is unsent, so the limit costs no heap while the host is reading."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._buffer = bytearray()
        self._start = 0

    def add(self, line: bytes) -> bool:
        """Queue a whole line, or none of it."""
        waiting = len(self._buffer) - self._start
        if waiting + len(line) > _REPLY_BYTES:
            return False
        self._buffer = self._buffer[self._start :] + line if waiting else bytearray(line)
        self._start = 0
        return True

    def has_unsent(self) -> bool:
        return self._start < len(self._buffer)

    def flush(self) -> bool:
        """True if some bytes left and more are waiting."""
        end = len(self._buffer)
        if self._start == end:
            return False
        sent = self._stream.write(self._buffer, self._start, end)
        self._start += sent
        return sent > 0 and self._start < end
