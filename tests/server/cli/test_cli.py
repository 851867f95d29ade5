import shutil
import socket

import pytest

from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from live_rig import command
from rig import EEG_MODEL, EMG_MODEL, bmui, read_table


@pytest.fixture
def file(tmp_path, simulated, monkeypatch):
    monkeypatch.chdir(tmp_path)
    xdf.write(tmp_path / "a.xdf", as_streams(simulated.crop(0, 8)))
    return tmp_path / "a.xdf"


def test_decode_writes_the_documented_columns(file):
    bmui("decode", EMG_MODEL, file, "--out", "a.csv")
    table = read_table("a.csv")
    assert list(table)[:5] == ["time", "direction", "level", "force", "emg.R biceps long"]
    assert list(table)[-3:] == ["position.elbow", "position.grip", "fault"]
    assert len(table["time"]) == 400
    assert table["time"][0] == pytest.approx(0.019)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["inspect", "no.xdf"], "Cannot read no.xdf"),
        (["inspect", "a.docx"], "unknown kind of file"),
        (["train", "a.xdf", "--out", "a.xdf"], "is also an input"),
        (["train", "a.xdf", "--out", "."], "is a folder"),
        (["train", "a.xdf", "--out", "m", "--decoder", "x"], "--decoder must be one of"),
        (["train", "a.xdf", "--out", "m", "--cue", "T1"], "MARKER=WORD"),
        (["train", "a.xdf", "--out", "m", "--start", 99], "has nothing from 99 s"),
        (["decode", "a.xdf", "a.xdf", "--out", "t"], "not a bmui model"),
        (["decode", "a.xdf", EEG_MODEL, "--out", "t"], "The model comes first"),
        (["decode", EMG_MODEL, "a.xdf", "--out", "t", "--rebaseline"], "needs 20 s"),
        (["train", "a.xdf", "--out", "m", "--report", "m"], "another output"),
        (["simulate", "--cues", "wave"], "--cues takes"),
    ],
)
def test_mistakes_name_their_cause(file, arguments, message):
    assert message in bmui(*arguments, fails=True)


def test_a_failed_run_keeps_the_earlier_model(file):
    shutil.copy(EMG_MODEL, "m.bmui")
    assert "Too little data" in bmui("train", file, "--out", "m.bmui", fails=True)
    assert (file.parent / "m.bmui").read_bytes() == EMG_MODEL.read_bytes()
    assert sorted(it.name for it in file.parent.iterdir()) == ["a.xdf", "m.bmui"]


def test_no_recording_or_model_is_replaced_by_something_else(file):
    shutil.copy(EMG_MODEL, "m.bmui")
    real = file.with_name("real.xdf")
    real.write_bytes(file.read_bytes().replace(b"bmui-sim", b"amplifie"))
    before = {it: it.read_bytes() for it in file.parent.iterdir()}
    for words in (
        ("train", "--out", real, file),
        ("decode", EMG_MODEL, real, "--out", file),
        ("evaluate", EMG_MODEL, file, "--out", "m.bmui"),
        ("simulate", "--out", real),
    ):
        assert "may be a recording or a model" in bmui(*words, fails=True)
    assert {it: it.read_bytes() for it in file.parent.iterdir()} == before
    assert "Wrote" in bmui("simulate", "--out", file, "--seconds", 1)


def test_inspect_says_what_was_asked_for_in_vain(file):
    file.with_name("c.toml").write_text('[streams.emg]\nname = "Trigno"')
    said = bmui("inspect", file, "--config", "c.toml", "--cue", "T9=flex", "--cue", "rest=flx")
    assert all(it in said for it in ("name 'Trigno'", "'T9' is given", "'flx', the meaning"))


def test_emg_alone_points_to_its_decoder(file, simulated):
    xdf.write(file.with_name("emg.xdf"), as_streams(simulated.crop(0, 8))[1:])
    said = bmui("train", "emg.xdf", "--decoder", "brain-muscle", "--out", "m", fails=True)
    assert "use --decoder muscle" in said


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        with command("serve", "--model", EEG_MODEL, "--port", taken.getsockname()[1]) as process:
            assert process.wait(60) == 1
        assert len(process.lines) == 1
        assert "is in use" in process.lines[0]
