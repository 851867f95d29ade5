"""The habits of recorders that write tables: blocks, rows of events, counters and axes."""

import numpy as np
import pytest

from bmui.drivers.files import read_recording
from bmui.signals.channel_typing import Choices
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from bmui.signals.quality import Monitor
from bmui.signals.recording import hops_of

NOISE = np.random.default_rng(0).normal(0, 20, 600).round(2)
ALL = {"columns": ["all"]}


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.csv", **choices):
        (tmp_path / name).write_text(text)
        return read_recording(tmp_path / name, Choices(**choices))

    return read


def table(heading, *columns):
    rows = (",".join(map(str, it)) for it in zip(*columns, strict=False))
    return "\n".join((heading, *rows, ""))


def cues_of(recording):
    return [(round(it.time, 3), it.text) for it in recording.cues]


def block(rows=200, rate_hz=200, title="EMG", unit="mV", comments=None):
    heading = f"Interval=\t{1 / rate_hz} s\nChannelTitle=\t{title}\nRange=\t2.000 {unit}\n"
    ends = {row: f"\t#* {it}" for row, it in (comments or {}).items()}
    lines = (f"{i / rate_hz}\t{NOISE[i]}{ends.get(i, '')}\n" for i in range(rows))
    return heading + "".join(lines)


def test_blocks_are_one_recording_with_a_pause_between_them(read):
    later = block(unit="V", comments={0: "rest", 100: "flex"})
    recording = read(block(400) + later + block(comments={20: "extend"}))
    emg = recording.signals[Kind.EMG]
    expected = np.r_[1e3 * NOISE[:400], 1e6 * NOISE[:200], 1e3 * NOISE[:200]]
    np.testing.assert_allclose(emg.chunk().values[:, 0], expected)
    assert cues_of(recording) == [(4, "rest"), (4.5, "flex"), (7.1, "extend")]
    assert recording.left_out == tuple((it, it) for it in emg.times[[400, 600]])
    assert "3 blocks are joined" in recording.notes[0]
    assert "rate is wrong" not in "".join(recording.notes)
    monitor = Monitor(emg.layout, 0.25)
    faults = [monitor.check(it.chunks[Kind.EMG]) for it in hops_of({Kind.EMG: emg}, 0.02)]
    assert sum("timestamps jumped" in (it or "") for it in faults) == 2


@pytest.mark.parametrize(
    ("other", "note"),
    [
        (block(600, 1000), "Left out: 0.6 s at 1000 Hz (EMG)"),
        (block(100, title="Biceps"), "Left out: 0.5 s at 200 Hz (Biceps)"),
        (block(100, unit="%"), "Left out: 0.5 s"),
        (block(1), "without samples are left out, at line 1."),
    ],
    ids=["rate", "channel", "unit", "empty"],
)
def test_of_blocks_that_differ_the_longest_kind_is_read(read, other, note):
    recording = read(other + block())
    np.testing.assert_allclose(recording.signals[Kind.EMG].chunk().values[:, 0], 1e3 * NOISE[:200])
    assert (note in recording.notes[0], recording.left_out) == (True, ())


def test_a_mistake_in_a_later_block_is_named_by_its_line_in_the_file(read):
    with pytest.raises(BmuiError, match="line 217: 'x'"):
        read(block() + block().replace(f"\t{NOISE[10]}\n", "\tx\n"))


def test_whole_numbers_without_a_unit_are_milliseconds_unless_a_rate_is_stated(read):
    rows = np.delete(np.arange(1, 620), [7, 50, 51, 62, 200, 231, 300, 420, 433, 520])[:600]
    recording = read(table("time,emg", rows, NOISE))
    assert recording.signals[Kind.EMG].layout.rate_hz == 1000
    np.testing.assert_allclose(recording.signals[Kind.EMG].times, (rows - 1) / 1000)
    assert "read as milliseconds" in recording.notes[0]
    for heading, rate_hz in ("time,emg", 250), ("Sample rate: 500 Hz\ntime,emg", 500):
        recording = read(table(heading, range(0, 2400, 4), NOISE))
        assert recording.signals[Kind.EMG].layout.rate_hz == rate_hz


@pytest.mark.parametrize("step", [0.5, 100, 1000])
def test_other_steps_without_a_unit_are_not_guessed(read, step):
    with pytest.raises(BmuiError, match="no usual rate"):
        read(table("time,emg", step * np.arange(99), NOISE))


def muse(events):
    lines = ["TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,HSI_TP9,Elements"]
    for i, value in enumerate(NOISE):
        stamp = f"2026-01-01 10:00:{i / 256:06.3f}"
        lines += [f"{stamp},,,,,{it}" for it in events.get(i, ())]
        lines.append(f"{stamp},0.5,{value},{-value},1")
    return "\n".join((*lines, ""))


@pytest.mark.parametrize("leading", [0, 1, 9])
def test_mind_monitors_events_are_no_samples_and_its_markers_are_cues(read, leading):
    blink = "/muse/elements/blink"
    recording = read(muse({0: [blink] * leading, 128: ["/Marker/1", blink], 512: ["/Marker/2"]}))
    layout, chunk = (eeg := recording.signals[Kind.EEG]).layout, eeg.chunk()
    assert (layout.labels, layout.rate_hz, layout.unit) == (("RAW_TP9", "RAW_AF7"), 256, "uV")
    np.testing.assert_array_equal(chunk.values[:, 0], NOISE)
    assert (cues_of(recording), recording.notes) == ([(0.5, "/Marker/1"), (2, "/Marker/2")], ())


def test_a_leading_event_is_kept_in_any_column(read):
    lines = (it.split(",") for it in muse({0: ["/Marker/1"]}).splitlines())
    text = "".join(",".join([*it, ""][:6][::-1]) + "\n" for it in lines)
    assert cues_of(read(text)) == [(0, "/Marker/1")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (muse({0: ["/Marker/1"]}).replace(",0.5,", ",oops,", 1), "line 3: 'oops'"),
        (muse({}) + "Total,1,2,3,4\n", "such as 'Total'"),
        (table("time,emg", np.arange(99) / 200, ['"1,234.5"'] * 9 + [1.5] * 90), "line 2: '1,2"),
    ],
    ids=["below an event", "among stamps", "in many first rows"],
)
def test_a_slip_is_named_and_not_taken_for_the_heading(read, text, message):
    with pytest.raises(BmuiError, match=message):
        read(text)


def test_an_infinite_value_is_a_missing_sample(read):
    recording = read(table("time,emg", np.arange(9) / 200, [1, 2, "inf", *range(6)]))
    assert np.flatnonzero(np.isnan(recording.signals[Kind.EMG].chunk().values)).tolist() == [2]
    assert "Infinite values in 'emg'" in recording.notes[0]


@pytest.mark.parametrize("word", ["flex", "7"])
def test_an_event_on_a_row_of_its_own_is_placed_by_its_stamp(read, word):
    recording = read(table("time,emg,marker", np.arange(600) / 200, NOISE) + f"1.002,,{word}\n")
    assert len(recording.signals[Kind.EMG].times) == 600
    assert cues_of(recording) == [(1.002, word)]


def test_under_a_cue_that_every_row_repeats_an_empty_row_is_a_missing_sample(read):
    recording = read(table("time,emg,cue", np.arange(9) / 200, [1, 2, "", *range(6)], ["rest"] * 9))
    assert np.flatnonzero(np.isnan(recording.signals[Kind.EMG].chunk().values)).tolist() == [2]


@pytest.mark.parametrize(
    ("heading", "found"),
    [
        ("Cz (mm),TA (deg),C3 (uV),ST (V)", {"EEG": ("C3",), "EMG": ("ST",)}),
        ("Fx,Fy,Fz,Cz", {"EEG": ("Cz",)}),
    ],
)
def test_an_axis_is_no_electrode(read, heading, found):
    recording = read(table(f"time,{heading}", np.arange(99) / 200, *[NOISE] * 4))
    assert {kind: it.layout.labels for kind, it in recording.signals.items()} == found


ELECTRODES = ",".join(f"EEG {i}" for i in range(1, 9))


@pytest.mark.parametrize(
    "others", ["Battery Level,Counter,Validation Indicator,Trigger", "BAT,CNT,VALID,STATUS"]
)
@pytest.mark.parametrize("choices", [{}, {"eeg": ALL}])
def test_unicorn_recorder(read, others, choices):
    rows = np.delete(np.arange(603), [400, 401, 402])
    columns = [93.3] * 600, 5000 + rows, 1 * (rows % 100 != 7), 3 * (rows == 250)
    recording = read(table(f"{ELECTRODES},{others}", *[NOISE] * 8, *columns), **choices)
    eeg = recording.signals[Kind.EEG]
    assert (len(eeg.layout.labels), eeg.layout.rate_hz, eeg.layout.unit) == (8, 250, "uV")
    np.testing.assert_allclose(eeg.times, rows / 250)
    assert rows[~eeg.chunk().valid].tolist() == list(range(7, 600, 100))
    assert cues_of(recording) == [(1, "3")]
    assert ["3 samples are missing" in it for it in recording.notes] == [True]


def test_eight_electrodes_alone_are_a_unicorns_only_under_its_name(read):
    text = table(ELECTRODES, *[NOISE] * 8)
    assert read(text, "UnicornRecorder_1.csv").signals[Kind.EEG].layout.rate_hz == 250
    with pytest.raises(BmuiError, match="--rate"):
        read(text)


def test_all_columns_are_not_the_counters(read):
    rows = np.arange(600)
    text = table("Time:200Hz,Epoch,Channel 1,Channel 2", rows / 200, rows // 32, NOISE, NOISE)
    assert read(text, eeg=ALL).signals[Kind.EEG].layout.labels == ("Channel 1", "Channel 2")
    assert read(text, eeg={"columns": ["Epoch"]}).signals[Kind.EEG].layout.labels == ("Epoch",)


@pytest.mark.parametrize("choices", [{}, {"markers": {"columns": ["*marker*"]}}, {"emg": ALL}])
@pytest.mark.parametrize("marks", [{}, {100: 1, 300: 2}])
def test_shimmers_event_marker_holds_cues(read, choices, marks):
    heading = "S_1_Timestamp_Unix_CAL,S_1_EMG_CH1_CAL,S_1_Event_Marker_CAL\nms,mV,no_units"
    stamps, codes = 1_700_000_000_000 + 5 * np.arange(600), [marks.get(i, -1) for i in range(600)]
    recording = read(table(heading, stamps, NOISE, codes), **choices)
    assert recording.signals[Kind.EMG].layout.labels == ("S_1_EMG_CH1_CAL",)
    if marks or "markers" not in choices:
        assert cues_of(recording) == [(row / 200, str(it)) for row, it in marks.items()]
