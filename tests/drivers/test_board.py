"""``bmui board`` on BrainFlow's synthetic and playback boards. No test may open a real one."""

import signal
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pylsl
import pytest

from bmui.drivers.board import Board, Connection, Wiring, spread
from bmui.drivers.lsl.inlet import Inlet
from bmui.drivers.simulator.participant import Participant
from bmui.signals.chunk import Kind
from hand_rig import wait_until
from live_rig import EMG, command, position, serving
from manual_rig import PAGES, commands_in
from rig import bmui

RECORDED_ON = "cyton-daisy-wifi"  # 16 channels at 1000 Hz in 32 columns
STAMP = 30
LABELS = [it.label for it in Participant().streams[EMG].channels]


def write_flexing(path, kept=slice(None)):
    """4 s of the simulated participant's EMG, as BrainFlow records it."""
    participant = Participant(seed=3)
    participant.intend("flex", 0.9)
    participant.advance(1.0)
    emg = np.concatenate([it.rows for it in participant.advance(4.0) if it.stream == EMG])
    rows = np.zeros((len(emg), 32))
    rows[:, 1:13], rows[:, STAMP] = emg[:, :12], 1.7e9 + np.arange(len(emg)) / 1000
    np.savetxt(path, rows[kept], "%.6f", "\t")
    return path


def playback(path, *commands):
    return Connection("playback-file", {"file": str(path), "master_board": RECORDED_ON}, commands)


@contextmanager
def publishing(connection, **wiring):
    """A board in this process. ``said`` is what it told the operator."""
    stop = threading.Event()
    with Board(connection, Wiring(**wiring)) as board:
        board.said = []
        thread = threading.Thread(target=board.publish, args=(stop, board.said.append))
        thread.start()
        try:
            yield board
        finally:
            stop.set()
            thread.join()


def inlet_of(kind):
    (found,) = pylsl.resolve_byprop("type", kind, timeout=30)
    (inlet := Inlet(found)).open()
    return inlet


def test_a_played_board_moves_a_joint_and_its_end_holds_it(emg_model, keep, tmp_path):
    source = RECORDED_ON, "--playback", write_flexing(tmp_path / "a.csv"), "--send", "loopback_true"
    wiring = "--emg", "1-12", "--eeg", "none", "--labels", ",".join(LABELS)
    process = keep(command("board", *source, *wiring))
    api = keep(serving(emg_model, arm=True))
    moving = api.until("armed", where=lambda it: it["direction"] == "flex" and position(it) > 0.1)
    if sys.platform != "win32":
        process.send_signal(signal.SIGTERM)
        assert process.wait(20) == 0
        api.until("holding", since=moving)


def test_dropped_packets_are_the_fault_of_any_stream(emg_model, keep, tmp_path):
    path = write_flexing(tmp_path / "a.csv", kept=np.arange(4000) % 40 < 20)
    keep(publishing(playback(path, "loopback_true"), eeg=["none"], emg=["1-12"], labels=LABELS))
    keep(serving(emg_model)).until(reason=r"delivers [45]\d\d Hz .* samples are being lost")


def test_streams_are_typed_labelled_and_stamped_and_survive_a_board_that_stops(keep, monkeypatch):
    board = keep(publishing(Connection("synthetic"), eeg=["C3", "4"], emg=["15-16"]))
    eeg, emg = inlet_of("EEG"), inlet_of("EMG")
    assert [tuple(vars(c).values()) for it in (eeg, emg) for c in it.description.channels] == [
        ("C3", "EEG", "uV"),
        ("C4", "EEG", "uV"),
        ("EMG 15", "EMG", "uV"),
        ("EMG 16", "EMG", "uV"),
    ]
    assert (emg.description.name, emg.description.rate_hz) == ("bmui-sim-brainflow EMG", 250)
    block = wait_until(emg.pull)
    assert block.shift_s == 0
    assert -0.1 < block.arrival - block.stamps[-1] < 20
    board._shim.stop_stream()
    stopped = pylsl.local_clock()
    monkeypatch.setattr("bmui.drivers.board._SILENCE_S", 0.3)
    wait_until(lambda: (it := emg.pull()) and it.stamps[-1] > stopped + 0.3)
    wait_until(lambda: "The Synthetic board sends again." in board.said)
    assert "No data from the Synthetic board" in "".join(board.said)


def test_each_channel_comes_from_its_own_pin(keep, tmp_path):
    rows = np.tile(np.arange(32.0), (100, 1))
    rows[:, STAMP] = 1.7e9 + np.arange(100) / 1000
    np.savetxt(tmp_path / "a.csv", rows, "%.6f", "\t")
    keep(publishing(playback(tmp_path / "a.csv", "loopback_true"), emg=["5", "16"]))
    assert wait_until(inlet_of("EMG").pull).rows[0].tolist() == [5, 16]


def test_a_file_that_ends_is_not_played_again(keep, tmp_path, monkeypatch):
    monkeypatch.setattr("bmui.drivers.board._SILENCE_S", 0.05)
    board = keep(publishing(playback(write_flexing(tmp_path / "a.csv", slice(1)))))
    wait_until(lambda: "the file has ended" in "".join(board.said))
    assert inlet_of("EEG").pull(0.5) is None


def test_a_packets_samples_are_dated_back_and_a_gap_stays():
    arrivals = np.array([10.0, 10.0, 10.0, 10.03, 10.03, 10.03, 10.5, 10.5])
    wanted = [9.98, 9.99, 10.0, 10.01, 10.02, 10.03, 10.49, 10.5]
    np.testing.assert_allclose(spread(arrivals, 100), wanted)


@pytest.mark.parametrize(
    ("name", "eeg", "emg"),
    [("unicorn", 8, 0), ("MUSE_2_BOARD", 4, 0), ("16", 0, 8), ("ant-neuro-ee-214", 32, 24)],
)
def test_a_boards_own_kinds_are_the_default(name, eeg, emg):
    found = Board(Connection("playback-file", {"master_board": name}), Wiring()).electrodes
    assert [len(found.get(it, ())) for it in (Kind.EEG, Kind.EMG)] == [eeg, emg]


@pytest.mark.parametrize(
    "words", [it for page in PAGES for it in commands_in(page) if it[0] == "board"], ids=" ".join
)
def test_the_manuals_lines_run_on_a_file(words, tmp_path, monkeypatch):
    (stop := threading.Event()).set()
    monkeypatch.setattr("bmui.server.cli.streams.until_interrupted", lambda: stop)
    said = bmui(*words, "--playback", write_flexing(tmp_path / "a.csv", slice(1)))
    assert all(it in said for it in ("EEG: ", "EMG: ", "Publishing"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("cython", "no board 'cython'. It has aavaa-v3, "),
        ("synthetic --emg 0-3", "no channel '0-3'. Its channels count from 1: 1 'Fz'"),
        ("synthetic --emg 2 --eeg C3", "Channel 2 is given as both"),
        ("synthetic --eeg none", "no EEG or EMG channel"),
        ("synthetic --labels a,b", "2 labels for 16 channels"),
        ("synthetic --set port=1", "any of serial_port, "),
        ("synthetic --set timeout", "KEY=VALUE"),
        ("synthetic --set timeout=long", "whole number"),
        ("playback-file", "--set master_board=NAME"),
        ("synthetic --playback absent.csv", "Check the path of the file"),
    ],
)
def test_mistakes_are_explained(words, message, monkeypatch):
    monkeypatch.setattr("bmui.server.cli.streams.until_interrupted", threading.Event)
    assert message in bmui("board", *words.split(), fails=True)


def test_without_the_extra_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow.board_shim", None)
    assert 'pip install ".[brainflow]"' in bmui("board", "synthetic", fails=True)
