"""The manual's commands run with ports and placeholders filled in, and brief training.

Those of the page on hands run beside the emulators, in ``drivers/hands/test_command.py``, the
research page's with its examples, and two cross-validations in the tests that check their scores.
"""

import shutil
import signal
import tempfile
from pathlib import Path

import numpy as np
import pytest

from bmui.signals.chunk import Kind
from hand_rig import FaultyPort, wait_until
from live_rig import Amplifier, command, server_command, serving
from manual_rig import PAGES, commands_in
from rig import EEG_MODEL, FIXTURES, ROOT, bmui, data, shared, simulate

pytestmark = pytest.mark.usefixtures("brief_training")

IN_TURN = [it for it in commands_in(ROOT / "README.md") if any(".xdf" in word for word in it)]
SCORED_ELSEWHERE = {("hybrid-decoders.md", "evaluate"), ("motor-units.md", "evaluate")}
SERVERS, SENDERS, LISTINGS, OTHERS = [], [], [], []
for page in sorted(it for it in PAGES if it.name not in ("hands.md", "research.md")):
    for words in commands_in(page, optional=False):
        if words[0] == "board":  # it would open hardware; drivers/test_board.py plays a file to it
            continue
        if words not in IN_TURN and (page.name, words[0]) not in SCORED_ELSEWHERE:
            kinds = {"serve": SERVERS, "demo": SERVERS, "streams": LISTINGS}
            is_sender = words[0] == "simulate" and "--out" not in words
            (SENDERS if is_sender else kinds.get(words[0], OTHERS)).append(words)
RIGS = {
    "connectivity": ("--rig", "sit-to-stand", "--seconds", 100),
    "motor-units": ("--rig", "fingers", "--cues", "index", "--seconds", 28),
}


@pytest.fixture(autouse=True)
def in_a_home_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))


@shared
def simulated_file(*options):
    with tempfile.TemporaryDirectory() as folder:
        bmui("simulate", "--out", path := Path(folder, "a.xdf"), *options)
        return path.read_bytes()


def provided(word, words):
    """Makes what the word names, if the command reads it. Returns what stands for the word."""
    decoder = "motor-units" if words[0] == "decompose" else next(filter(RIGS.get, words), "")
    if words[words.index(word) - 1] == "--out":
        return word
    if words[0] == "study" and word == "DIR":
        Path("DIR/P1").mkdir(parents=True)
        shutil.copy(FIXTURES / "session-1.jsonl", "DIR/P1")
    if word == "MODEL" or word.endswith(".bmui"):
        is_emg = words[0] == "recalibrate"
        return shutil.copy(
            FIXTURES / "muscle-patterns-1.bmui" if is_emg else EEG_MODEL, "model.bmui"
        )
    if word.startswith(("FILE", "FOLDER")) or word.endswith(".xdf"):
        Path("folder").mkdir()
        has_model = any(it == "MODEL" or it.endswith(".bmui") for it in words[1:2])
        options = RIGS.get(decoder, ("--seconds", 30 if has_model else 56))
        Path("folder/a.xdf").write_bytes(simulated_file(*options))
        return "folder" if word == "FOLDER" else "folder/a.xdf"
    if word.endswith(".edf"):
        return data("eegmmidb/S001R05.edf")
    if word.endswith(".csv"):
        millivolts = simulate(30).signal(Kind.EMG).rows[:, :8].repeat(2, axis=0) / 1000
        np.savetxt(word, np.c_[millivolts, np.zeros(len(millivolts))], "%.5f", ",")
    return word


def test_the_readmes_commands_on_files_run_in_turn(tmp_path):
    for name, seed in ("calibration.xdf", 0), ("next-day.xdf", 1):
        bmui("simulate", "--out", name, "--seconds", 50, "--seed", seed)
    said = {words[0]: bmui(*words) for words in IN_TURN}
    assert "EEG" in said["inspect"]
    assert all((tmp_path / it).stat().st_size for it in ("p01.bmui", "report.html"))


@pytest.mark.parametrize("words", OTHERS, ids=" ".join)
def test_a_command_that_ends(words):
    name, *given = (provided(it, words) for it in words)
    if name == "evaluate" and "model.bmui" not in given:  # the page's own options override these
        given = ["--decoder", "muscle", "--folds", 2, "--jobs", 1, *given]
    said = bmui(name, *given)
    if "--out" in words:
        assert Path(words[words.index("--out") + 1]).stat().st_size
    else:
        assert ("chance" if name == "evaluate" else "EEG") in said


@pytest.mark.parametrize("words", LISTINGS, ids=" ".join)
def test_a_listing_of_streams(words, keep):
    keep(Amplifier())
    assert "EEG" in bmui(*words)


@pytest.mark.parametrize("words", SENDERS, ids=" ".join)
def test_a_simulated_participant(words, keep):
    api = keep(serving(None))
    keep(command(*(it.replace("127.0.0.1:8765", api.url.partition("//")[2]) for it in words)))
    wait_until(lambda: (it := api.status())["simulated"] and it["streams"], 60)


@pytest.mark.parametrize("words", SERVERS, ids=" ".join)
def test_a_server(words, keep):
    given = [
        keep(FaultyPort()).spec if it.startswith("bmui:") else provided(it, words) for it in words
    ]
    if "--model" in words:
        keep(Amplifier())
    api = keep(server_command(*given, "--port", 0, "--no-browser"))
    if "--model" in words:
        api.until("ready")
    if words[0] == "demo":
        wait_until(lambda: api.status()["streams"])
    if "--hand" in words:
        wait_until(lambda: api.status()["hands"][0]["connected"])
    assert "STOP" in api.http.get("/").text
    api.process.send_signal(signal.SIGINT)
    assert api.process.wait(30) == 0
