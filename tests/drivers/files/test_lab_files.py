"""Real files, against what their own headers and bytes say."""

import json

import numpy as np
import pytest
from scipy.io import loadmat

from bmui.drivers.files import SUFFIXES, read_contents, read_recording
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from rig import bmui, data

FRAME_HZ = 1 / 0.0135
OPENBCI = "openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
# The channels that are EEG or EMG, and then (rate, channels, samples) of every sampled stream.
EXPECTED = {
    "brainvision/test.vhdr": ({"EEG": 26}, [(1000, 32, 7900)]),
    "brainvision/test_old_layout_latin1_software_filter.vhdr": ({"EEG": 25}, [(250, 29, 251)]),
    "delsys/discover142.csv": (
        {"EMG": 6},
        [(17 * FRAME_HZ, 7, 250), (2 * FRAME_HZ, 42, 250), (60 * FRAME_HZ, 1, 250)],
    ),
    "delsys/discover164_basic.csv": (
        {"EMG": 8},
        [(1925.9259, 8, 250), (74.0741, 24, 250), (2222.2222, 1, 250), (518.5185, 4, 250)],
    ),
    "delsys/discover170.csv": (
        {"EMG": 12},
        [(1259.2593, 13, 200), (148.1481, 78, 200), (2222.2222, 12, 200), (518.5185, 8, 200)],
    ),
    "delsys/emgworks.csv": (
        {"EMG": 7},
        [(n * FRAME_HZ, width, 200) for n, width in ((26, 1), (2, 51), (17, 8), (7, 8), (30, 1))],
    ),
    "delsys_emgio/truncated_trigno_sample.csv": (
        {"EMG": 2},
        [(1259.259, 2, 2519), (148.1481, 12, 297)],
    ),
    "edf_bdf/test.bdf": ({"EEG": 66}, [(2048, 73, 2048)]),
    "edf_bdf/test.edf": ({"EEG": 136}, [(512, 139, 3072)]),
    "edf_bdf/test_uneven_samp.edf": ({}, [(100, 1, 11000), (12.8, 1, 1408)]),
    OPENBCI: ({"EEG": 8}, [(250, 23, 22490)]),
    "xdf_examples/clock_resets.xdf": ({"EEG": 8}, [(100, 8, 27815)]),
    "xdf_examples/empty_streams.xdf": ({}, [(1, 1, 0), (1, 1, 10)]),
    "xdf_examples/minimal.xdf": ({"EEG": 3}, [(10, 3, 9)]),
    "xdf_openbci/handFour.xdf": ({"EEG": 8}, [(250, 8, 60)]),
    "xdf_openbci/three_motion_seven.xdf": ({"EEG": 8}, [(250, 8, 47420)]),
    **{f"../eegmmidb/S001R{n:02}.edf": ({"EEG": 64}, [(160, 64, 20000)]) for n in (5, 9, 13)},
    **{f"../eegmmidb/S002R{n:02}.edf": ({"EEG": 64}, [(160, 64, 19680)]) for n in (3, 7, 11)},
}


def values(name, kind):
    return read_recording(data(name)).signals[kind].chunk().values


def test_no_public_file_is_left_out():
    found = [*data("formats").glob("*/*"), *data("eegmmidb").iterdir()]
    names = {it.name for it in found if it.suffix in SUFFIXES and it.stem != "LICENSE"}
    assert names == {it.rpartition("/")[2] for it in EXPECTED}


@pytest.mark.parametrize("name", EXPECTED)
def test_rates_channels_and_lengths(name):
    path, (signals, streams) = data(f"formats/{name}"), EXPECTED[name]
    sampled = [it for it in read_contents(path).streams if it.description.rate_hz]
    found = [
        (it.description.rate_hz, *it.rows.shape[::-1])
        for it in sampled
        if not it.description.is_text
    ]
    np.testing.assert_allclose(found, streams, rtol=1e-6)
    report = json.loads(bmui("inspect", path, "--json"))["streams"]
    assert {
        it["kind"]: len(it["labels"]) for it in report if it["kind"] in ("EEG", "EMG")
    } == signals


def test_an_otb_export_gives_its_electrodes_and_force_but_no_decomposition():
    stored = loadmat(data("ramp-otb.mat"))["Data"][0, 0]
    recording = read_recording(data("ramp-otb.mat"))
    emg, force = recording.signals.values()
    np.testing.assert_array_equal(emg.chunk().values, stored[:, :64])
    np.testing.assert_array_equal(force.chunk().values, stored[:, 74:])
    assert (emg.layout.rate_hz, emg.layout.unit, emg.rows.shape[1]) == (2048, "uV", 65)


def test_edf_values_and_cues():
    path = data("eegmmidb/S001R05.edf")
    first_record = np.frombuffer(path.read_bytes(), "<i2", 64 * 160, 256 * 66).reshape(64, 160)
    np.testing.assert_allclose(values(path, Kind.EEG)[:160], first_record.T, atol=1e-6)
    cues = read_recording(path).cues
    assert [it.text for it in cues[::2]] == ["T0"] * 15
    assert f"+{cues[1].time:g}\x15".encode() in path.read_bytes()


def test_brainvision_values_and_cues():
    counts = np.fromfile(data("formats/brainvision/test.eeg"), "<i2").reshape(-1, 32)
    path = data("formats/brainvision/test.vhdr")
    np.testing.assert_allclose(read_contents(path).streams[0].rows, counts * 0.5)
    np.testing.assert_allclose(values(path, Kind.EEG), counts[:, :26] * 0.5)
    assert [(it.time, it.text) for it in read_recording(path).cues[:2]] == [
        (0.486, "S253"),
        (0.496, "S255"),
    ]


def test_a_brainvision_header_that_was_copied_alone(tmp_path):
    def copy(suffix):
        name = f"test.{suffix}"
        (tmp_path / name).write_bytes(data(f"formats/brainvision/{name}").read_bytes())
        return tmp_path / "test.vhdr"

    with pytest.raises(BmuiError, match=r"not beside it.*test\.eeg"):
        read_recording(copy("vhdr"))
    assert "test.vmrk is not beside" in read_recording(copy("eeg")).notes[0]


@pytest.mark.parametrize(
    ("name", "kind", "row", "microvolts"),
    [
        ("delsys/discover142.csv", Kind.EMG, 0, -39.108873),
        ("delsys/discover164_basic.csv", Kind.EMG, 0, -29.7093),
        ("delsys/emgworks.csv", Kind.EMG, -1, -11.2459),
        ("delsys_emgio/truncated_trigno_sample.csv", Kind.EMG, -1, 295.5825),
        (OPENBCI, Kind.EEG, -1, 58705.56),
    ],
)
def test_exports_come_out_in_microvolts(name, kind, row, microvolts):
    assert values(f"formats/{name}", kind)[row, 0] == pytest.approx(microvolts)


def test_emg_at_a_second_rate_is_offered_and_can_be_chosen():
    path = data("formats/delsys/discover170.csv")
    assert "--emg 'discover170 2222.2 Hz'" in bmui("inspect", path)
    for choice in ("discover170 2222.2 Hz", "quattro*"):
        emg = json.loads(bmui("inspect", path, "--json", "--emg", choice))["streams"][0]
        assert (round(emg["rate"]), len(emg["labels"])) == (2222, 8)
    assert "not sampled together" in bmui("inspect", path, "--emg", "*: EMG*", fails=True)
