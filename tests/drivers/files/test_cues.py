"""Cues, channels and units in the shapes that labs save them in."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmui
from bmui.drivers.files import triggers, xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import Contents, RawStream
from bmui.models.training import labelling, timeline
from bmui.signals.channel_typing import kind_of
from bmui.signals.chunk import Kind
from bmui.signals.layout import Channel, Description
from forearm import RATE_HZ, cued, emg_of
from rig import bmui as command

HOLDS = [("flex", {"thumb": 1.0}), ("extend", {"ring": 1.0})]
CODES = {"rest": 11, "flex": 12, "extend": 40}
MEANINGS = {code: word for word, code in CODES.items()}
EMG, CUES = as_streams(cued(HOLDS * 2)._signals)
NUMBERS = np.array([CODES[it] for it in CUES.rows[:, 0]], float)


def stream(name, kind, labels, rows, times, rate_hz=0.0, unit=""):
    channels = tuple(Channel(it, unit=unit) for it in labels)
    rows = np.array(rows, object if isinstance(rows[0][0], str) else float)
    return RawStream(
        Description(name, kind, rate_hz, channels, name, rows.dtype == object), rows, times
    )


def line(idle, width=2):
    codes = np.full((len(EMG.times), 1), float(idle))
    for time, code in zip(CUES.times, NUMBERS, strict=True):
        codes[round(time * RATE_HZ) :][:width] = code
    return codes


def beside(label, column):
    labels = [*(it.label for it in EMG.description.channels), label]
    return stream("arm", "EMG", labels, np.hstack([EMG.rows, column]), EMG.times, RATE_HZ)


def written(path, *streams, **options):
    xdf.write(path, streams)
    return bmui.read(path, **options)


def labels_of(recording):
    (words,) = timeline.words_of([recording._signals], recording._config.cues, tuple(CODES))
    return labelling.from_cues(words, tuple(CODES), np.arange(0.5, 27)).classes.tolist()


KEYS = stream("keys", "Markers", ["key"], [["space"]] * 9, CUES.times + 1)
ENDED = (
    np.column_stack([NUMBERS, 0 * NUMBERS]).reshape(-1, 1),
    np.add.outer(CUES.times, [0, 0.02]).ravel(),
)
WIDE = np.column_stack([CUES.times + 7, np.arange(9), np.ones(9), NUMBERS])
SHAPES = {
    "a column": [beside("STI 014 trigger", line(0))],
    "a column that idles high": [beside("Status", line(255))],
    "long pulses": [beside("Marker0", line(0, width=RATE_HZ // 2))],
    "sampled": [EMG, stream("m", "Markers", ["code"], line(0), EMG.times, RATE_HZ)],
    "sampled with no rate": [EMG, stream("m", "Markers", ["code"], line(-1), EMG.times)],
    "pulses that end": [EMG, stream("m", "Markers", ["code"], *ENDED)],
    "wide": [EMG, stream("m", "Markers", ["onset", "n", "port", "value"], WIDE, CUES.times)],
    "beside keys": [EMG, KEYS, stream("m", "Markers", ["code"], NUMBERS[:, None], CUES.times)],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_of_cues_gives_the_same_labels_also_when_it_is_played(shape, tmp_path):
    recording = written(tmp_path / "a.xdf", *SHAPES[shape], cue=MEANINGS)
    played = written(tmp_path / "b.xdf", *as_streams(recording._signals), cue=MEANINGS)
    assert labels_of(recording) == labels_of(played) == labels_of(cued(HOLDS * 2))
    assert labels_of(recording.part(4.2))[5:] == labels_of(recording)[5:]
    assert "8 EMG" in repr(recording)


def test_an_unknown_marker_of_the_same_stream_and_a_held_zero_still_end_a_cue(tmp_path):
    words = stream("m", "Markers", ["cue"], [["flex"], ["break"]], np.array([0.0, 2.0]))
    held = beside("trigger", line(0, width=2 * RATE_HZ))
    assert labels_of(written(tmp_path / "a.xdf", EMG, words))[:3] == [1, 1, -1]
    assert labels_of(written(tmp_path / "b.xdf", held, cue=MEANINGS))[3:6] == [1, 1, -1]


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(1, 20)), min_size=1),
    st.sampled_from([0, 255]),
)
def test_every_pulse_is_one_cue_whatever_the_line_idles_at(pulses, idle):
    codes = np.concatenate([[idle] * 100 + [code] * width for code, width in pulses] + [[idle] * 9])
    at = triggers.onsets(codes.astype(float), np.arange(len(codes)) / 100)
    assert codes[at].tolist() == [code for code, _ in pulses]


def test_a_code_that_never_changes_is_one_cue():
    found = [triggers.onsets(np.full(9, it), np.arange(9.0)).tolist() for it in (2.0, 0.0)]
    assert found == [[0], []]


def test_cues_that_go_unused_are_said_and_a_cue_that_matches_nothing_is_refused(tmp_path):
    written(file := tmp_path / "a.xdf", EMG, stream("box", "Digital", ["in 1"], line(0), EMG.times))
    said = command("train", file, "--out", tmp_path / "m")
    assert "'in 1' may hold cues" in said
    assert "only rest and move" in said
    meanings = [it for code, word in MEANINGS.items() for it in ("--cue", f"{code}={word}")]
    assert "No cues were found" in command("train", file, *meanings, "--out", "m", fails=True)
    assert "extend" in command(
        "train", file, *meanings, "--markers", "in 1", "--out", tmp_path / "m"
    )
    for words in ["train", file, "--out", tmp_path / "m"], ["evaluate", tmp_path / "m", file]:
        said = command(*words, *meanings, "--cue", "13=open", "--markers", "in 1", fails=True)
        assert "--cue names '13'" in said


@pytest.mark.parametrize(
    ("names", "cue"),
    [
        (["Rest{}.csv", "p1_wristFlex_{}.csv", "{}-extend.csv"], None),
        (
            ["R_{}_C_0.csv", "R_{}_C_1.csv", "R_{}_C_10.csv"],
            ["C_0=rest", "C_1=flex", "C_10=extend"],
        ),
    ],
)
def test_files_that_are_named_after_their_gesture(names, cue, tmp_path):
    random = np.random.default_rng(0)
    for name, drive in zip(names, ([0] * 5, np.eye(5)[0], np.eye(5)[3]), strict=True):
        for repeat in range(3):
            rows = emg_of(np.tile(drive, (3 * RATE_HZ, 1)), random)
            np.savetxt(tmp_path / name.format(repeat), rows, "%.1f", ",")
    options = {"rate": RATE_HZ, "emg": "all", "cue": cue}
    files = sorted(tmp_path.iterdir())
    model = bmui.train([bmui.read(it, **options) for it in files])
    assert "from the files' names" in "".join(model.notes)
    assert not model.check(cued(HOLDS, seed=1))
    assert bmui.evaluate(model, files, **options).scores["balanced accuracy"]["value"] > 0.9
    with pytest.raises(bmui.BmuiError):  # one name alone could be anything
        bmui.train(bmui.read(files[-1], **options))


@pytest.mark.parametrize(
    ("label", "default", "kind"),
    [
        *((it, None, Kind.EMG) for it in ("FCU", "R_TA", "ecrb 2", "VL left")),
        *((it, Kind.EEG, None) for it in ("EEG.RawCq", "HardwareMarker", "CQ.T7", "SampleIndex")),
        *((it, Kind.EEG, Kind.EEG) for it in ("FC1", "TP7", "BB")),
        ("EEG.AF3", None, Kind.EEG),
        ("data", None, None),
    ],
)
def test_channels_by_their_labels(label, default, kind):
    assert kind_of(Channel(label), default) is kind


@pytest.mark.parametrize(("unit", "scale"), [("0", 1e6), ("-6", 1), ("-3", 1e3), ("1e-7 V", 0.1)])
def test_a_unit_may_be_a_power_of_ten(unit, scale, tmp_path):
    eeg = stream("cap", "EEG", ["Cz"], EMG.rows[:, :1], EMG.times, RATE_HZ, unit)
    signal = written(tmp_path / "a.xdf", eeg)._signals.signals[Kind.EEG]
    assert signal.layout.unit == "uV"
    np.testing.assert_allclose(signal.chunk().values, EMG.rows[:, :1] * scale, rtol=1e-6)


def test_a_model_that_took_housekeeping_for_a_channel_or_volts_as_they_were_still_decodes():
    def recording(label, unit):
        arm = beside(label, np.random.default_rng(0).normal(size=(len(EMG.times), 1)))
        channels = tuple(replace(it, unit=unit) for it in arm.description.channels)
        arm = replace(arm, description=replace(arm.description, channels=channels))
        return bmui.Recording(Contents("a", [arm, CUES]))

    model = bmui.train(recording("ch9", "counts"))
    manifest, then = model._stored.manifest, model.decode(recording("ch9", "counts"))
    labels = (*manifest.muscles[:8], "RawCq")
    old = manifest.inputs[0].model_copy(update={"labels": labels, "unit": "0"})
    model._stored = replace(
        model._stored, manifest=manifest.model_copy(update={"inputs": (old,), "muscles": labels})
    )
    assert list(model.decode(recording("RawCq", "0"))["level"]) == list(then["level"])


def test_a_pause_is_noted_and_no_window_spans_it(tmp_path):
    paused = replace(EMG, times=EMG.times + 40 * (EMG.times >= 10))
    recording = written(tmp_path / "a.xdf", paused)
    assert "lacks 40.0 s, in 1 pause" in "".join(recording.notes)
    decoded = bmui.train(cued(HOLDS * 2)).decode(recording)
    assert "jumped" in decoded["fault"][decoded["time"] > 50][0]
