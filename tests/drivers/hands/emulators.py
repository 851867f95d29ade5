"""Commercial hands as their protocols describe them. Nothing here uses the drivers or the SDKs.

Every emulator has a motor ``index``, which the tests drive, and whose travel is ``ENDS``.
"""

import math
import struct
import threading
import time
from dataclasses import dataclass


@dataclass
class Motor:
    """In the device's units. An ``obstacle`` lies on the way from ``ends[0]`` to ``ends[1]``."""

    ends: tuple[float, float]
    at: float
    goal: float
    speed: float = math.inf
    force_cap: float = 1.0
    powered: bool = True
    halted: bool = False
    obstacle: float = math.inf

    def fraction(self, value):
        return (value - self.ends[0]) / (self.ends[1] - self.ends[0])

    def units(self, fraction):
        return self.ends[0] + fraction * (self.ends[1] - self.ends[0])

    @property
    def force(self):
        """Full force takes a goal that is a tenth of the travel inside the obstacle."""
        if not self.powered or self.fraction(self.at) < self.obstacle - 1e-9:
            return 0.0
        return min(max(10 * (self.fraction(self.goal) - self.obstacle), 0), self.force_cap)

    def advance(self, seconds):
        if self.powered and not self.halted and seconds > 0:
            reach = self.speed * seconds
            to = min(max(self.goal, self.at - reach), self.at + reach)
            self.at = self.units(self.obstacle) if self.fraction(to) > self.obstacle else to


class Emulator:
    """``path`` has every position of the index, and ``caps`` the limits under which it moved."""

    def __init__(self, start=0.2, obstacle=math.inf, clock=time.monotonic):
        self.clock, self.now = clock, clock()
        self.lock = threading.RLock()
        self.requests, self.path, self.caps = [], [], set()
        self.buffer = b""
        self.boot(start)
        self.index.obstacle = obstacle

    @property
    def position(self):
        with self.lock:
            self.advance()
            return self.index.fraction(self.index.at)

    @property
    def force(self):
        with self.lock:
            self.advance()
            return self.index.force

    def reboot(self, start):
        with self.lock:
            self.boot(start)

    def motor(self, start, ends=None, **options):
        ends = ends or self.ENDS
        at = round(ends[0] + start * (ends[1] - ends[0]))
        return Motor(ends, at, at, **options)

    def advance(self):
        before, self.now, index = self.now, self.clock(), self.index
        was = index.at
        running_s = min(self.now, self.deadline()) - before
        for motor in self.motors:
            motor.advance(running_s)
        if self.now > self.deadline():
            self.time_out()
        if abs(index.at - was) > 0.5:
            self.caps.add((index.speed / abs(self.ENDS[1] - self.ENDS[0]), index.force_cap))
        self.path.append(index.fraction(index.at))

    def deadline(self):
        return math.inf

    def receive(self, data):
        with self.lock:
            self.advance()
            self.buffer += data
            answer = b""
            while request := self.next_request():
                self.requests.append(request)
                answer += self.answer(request)
            return answer

    def cut(self, header, length_of):
        start = self.buffer.find(header)
        rest = self.buffer[start:]
        if start < 0 or len(rest) < len(header) + 3 or len(rest) < length_of(rest):
            return None
        self.buffer = rest[length_of(rest) :]
        return rest[: length_of(rest)]


class Inspire(Emulator):
    ENDS = (1000, 0)

    def boot(self, start):
        self.motors = [self.motor(start) for _ in range(6)]
        self.index = self.motors[3]
        self.memory = bytearray(2000)
        struct.pack_into("<12h", self.memory, 1486, *(m.at for m in self.motors), *[1000] * 6)
        struct.pack_into("<6h", self.memory, 1522, *[1000] * 6)

    def overheat(self):
        self.memory[1606 + 3] = 2

    def next_request(self):
        return self.cut(b"\xeb\x90", lambda it: it[3] + 5)

    def answer(self, request):
        if request[2] != 1 or sum(request[2:-1]) % 256 != request[-1]:
            return b""
        address, data = request[5] + 256 * request[6], request[7:-1]
        if request[4] == 0x12:
            self.memory[address : address + len(data)] = data
            targets, forces, _, speeds = struct.iter_unpack("<6h", self.memory[1486:1534])
            for i, motor in enumerate(self.motors):
                motor.goal = motor.goal if targets[i] == -1 else targets[i]
                motor.force_cap, motor.speed = forces[i] / 1000, speeds[i]
            reply = b"\x01"
        else:
            struct.pack_into("<6h", self.memory, 1546, *(round(m.at) for m in self.motors))
            struct.pack_into("<6h", self.memory, 1582, *(int(m.force * 1000) for m in self.motors))
            reply = self.memory[address : address + data[0]]
        body = bytes([1, len(reply) + 3]) + request[4:7] + reply
        return b"\x90\xeb" + body + bytes([sum(body) % 256])


class Ability(Emulator):
    ENDS = (0, 100)
    opens_when_left = False

    def boot(self, start):
        self.motors = [self.motor(start, powered=False) for _ in range(5)]
        self.motors.append(self.motor(start, (0, -100), powered=False))
        self.index, self.heard_at, self.limited = self.motors[0], math.inf, 0

    def overheat(self):
        self.limited = 1

    def deadline(self):
        return self.heard_at + 0.3

    def time_out(self):
        self.heard_at = math.inf
        for motor in self.motors:
            motor.powered = False
            motor.at = 0 if self.opens_when_left else motor.at

    def next_request(self):
        stuffed, found, rest = self.buffer.lstrip(b"\x7e").partition(b"\x7e")
        if not found:
            return None
        self.buffer = rest
        first, *others = stuffed.split(b"\x7d")
        return first + b"".join(bytes([it[0] ^ 0x20]) + it[1:] for it in others)

    def answer(self, request):
        if request[0] != 0x50 or sum(request) % 256:
            return b""
        if request[1] & 0xF0 == 0x10:
            for motor, count in zip(self.motors, struct.unpack("<6h", request[2:-1]), strict=True):
                motor.goal, motor.powered = count * 150 / 32767, True
        if self.index.powered:
            self.heard_at = self.now
        reply = bytes([request[1]])
        for motor in self.motors:
            reply += struct.pack("<2h", round(motor.at * 32767 / 150), round(motor.force * 620.606))
        reply += bytes(12 if request[1] & 3 == 2 else 45) + bytes([self.limited])
        reply += bytes([-sum(reply) % 256])
        escaped = (bytes([0x7D, it ^ 0x20] if it in (0x7D, 0x7E) else [it]) for it in reply)
        return b"\x7e" + b"".join(escaped) + b"\x7e"


class Bus(Emulator):
    """Servos 1 (the index) and 2. They start limp, with a goal of 0 that must not be obeyed."""

    def boot(self, start):
        self.motors = [self.motor(start, powered=False) for _ in range(2)]
        self.index = self.motors[0]
        self.tables = {servo: self.table() for servo in (1, 2)}
        self.errors = {1: 0, 2: 0}
        self.writes, self.went_limp, self.heard_at = [], False, self.now
        for servo in self.tables:
            self.apply(servo)

    def obey(self, servo, instruction, parameters, width):
        """``width`` is the size of an address or a length."""
        address = int.from_bytes(parameters[:width], "little")
        size, rest = (
            int.from_bytes(parameters[width : 2 * width], "little"),
            parameters[2 * width :],
        )
        self.heard_at = self.now
        if instruction == 0x83:
            for i in range(0, len(rest), size + 1):
                if rest[i] in self.tables:
                    self.store(rest[i], address, rest[i + 1 : i + 1 + size])
            return b""
        if instruction == 0x82:
            return b"".join(self.load(it, address, size) for it in rest if it in self.tables)
        if servo not in self.tables:
            return b""
        if instruction == 2:
            return self.load(servo, address, size)
        if instruction == 3:
            return self.status(servo, b"", self.store(servo, address, parameters[width:]))
        return self.status(servo, self.PING)

    def load(self, servo, address, size):
        self.measure(self.tables[servo], self.motors[servo - 1])
        return self.status(servo, bytes(self.tables[servo][address : address + size]))

    def store(self, servo, address, data):
        self.writes.append((servo, address))
        if error := self.refusal(self.tables[servo], address):
            return error
        was_powered = self.motors[servo - 1].powered
        self.tables[servo][address : address + len(data)] = data
        self.apply(servo, address)
        self.went_limp |= was_powered and not self.motors[servo - 1].powered
        return 0

    def refusal(self, table, address):
        return 0


def crc(data):
    value = 0
    for byte in data:
        value ^= byte << 8
        for _ in range(8):
            value = (value << 1 ^ (0x8005 if value & 0x8000 else 0)) & 0xFFFF
    return value.to_bytes(2, "little")


class Dynamixel(Bus):
    ENDS = (2048, 3072)
    PING = b"\x06\x04\x26"

    def table(self):
        table = bytearray(150)
        table[11] = 3
        table[38:40] = table[102:104] = (1000).to_bytes(2, "little")
        return table

    def overheat(self):
        self.errors[1], self.tables[1][70], self.tables[1][64] = 0x80, 4, 0
        self.apply(1)

    def deadline(self):
        ticks = self.tables[1][98]
        return self.heard_at + ticks * 0.02 if 0 < ticks < 128 and self.index.powered else math.inf

    def time_out(self):
        for servo, table in self.tables.items():
            if table[98]:
                table[98] = 0xFF
                self.apply(servo)

    def refusal(self, table, address):
        if address < 64 and table[64]:
            return 7
        return 4 if table[98] == 0xFF and address in (100, 102, 104, 116) else 0

    def apply(self, servo, address=None):
        table, motor = self.tables[servo], self.motors[servo - 1]
        if address == 11:
            table[102:104], table[108:116] = table[38:40], bytes(8)
        current, velocity, motor.goal = struct.unpack_from("<h8xii", table, 102)
        motor.powered, motor.halted = bool(table[64]), table[98] == 0xFF
        motor.force_cap = current / 1000 if table[11] == 5 else 1.0
        is_limited = velocity and not table[10] & 4
        motor.speed = velocity * 0.229 * 4096 / 60 if is_limited else math.inf

    def measure(self, table, motor):
        struct.pack_into("<h4xi", table, 126, round(motor.force * 1000), round(motor.at))

    def next_request(self):
        return self.cut(b"\xff\xff\xfd\x00", lambda it: 7 + it[5] + 256 * it[6])

    def answer(self, request):
        if crc(request[:-2]) != request[-2:]:
            return b""
        parameters = request[8:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
        return self.obey(request[4], request[7], parameters, 2)

    def status(self, servo, data, error=0):
        body = bytes([0x55, error | self.errors[servo]]) + data
        body = body.replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
        packet = b"\xff\xff\xfd\x00" + struct.pack("<BH", servo, len(body) + 2) + body
        return packet + crc(packet)


class Sts(Bus):
    ENDS = (3072, 2048)
    PING, ORDER, MODEL, TOP = b"", "<", 777, 4095

    def table(self):
        table = bytearray(80)
        for address, value in ((3, self.MODEL), (11, self.TOP), (16, 1000)):
            struct.pack_into(self.ORDER + "H", table, address, value)
        table[48:50] = table[16:18] if self.ORDER == "<" else b"\x01\x00"
        return table

    def overheat(self):
        self.errors[1] = 4

    def apply(self, servo, address=None):
        table, motor = self.tables[servo], self.motors[servo - 1]
        table[40] |= address == 42  # a goal switches the torque on
        motor.goal, _, speed, torque = struct.unpack_from(self.ORDER + "4H", table, 42)
        motor.powered, motor.speed = bool(table[40]), speed or math.inf
        motor.force_cap = torque / 1000 if self.ORDER == "<" else 1.0

    def measure(self, table, motor):
        load = round(motor.force * 1000) | 0x400  # the sign bit
        struct.pack_into(self.ORDER + "H2xH", table, 56, round(motor.at), load)

    def next_request(self):
        return self.cut(b"\xff\xff", lambda it: 4 + it[3])

    def answer(self, request):
        if sum(request[2:]) % 256 != 255 or (request[4] == 0x82 and self.ORDER == ">"):
            return b""
        return self.obey(request[2], request[4], request[5:-1], 1)

    def status(self, servo, data, error=0):
        body = bytes([servo, len(data) + 2, self.errors[servo]]) + data
        return b"\xff\xff" + body + bytes([~sum(body) % 256])


class Scs(Sts):
    ENDS = (400, 720)
    ORDER, MODEL, TOP = ">", 1284, 1023
