"""Frames on a byte stream: SLIP around a type, a sequence number, a payload and a CRC."""

from binascii import crc_hqx
from typing import NamedTuple

MAX_FRAME_BYTES = 192  # type to CRC, before escaping
MAX_PAYLOAD_BYTES = MAX_FRAME_BYTES - 4

_END, _ESC = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESC = b"\xdb\xdc", b"\xdb\xdd"


class Frame(NamedTuple):
    """A frame that passed its check. The payload's meaning is left to `protocol`."""

    type: int
    seq: int
    payload: bytes


def crc16(data: bytes) -> int:
    """CRC-16/CCITT-FALSE."""
    return crc_hqx(data, 0xFFFF)


def pack(frame: Frame) -> bytes:
    """The frame's bytes on the wire. The leading delimiter cuts off any noise before it."""
    if len(frame.payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"a payload holds {MAX_PAYLOAD_BYTES} bytes, got {len(frame.payload)}")
    body = bytes([frame.type, frame.seq]) + frame.payload
    body += crc16(body).to_bytes(2, "little")
    return _END + body.replace(_ESC, _ESCAPED_ESC).replace(_END, _ESCAPED_END) + _END


class FrameParser:
    """Finds the frames in bytes cut anywhere, and drops everything else."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        """The frames that `data` completes."""
        *pieces, rest = (self._pending + data).split(_END)
        # One byte more than any escaped frame can have, so an overlong piece stays overlong.
        self._pending = rest[: 2 * MAX_FRAME_BYTES + 1]
        return [frame for piece in pieces if (frame := _unpack(piece)) is not None]


def _unpack(piece: bytes) -> Frame | None:
    if piece.count(_ESC) != piece.count(_ESCAPED_END) + piece.count(_ESCAPED_ESC):
        return None
    body = piece.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESC, _ESC)
    if not 4 <= len(body) <= MAX_FRAME_BYTES:
        return None
    if crc16(body[:-2]) != int.from_bytes(body[-2:], "little"):
        return None
    return Frame(body[0], body[1], body[2:-2])
