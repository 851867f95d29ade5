"""The options that say what a file does not."""

import json
import sys

import numpy as np
import pytest

from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import RawStream
from bmui.signals.chunk import Kind
from bmui.signals.layout import Channel, Description
from rig import EMG_MODEL, bmui, read_table, run


@pytest.fixture
def table(tmp_path):
    rows = (f"{i / 100},1,2,3,4,{i // 50},{'up' if i < 70 else 'down'}\n" for i in range(100))
    (tmp_path / "a.csv").write_text("time,a1,a2,b,grip,code,word\n" + "".join(rows))
    return tmp_path / "a.csv"


def inspect(*arguments):
    report = json.loads(bmui("inspect", *arguments, "--json"))
    return {it["kind"]: it for it in report["streams"]}, report


@pytest.mark.parametrize(
    "options",
    [
        ["--emg", "1-3"],
        ["--emg", "1,2", "--emg", "B"],
        ["--emg", "a1-b"],
        ["--emg", "A*,3"],
        ["--emg", "all", "--force", "grip", "--markers", "5"],
    ],
)
def test_columns_by_number_label_range_or_pattern(table, options):
    emg = inspect(table, *options)[0]["EMG"]
    assert (emg["labels"], emg["columns"]) == (["a1", "a2", "b"], [1, 2, 3])


def test_markers_and_their_meanings(table):
    assert inspect(table)[1]["cues"] == {}
    assert inspect(table, "--markers", "word", "--cue", "UP=flex")[1]["cues"] == {
        "flex": 1,
        "down": 1,
    }
    assert inspect(table, "--markers", "code")[1]["cues"] == {"0": 1, "1": 1}


def test_options_are_laid_over_the_configuration(table):
    (config := table.with_suffix(".toml")).write_text('[streams.emg]\ncolumns = [1]\nunit = "V"')
    streams, report = inspect(
        table, "--config", config, "--emg", "b", "--force", 4, "--unit", "force=N", "--rate", 200
    )
    found = [(it["labels"], it["unit"], it["rate"]) for it in map(streams.get, ("EMG", "Force"))]
    assert found == [(["b"], "uV", 200), (["grip"], "N", 200)]
    assert report["duration_s"] == pytest.approx(99 / 200)
    assert report["notes"][0] == "The rate given is 2 times the file's own, and replaces it."
    assert ["may hold cues" in it for it in report["notes"][1:2]] == [True]


def test_in_xdf_a_label_or_a_name_chooses_the_stream(tmp_path):
    def stream(name, *labels):
        description = Description(name, "EEG", 10.0, tuple(map(Channel, labels)))
        return RawStream(description, np.repeat([[0.0, 3], [0, 4]], 5, axis=0), np.arange(10) / 10)

    xdf.write(path := tmp_path / "a.xdf", [stream("one", "a", "b"), stream("two", "c", "d")])
    streams, report = inspect(path, "--eeg", "two", "--emg", "a", "--markers", "d")
    assert (streams["EEG"]["labels"], streams["EMG"]["labels"]) == (["c"], ["a"])
    assert report["cues"] == {"3": 1, "4": 1}


def test_numbers_for_the_emg_take_nothing_from_an_eeg_stream(tmp_path, simulated):
    xdf.write(tmp_path / "a.xdf", as_streams(simulated.crop(0, 1)))
    streams, _ = inspect(tmp_path / "a.xdf", "--emg", "0-3")
    assert [len(streams[it]["labels"]) for it in ("EEG", "EMG")] == [16, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--emg", "0-3"], "no column '0-3' for the EMG. Columns count from 0, and those to"),
        (["--emg", "word"], "no column 'word'"),
        (["--emg", "1-4", "--force", "grip"], "4 'grip' of a.csv is given as both EMG and Force"),
        (["--emg", ","], "--emg takes columns"),
        (["--rate", "nan"], "--rate must be a number"),
        (["--rate", "0.5"], "--rate must be from 1"),
        (["--unit", "mW"], "--unit takes V, mV"),
    ],
)
def test_mistakes_name_their_cause(table, options, message):
    assert message in bmui("inspect", table, *options, fails=True)


def test_a_bare_table_with_options_decodes_as_the_xdf_does(tmp_path, simulated):
    part = simulated.crop(0, 4)
    emg = part.signals[Kind.EMG]
    xdf.write(tmp_path / "a.xdf", [it for it in as_streams(part) if it.description.type == "EMG"])
    header = ",".join(emg.layout.labels)
    np.savetxt(tmp_path / "a.txt", emg.chunk().values / 1000, delimiter=",", header=header)
    options = "--rate", emg.layout.rate_hz, "--emg", "all", "--unit", "mV"
    bmui("decode", EMG_MODEL, tmp_path / "a.xdf", "--out", tmp_path / "x.csv")
    bmui("decode", EMG_MODEL, tmp_path / "a.txt", "--out", tmp_path / "t.csv", *options)
    expected, found = (read_table(tmp_path / it) for it in ("x.csv", "t.csv"))
    assert np.nanstd(expected["force"]) > 0
    np.testing.assert_allclose(found["force"], expected["force"], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("command", ["inspect", "train", "decode", "play"])
def test_every_command_that_reads_takes_them(command):
    shown = bmui(command, "--help")
    for name in ("rate", "eeg", "emg", "force", "markers", "unit", "cue", "config"):
        assert f"--{name} " in shown


def test_help_needs_no_numpy_and_a_table_no_mne(table):
    script = (
        "import sys, pathlib, bmui.server.cli; print('numpy' in sys.modules);"
        "from bmui.drivers.files import read_contents; read_contents(pathlib.Path(sys.argv[1]));"
        "print('mne' in sys.modules)"
    )
    assert run(sys.executable, "-c", script, table).split() == ["False", "False"]
