"""Files whose senders stamped with different clocks."""

from dataclasses import replace

import numpy as np
import pytest

from bmui.drivers import stream_xml
from bmui.drivers.files import read_recording, xdf, xdf_format
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import RawStream
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from bmui.signals.layout import Channel, Description
from rig import EMG_MODEL, bmui

UNIX_S = 1.7e9
CUE_TIMES = 1000 + np.arange(1.1, 27, 2.93)
CUES = RawStream(
    Description("cues", "Markers", 0.0, (Channel(),), is_text=True),
    np.array([[("rest", "flex")[i % 2]] for i in range(len(CUE_TIMES))], object),
    CUE_TIMES,
)


def signal(kind, seconds=30):
    description = Description(kind.lower(), kind, 200.0, (Channel("a"), Channel("b")))
    rows = np.random.default_rng(0).normal(size=(200 * seconds, 2))
    return RawStream(description, rows, 1000 + np.arange(len(rows)) / 200)


def moved(stream, by_s):
    return replace(stream, times=stream.times + by_s)


def written_as_they_came(path, streams, offsets_s):
    """As LabRecorder does: each stream twice a second, at a moment of its own."""
    chunks = [xdf_format.file_header().replace(b"bmui", b"else")]
    for number, it in enumerate(streams, 1):
        sample_format = "string" if it.description.is_text else "double64"
        chunks.append(
            xdf_format.stream_header(number, stream_xml.compose(it.description, sample_format))
        )
    for turn_s in np.arange(1000, 1031, 0.5):
        for number, (it, offset_s) in enumerate(zip(streams, offsets_s, strict=True), 1):
            now = turn_s + 0.15 * number
            if (due := (it.times <= now) & (it.times > now - 0.5)).any():
                chunks.append(xdf_format.samples(number, it.rows[due], it.times[due] + offset_s))
    path.write_bytes(b"".join(chunks))
    return path


@pytest.mark.parametrize("offsets_s", [(0, UNIX_S), (UNIX_S, 0), (0, -990), (0, 100)])
def test_the_order_of_writing_puts_cues_on_the_signals_clock(tmp_path, offsets_s):
    file = written_as_they_came(tmp_path / "a.xdf", [signal("EMG"), CUES], offsets_s)
    recording = read_recording(file)
    found = [cue.time - recording.start for cue in recording.cues]
    assert found == pytest.approx(CUE_TIMES - 1000, abs=0.3)
    assert "The clocks differ" in "".join(recording.notes)


def test_signals_that_began_and_ended_together_share_a_clock(tmp_path):
    xdf.write(tmp_path / "a.xdf", [signal("EMG"), CUES, moved(signal("EEG"), UNIX_S)])
    recording = read_recording(tmp_path / "a.xdf")
    assert recording.duration_s == pytest.approx(30, abs=0.01)
    assert recording.signals[Kind.EEG].times[0] == pytest.approx(1000, abs=0.01)
    assert "'eeg' on Unix time" in "".join(recording.notes)


def test_signals_that_cannot_be_matched_are_refused(tmp_path):
    xdf.write(tmp_path / "a.xdf", [signal("EMG"), moved(signal("EEG", 20), UNIX_S)])
    with pytest.raises(BmuiError, match=r"'eeg' on Unix time.*'emg' on LSL's clock"):
        read_recording(tmp_path / "a.xdf")


@pytest.mark.parametrize("offset_s", [UNIX_S, -900])
def test_cues_that_cannot_be_placed_never_become_labels(tmp_path, simulated, offset_s):
    streams = as_streams(simulated.crop(0, 30))
    xdf.write(clean := tmp_path / "clean.xdf", streams)
    xdf.write(odd := tmp_path / "odd.xdf", [*streams[:-1], moved(streams[-1], offset_s)])
    for command in (
        ("train", clean, odd, "--decoder", "muscle", "--out", tmp_path / "m.bmui"),
        ("evaluate", EMG_MODEL, odd),
    ):
        assert "odd.xdf has streams on two clocks" in bmui(*command, fails=True)
    bmui("decode", EMG_MODEL, odd, "--out", tmp_path / "a.csv")
    assert "The cues are not used" in bmui("inspect", odd)
    # `play` schedules every stream from the earliest time of any.
    assert np.ptp([it.times[0] for it in as_streams(read_recording(odd))]) < 1


def test_a_stray_marker_and_a_stream_that_is_not_used_refuse_nothing(tmp_path):
    stray = RawStream(replace(CUES.description, name="keys"), CUES.rows[:1], np.array([900.0]))
    gaze = moved(signal("Gaze", 7), UNIX_S)
    xdf.write(tmp_path / "a.xdf", [signal("EMG"), CUES, stray, gaze])
    recording = read_recording(tmp_path / "a.xdf")
    assert [cue.time for cue in recording.cues] == list(CUE_TIMES)
    assert "'keys' lies outside the recording" in "".join(recording.notes)
