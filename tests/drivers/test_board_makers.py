"""What BrainFlow leaves to us for particular boards, on an emulated Cyton and on files."""

import os
import re
import select
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from bmui.drivers.board import Board, Connection, Wiring
from bmui.drivers.board_packets import Packets
from hand_rig import wait_until
from rig import bmui

from .test_board import inlet_of, publishing

GAIN_1 = "x1000110X"
SUCCESS = b"Success: Channel set for 1$$$"
FAILURE = b"Failure: Communications timeout - Device failed to poll Host$$$"


class Cyton:
    """100 uV on each pin. It gives ``answer`` to a channel's settings, and obeys on SUCCESS."""

    def __init__(self, answer):
        self.answer, self.gain, self.is_streaming, self.starts = answer, 24, False, 0

    def run(self, line, stop):
        while not stop.is_set():
            if select.select([line], [], [], 0.004)[0]:
                for command in re.findall(rb"x.{7}X|.", os.read(line, 100)):
                    os.write(line, self.obey(command))
            elif self.is_streaming:
                counts = round(100e-6 * self.gain / 4.5 * (2**23 - 1)).to_bytes(3)
                os.write(line, b"\xa0\x00" + counts * 8 + bytes(6) + b"\xc0")

    def obey(self, command):
        self.is_streaming = command == b"b"
        self.starts += self.is_streaming
        if command in (b"v", b"d"):
            self.gain = 24
            return b"OpenBCI V3 8-16 channel$$$"
        if command.startswith(b"x"):
            if self.answer == SUCCESS:
                self.gain = (1, 2, 4, 6, 8, 12, 24)[int(command[3:4])]
            return self.answer
        return b""


@contextmanager
def cyton_that_answers(answer):
    import tty

    (line, port), cyton, stop = os.openpty(), Cyton(answer), threading.Event()
    tty.setraw(port)
    cyton.port = os.ttyname(port)
    (thread := threading.Thread(target=cyton.run, args=(line, stop))).start()
    try:
        yield cyton
    finally:
        stop.set()
        thread.join()
        os.close(line)
        os.close(port)


@pytest.mark.posix
@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (SUCCESS + b"Failure: too few chars$$$", "(Failure: too few chars)"),
        (b"Timeout processing multi byte message$$$", "(Timeout processing"),
        (b"", "(no answer)"),
        (b"\xa0\xff", "garbled"),
    ],
    ids=["failure", "timeout", "silence", "noise"],
)
def test_a_cyton_that_refuses_a_gain_is_not_started(answer, said, keep, monkeypatch):
    (stop := threading.Event()).set()
    monkeypatch.setattr("bmui.server.cli.streams.until_interrupted", lambda: stop)
    cyton = keep(cyton_that_answers(answer))
    assert said in bmui("board", "cyton", "--serial-port", cyton.port, "--send", GAIN_1, fails=True)
    assert not cyton.starts


@pytest.mark.posix
def test_a_reopened_cyton_is_published_only_once_it_takes_its_gain(keep, monkeypatch):
    cyton = keep(cyton_that_answers(SUCCESS))
    board = keep(publishing(Connection("cyton", {"serial_port": cyton.port}, [GAIN_1]), eeg=["1"]))
    eeg = inlet_of("EEG")
    assert wait_until(eeg.pull).rows == pytest.approx(100, abs=1)
    cyton.answer, cyton.is_streaming = FAILURE, False
    monkeypatch.setattr("bmui.drivers.board._SILENCE_S", 0.3)
    wait_until(lambda: "failed to poll Host" in "".join(board.said), 60)
    assert cyton.starts == 1
    while eeg.pull():
        pass
    cyton.answer = SUCCESS
    assert wait_until(eeg.pull, 60).rows == pytest.approx(100, abs=1)


def played(name, path, command):
    return Connection("playback-file", {"file": str(path), "master_board": name}, [command])


def facts_of(name):
    return Board(played(name, "", ""), Wiring())._facts


def test_ant_neuros_volts_are_published_as_microvolts(keep, tmp_path):
    facts = facts_of(name := "ant-neuro-ee-214")
    rows = np.full((100, facts["num_rows"]), 50e-6)
    rows[:, facts["timestamp_channel"]] = 1.7e9 + np.arange(100) / 2000
    np.savetxt(tmp_path / "a.csv", rows, "%.6f", "\t")
    keep(publishing(played(name, tmp_path / "a.csv", "loopback_true")))
    assert wait_until(inlet_of("EMG").pull).rows == pytest.approx(50)


def stretched(facts, size, numbers, arrivals):
    """Packets as BrainFlow stamps them. ``arrivals`` are in packets, from 0."""
    rows = np.zeros((len(numbers) * size, facts["num_rows"]))
    rows[:, facts["package_num_channel"]] = np.repeat(numbers, size)
    ends = np.arange(len(numbers) + 1) * size
    due = np.interp(np.arange(len(rows)) + 1, ends, [0, *arrivals]) * size
    rows[:, facts["timestamp_channel"]] = 1.7e9 + due / facts["sampling_rate"]
    return rows


def steps_of(facts, rows):
    """From each stamp to the next, in samples."""
    return np.round(np.diff(rows[:, facts["timestamp_channel"]]) * facts["sampling_rate"], 2)


@pytest.mark.parametrize("read", [1, 5, 1000])
@pytest.mark.parametrize(
    ("name", "size", "numbers"),
    [
        ("muse-2", 12, [65533, 65534, 65535, 2, 3]),
        ("muse-s-bled", 12, [7, 8, 9, 12, 13]),
        ("explore-4-chan", 33, [253, 254, 255, 2, 3]),
        ("explore-8-chan", 16, [0, 2, 5, 12, 14]),
    ],
)
def test_lost_packets_are_a_gap_however_the_rows_are_read(name, size, numbers, read):
    facts = facts_of(name)
    rows = stretched(facts, size, numbers, [1, 2, 3, 6, 7])
    packets = Packets(facts, facts["sampling_rate"])
    rows = np.concatenate([packets.restamp(rows[i : i + read]) for i in range(0, len(rows), read)])
    wanted = [1] * (3 * size - 1) + [2 * size + 1] + [1] * (2 * size - 1)
    assert steps_of(facts, rows).tolist() == wanted


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("muse-2", [65533, 65534, 65535, 0, 1]),
        ("explore-8-chan", [253, 254, 255, 0, 1]),
        ("explore-8-chan", [0, 2, 5, 8, 10]),
        ("muse-s-athena", [0, 1, 2, 256, 257]),
        ("ganglion", [98, 99, 100, 1, 2]),
    ],
)
def test_a_late_packet_or_another_boards_counter_makes_no_gap(name, numbers):
    facts = facts_of(name)
    rows = stretched(facts, 12, numbers, [1, 2, 3, 4.9, 5])
    assert np.array_equal(Packets(facts, facts["sampling_rate"]).restamp(rows.copy()), rows)


def test_a_played_muse_shows_its_gap(keep, tmp_path):
    facts = facts_of("muse-2")
    rows = stretched(facts, 12, [7, 8, 9, 12, 13], [1, 2, 3, 6, 7])
    np.savetxt(tmp_path / "a.csv", rows, "%.6f", "\t")
    board, read = keep(Board(played("muse-2", tmp_path / "a.csv", "old_timestamps"), Wiring())), []
    wait_until(lambda: read.extend(board._read()) or len(read) == len(rows))
    assert sorted(steps_of(facts, np.array(read)))[-2:] == [1, 25]
