"""Text as other programs export it: each gives the same two channels."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bmui.drivers.files import read_recording
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from rig import mutations

VALUES = np.random.default_rng(0).normal(0, 0.2, (60, 2)).round(4)


def rows(form, ends=None):
    return "".join(
        form.format(i=i, t=i / 500, ms=1_700_000_000_000 + 2 * i, a=a, b=b)
        + (ends or {}).get(i, "")
        + "\n"
        for i, (a, b) in enumerate(VALUES)
    )


def sensors(*names, **keys):
    ports = [f"A{i + 1}" for i in range(len(names))]
    column = ["nSeq", "O1", *ports]
    return {"sampling rate": 500, "sensor": names, "label": ports, "column": column, **keys}


def opensignals(**devices):
    return f"# OpenSignals Text File Format\n# {json.dumps(devices)}\n# EndOfHeader\n"


CHART = "Interval=\t2 ms\nChannelTitle=\tBiceps\tEMG 2\nRange=\t2.000 mV\t5.000 mV\n"
COMMENTS = {0: "\t#* rest ", 30: "\t#1 flex #* go on"}
DEVICES = (
    "Devices\n500\n,,Plate - Moment,Myon EMG - Voltage,\nFrame,Sub Frame,Mx,1,2\n,,N.mm,mV,mV\n"
)
DEVICES += rows("{i},0,7,{a},{b}") + "\n"
PATHS = "Trajectories\n100\n,,S:WRIST,,,S:ELBOW\nFrame,Sub Frame,X,Y,Z,X\n,,mm,mm,mm,mm\n"
PATHS += rows("{i},0,1,2,3,4") + "\n"
VIBE = "Time:500Hz,Epoch,EMG1 (mV),EMG2 (mV),Event Id,Event Date,Event Duration\n"
EVENTS = {**dict.fromkeys(range(60), ",,"), 0: "8:9,0.0:0.001,0:0", 50: "7,0.1,0"}
EXPORTS = {
    "labchart": CHART + rows("{t}\t{a}\t{b}"),
    "labchart, comments": CHART + rows("{t}\t{a}\t{b}", COMMENTS),
    "labchart, no time": CHART + rows("{a}\t{b}", COMMENTS),
    "labchart, date": CHART + rows("{t}\t1/2/2026\t{a}\t{b}"),
    "labchart, decimal commas": (CHART + rows("{t}\t{a}\t{b}")).replace(".", ","),
    "labchart, units": CHART.replace("mV", "V")
    + "UnitName=\tmV\tmV\nTopValue=\t2\t5\n"
    + rows("{t}\t{a}\t{b}"),
    "vicon": DEVICES,
    "vicon, paths below": DEVICES + PATHS,
    "vicon, paths above": (PATHS + DEVICES).replace(",", "\t"),
    "openvibe": VIBE + rows("{t},0,{a},{b},", EVENTS),
    "noraxon": "Time,s\tRT BICEPS BR.,mV\tLT SOLEUS,mV\n" + rows("{t}\t{a}\t{b}"),
    "shimmer": '"sep=\t"\nS_1_Timestamp_RAW\tS_1_Timestamp_Unix_CAL\tS_1_EMG_CH1\tS_1_EMG_CH2\t\n'
    + "no_units\tms\tmV\tmV\t\n"
    + rows("{i}\t{ms}\t{a}\t{b}\t"),
    "opensignals": opensignals(a=sensors("EMG", "ECG", "EMGBITREV", convertedValues=1))
    + rows("{i}\t0\t{a}\t9\t{b}\t"),
    "opensignals, two devices": opensignals(
        b=sensors("EMG", position=1, convertedValues=1),
        a=sensors("EDA", "EMG", convertedValues=1),
    )
    + rows("{i}\t0\t9\t{a}\t{i}\t0\t{b}"),
}
CUES = {
    "labchart, comments": [(0, "rest"), (0.06, "flex"), (0.06, "go on")],
    "labchart, no time": [(0, "rest"), (0.06, "flex"), (0.06, "go on")],
    "openvibe": [(0, "8"), (0, "9"), (0.1, "7")],
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("exports") / "a.txt"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path)

    return read


@pytest.mark.parametrize("program", EXPORTS)
def test_each_export_gives_its_signal_rate_and_cues(read, program):
    recording = read(EXPORTS[program])
    ((kind, signal),) = recording.signals.items()
    assert (kind, signal.layout.rate_hz) == (Kind.EMG, 500)
    np.testing.assert_allclose(signal.chunk().values, 1000 * VALUES)
    assert [(round(it.time, 6), it.text) for it in recording.cues] == CUES.get(program, [])
    assert ["Trajectories" in it for it in recording.notes] == [True] * ("paths" in program)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (EXPORTS["opensignals"].replace("500", "0", 1), "JSON.*sampling rate"),
        (EXPORTS["opensignals"].replace("\n0\t", "\nx\t"), "line 4 is not a row of numbers"),
        (opensignals(a=sensors("EMG")) + rows("{i}\t0\t{a}\t{b}"), "4 columns.*lists 3"),
    ],
    ids=["rate", "first row", "columns"],
)
def test_an_export_that_could_be_misread_is_refused(read, content, message):
    with pytest.raises(BmuiError, match=message):
        read(content)


@settings(max_examples=200)
@given(mutate=mutations, program=st.sampled_from(list(EXPORTS)))
def test_damage_gives_a_recording_or_a_clean_error(read, mutate, program):
    with suppress(BmuiError):
        recording = read(mutate(EXPORTS[program].encode()))
        assert all(len(it.rows) == len(it.times) for it in recording.signals.values())


PULSES = [0, 0, 4, *[0] * 9, 5, 0, 0] * 4


@pytest.mark.parametrize(
    ("title", "codes", "cues"),
    [
        ("Marker0", PULSES, "45454545"),
        ("TRIG_2", [min(it, 1) for it in PULSES], "11111111"),
        ("Port", PULSES, "45454545"),
        ("Port", [min(it, 1) for it in PULSES], ""),
        ("Marker1", VALUES[:, 0], ""),
    ],
    ids=["numbered", "short", "any title", "a flag", "a position"],
)
def test_pulses_in_a_column_are_cues(read, title, codes, cues):
    text = f"time,emg,{title}\n" + rows("{t},{a},", dict(enumerate(map(str, codes))))
    assert "".join(it.text for it in read(text).cues) == cues


def write_vision(folder, orientation, lines, skipped="SkipColumns=1"):
    (folder / "a.dat").write_text("\n".join(lines).replace(".", ",") + "\n")
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "[Marker Infos]\nMk1=New Segment,,1,1,0,20260101100000000000\nMk2=Stimulus,S  1,11,1,0\n"
    )
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 2.0\n[Common Infos]\nDataFile=a.dat\n"
        f"MarkerFile=a.vmrk\nDataFormat=ASCII\nDataOrientation={orientation}\nNumberOfChannels=2\n"
        f"DataPoints=60\nSamplingInterval=2000\n[ASCII Infos]\nDecimalSymbol=,\n{skipped}\n"
        "[Channel Infos]\n; Ch<n>=<Name>\nCh1=EMG 1,,,mV\nCh2=EMG 2,,1000\n[Comment]\nfree text\n"
    )
    return folder / "a.vhdr"


BY_CHANNEL = [f"EMG {i} " + " ".join(map(str, it)) for i, it in enumerate(VALUES.T, 1)]


@pytest.mark.parametrize(
    "form",
    [
        ("VECTORIZED", BY_CHANNEL),
        ("MULTIPLEXED", ["EMG 1 EMG 2", *rows("{a} {b}").splitlines()], "SkipLines=1"),
    ],
    ids=lambda it: it[0],
)
def test_brainvision_text(tmp_path, form):
    recording = read_recording(write_vision(tmp_path, *form))
    signal = recording.signals[Kind.EMG]
    np.testing.assert_allclose(signal.chunk().values, 1000 * VALUES)
    assert signal.layout.rate_hz == 500
    assert [(it.time, it.text) for it in recording.cues] == [(0.02, "S  1")]


def test_brainvision_text_that_is_cut_short_is_refused(tmp_path):
    path = write_vision(tmp_path, "VECTORIZED", [BY_CHANNEL[0], "EMG 2 1 2 3"])
    with pytest.raises(BmuiError, match=r"a\.dat, line 2 has 3 values where 60"):
        read_recording(path)
