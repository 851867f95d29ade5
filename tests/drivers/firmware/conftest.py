"""Builds of the firmware, and handles on them while they run."""

import subprocess
import threading
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest

from bmui.drivers.hands.framing import FrameParser
from bmui.drivers.hands.protocol import decode, encode
from rig import ROOT, missing, run, tool

HERE = Path(__file__).parent
SKETCH = ROOT / "drivers" / "firmware" / "servo_hand"
STRICT = "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror", "-pedantic", "-std=c99"
BENCH = *STRICT, "-I", SKETCH / "src", *sorted(SKETCH.glob("src/*.c")), HERE / "bench.c"


@contextmanager
def talking(*command):
    """A function that sends a line to a program and returns its answer."""
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:

        def ask(line):
            print(line, file=process.stdin, flush=True)
            answer = process.stdout.readline()
            assert answer, f"{command[0]} ended at {line!r}"
            return answer.strip()

        yield ask
    assert process.returncode == 0


class Output(NamedTuple):
    engaged: int
    setpoint: int
    force_limit: int


class Core:
    """The C core in bench.c. Positions are in wire units, and time passes only in ``tick``."""

    def __init__(self, ask, names=("grip",), start=None, obstacles=None, now_ms=0):
        self._ask, self._lock, self.now_ms = ask, threading.Lock(), now_ms
        for name in names:
            ask(f"a {name} {(start or {}).get(name, 0)} {(obstacles or {}).get(name, 10_000)}")
        self.accepted = ask(f"i {now_ms} {obstacles is not None:d}") == "1"

    def tick(self, ms=0, pressed=False, fault=False):
        with self._lock:
            self.now_ms += ms
            self._ask(f"t {self.now_ms % 2**32} {pressed:d} {fault:d}")

    def receive(self, data):
        with self._lock:
            return bytes.fromhex(self._ask(f"r {data.hex()}"))

    def request(self, message):
        (frame,) = FrameParser().feed(self.receive(encode(message, 0)))
        return decode(frame)

    @property
    def outputs(self):
        with self._lock:
            words = [int(it) for it in self._ask("o").split()]
        return [Output(*words[at : at + 3]) for at in range(0, len(words), 3)]


class Uno:
    """The simulated board of uno.c, just powered up, with its stop button closed."""

    def __init__(self, ask):
        self._ask = ask
        self.set_button(pressed=False)
        self.run(5)

    def set_button(self, pressed):
        self._ask(f"b {pressed:d}")

    def run(self, ms, data=b""):
        """The bytes that the board sends, and the widths of its pulses by pin."""
        self._ask(f"s {data.hex()}")
        sent, pulses = b"", defaultdict(list)
        for word in self._ask(f"w {ms}").split():
            if ":" in word:
                pin, width_us = map(int, word.split(":"))
                pulses[pin].append(width_us)
            else:
                sent += bytes.fromhex(word)
        return sent, dict(pulses)

    def converse(self, line):
        self._ask(f"s {line.encode().hex()}0a")
        return bytes.fromhex(self._ask("l")).decode().strip()


@pytest.fixture(scope="session")
def builds(tmp_path_factory):
    return tmp_path_factory.mktemp("firmware")


@pytest.fixture(scope="session")
def host_bench(builds):
    sanitizers = "-fsanitize=address,undefined,bounds-strict", "-fno-sanitize-recover=all"
    run(tool("gcc"), "-g", "-O1", *sanitizers, *BENCH, "-o", builds / "bench")
    return builds / "bench"


@pytest.fixture(scope="session")
def avr_bench(builds):
    run(tool("avr-gcc"), "-mmcu=atmega328p", "-Os", *BENCH, "-o", builds / "bench.elf")
    return builds / "bench.elf"


@pytest.fixture(scope="session")
def simulator(builds):
    if not Path("/usr/include/simavr").is_dir():
        missing("the package libsimavr-dev")
    run(tool("gcc"), "-O2", "-Wall", "-Werror", HERE / "uno.c", "-lsimavr", "-o", builds / "uno")
    return builds / "uno"


@pytest.fixture(scope="session")
def sketch(builds):
    """The sketch's folder as it is, built for an Uno by the Arduino IDE's own builder."""
    hardware, folder = Path("/usr/share/arduino/hardware"), builds / "sketch"
    if not (hardware / "arduino" / "avr").is_dir():
        missing("the package arduino-core-avr")
    tool("avr-g++")
    folder.mkdir()
    run(
        tool("arduino-builder"),
        *("-hardware", hardware, "-hardware", "/usr/share/arduino-builder", "-tools", folder),
        *("-fqbn", "arduino:avr:uno", "-build-path", folder),
        # Debian 12's Arduino core uses a macro that its avr-g++ defines only for C.
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"),
        SKETCH / "servo_hand.ino",
    )
    return folder / "servo_hand.ino.elf"


@pytest.fixture
def uno(keep, simulator, sketch):
    return Uno(keep(talking(simulator, sketch)))


@pytest.fixture
def host_core(keep, host_bench, monkeypatch):
    # Nothing is allocated, and the leak checker cannot run in some containers.
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")
    return lambda *names, **options: Core(keep(talking(host_bench)), *names, **options)


@pytest.fixture
def avr_core(keep, simulator, avr_bench):
    """Here an int has 16 bits."""

    def start(*names, **options):
        return Core(Uno(keep(talking(simulator, avr_bench))).converse, *names, **options)

    return start


@pytest.fixture(params=["host_core", "avr_core"])
def core(request):
    """Starts a ``Core``, on each machine in turn."""
    return request.getfixturevalue(request.param)
