"""One experiment, in each convention that labs mark their trials with."""

import json

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bmui
from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import RawStream
from bmui.models.training import labelling, timeline
from bmui.server.offline.evaluation.jobs import people_in
from bmui.signals.layout import Channel, Description
from forearm import RATE_HZ, cued, emg_of
from rig import bmui as command

CLASSES = "rest", "flex", "extend"
GRAZ = {"rest": 800, "flex": 769, "extend": 770}
HOLDS = [("flex", {"thumb": 1.0}), ("extend", {"ring": 1.0})]


def markers(marks, name="m", kind="Markers", labels=("cue",)):
    times, *columns = zip(*sorted(marks, key=lambda it: it[0]), strict=True)
    is_text = isinstance(columns[0][0], str)
    description = Description(name, kind, 0.0, tuple(map(Channel, labels)), name, is_text)
    return RawStream(
        description, np.array(columns, object if is_text else float).T, np.array(times)
    )


def noise(seconds):
    return np.random.default_rng(0).normal(0, 10, (round(seconds * RATE_HZ), 2))


def in_xdf(folder, seconds, *streams, **options):
    rows = noise(seconds)
    emg = Description("arm", "EMG", RATE_HZ, (Channel("a"), Channel("b")), "arm")
    (folder / "a.xdf").unlink(missing_ok=True)
    xdf.write(folder / "a.xdf", [RawStream(emg, rows, np.arange(len(rows)) / RATE_HZ), *streams])
    return bmui.read(folder / "a.xdf", **options)


def raw_of(seconds, trials=()):
    raw = mne.io.RawArray(noise(seconds).T / 1e6, mne.create_info(2, RATE_HZ, "emg"), verbose=False)
    onsets, words, lengths = zip(*trials, strict=True) if trials else ([], [], [])
    return raw.set_annotations(mne.Annotations(onsets, lengths, words))


def in_bids(folder, seconds, text, trials=(), events="sub-1_task-a_events.tsv", **options):
    path = folder / "sub-1_task-a_emg.fif"
    raw_of(seconds, trials).save(path, overwrite=True, verbose="error")
    (folder / events).write_text(text, encoding="utf-8")
    return bmui.read(path, **options)


def tsv(titles, rows):
    return "".join("\t".join(map(str, it)) + "\n" for it in (titles.split(), *rows))


def labels_of(recording, times):
    (cues,) = timeline.words_of([recording._signals], recording._config.cues, CLASSES[1:])
    found = labelling.from_cues(cues, CLASSES, np.array(times, float)).classes
    return "".join("rfe-"[it] for it in found)


def conventions(folder, trials, seconds):
    """``trials`` are (onset, word, duration), and the person rests between them."""
    both = [it for t, word, length in trials for it in ((t, word), (t + length, "rest"))]
    codes = {code: word for word, code in GRAZ.items()}
    yield in_xdf(folder, seconds, markers(both))
    yield bmui.Recording.from_mne(raw_of(seconds, trials))
    yield bmui.Recording.from_arrays(emg=noise(seconds), rate=RATE_HZ, cues=trials)
    rows = "".join(f"{t}\t{length}\tgo\t{word}\n" for t, word, length in trials)
    yield in_bids(folder, seconds, f"onset\tduration\ttrial_type\tvalue\n{rows}")
    yield in_bids(folder, seconds, tsv("onset movement duration", trials), trials)
    rows = [(t, "pause" if word == "rest" else "go", GRAZ[word]) for t, word in both]
    yield in_bids(folder, seconds, tsv("onset trial_type value", rows), markers="value", cue=codes)
    lengths = {word: f"{word}:{length}" for _, word, length in trials}
    yield in_xdf(folder, seconds, markers([it[:2] for it in trials]), cue=lengths)
    numbered = [(t, json.dumps({"n": [i], "task": word})) for i, (t, word) in enumerate(both)]
    yield in_xdf(folder, seconds, markers(numbered), cue={f"*{it}*": it for it in CLASSES})
    heels = [(t + by, "tone") for t, _ in both for by in (-0.003, 0.002)]
    yield in_xdf(folder, seconds, markers(both + heels))
    asides = [(t + 1, "click") for t, _ in both]
    yield in_xdf(folder, seconds, markers(both + asides), cue={"click": ""})
    graz = [(t, GRAZ[word]) for t, word in both] + [(t + 1.25, 781) for t, *_ in trials]
    yield in_xdf(folder, seconds, markers(graz), cue=codes)
    twice = markers([(t + 0.03, word) for t, word in both], "copy")
    yield in_xdf(folder, seconds, markers(both), twice)
    hot = [(t, *(length * (word == it) for it in CLASSES[1:])) for t, word, length in trials]
    yield in_xdf(folder, seconds, markers(hot, "p-annotations", "annotations", CLASSES[1:]))
    lines = [markers([(t, 1) for t, it in both if it == word], word) for word in CLASSES]
    yield in_xdf(folder, seconds, *lines, cue={f"{it}/1": it for it in CLASSES})
    every = markers([(t + 0.004, 1) for t, _ in both], "rest")  # a line that marks each change
    yield in_xdf(folder, seconds, every, *lines[1:], cue={f"{it}/1": it for it in CLASSES})


@settings(max_examples=6)
@given(
    st.lists(st.tuples(st.sampled_from(CLASSES[1:]), st.integers(3, 5)), max_size=5),
    st.integers(2, 5),
    st.integers(0, 20),
)
def test_every_convention_gives_the_same_labels(tmp_path, more, length, cut):
    trials, meant = [], "--"
    for word, rest in [("flex", 3), ("extend", 4), *more]:
        trials.append((float(len(meant)), word, float(length)))
        meant += word[0] * length + "r" * rest
    times, cut = np.arange(len(meant)) + 0.5, min(cut, len(meant) - 9)
    for i, recording in enumerate(conventions(tmp_path, trials, len(meant))):
        assert labels_of(recording, times) == meant, i
        part = labels_of(recording.part(cut + 0.2), times[cut:])
        assert all(it in (own, "-") for it, own in zip(part, meant[cut:], strict=True)), i
        assert part[length + 1 :] == meant[cut:][length + 1 :], i
        (tmp_path / "b.xdf").unlink(missing_ok=True)
        xdf.write(tmp_path / "b.xdf", as_streams(recording._signals))
        if not any("/" in it for it in recording._config.cues):
            assert (
                labels_of(bmui.read(tmp_path / "b.xdf", cue=recording._config.cues), times) == meant
            )


@pytest.mark.parametrize(
    ("trials", "meant"),
    [
        ([(0, "rest", 2), (2, "flex", 2), (6, "extend", 2)], "rrffrreerr"),
        ([(0, "rest", 2), (3, "flex", 2), (6, "rest", 2)], "rr-ff-rr--"),
        ([(0, "rest", 1), (3, "flex", 1), (6, "rest", 1)], "rrrfffrrrr"),
        ([(0, "flex", 4), (1, "response", 0), (6, "break", 0)], "ffffrr----"),
        ([(0, "flex", 0), (3, "BAD_move", 2), (7, "rest", 0), (7.3, "bad", 1)], "fff--ff-rr"),
        ([(0, "flex", 0), (3, "BADblink", 2), (7, "badge", 1)], "fff--ff---"),
        ([(0, "flex", 0), (4, "BAD boundary", 0), (4, "EDGE boundary", 0)], "ffff------"),
        ([(0, "flex", 0), (4, "EDGE boundary", 0), (4, "rest", 0)], "ffffrrrrrr"),
        ([(0, "flex", 1), (2, "flex", 1), (4, "flex", 1)], "frfrfrr---"),
        ([(0, "768", 0), (0, "786", 0), (2, "769", 1.25), (3, "781", 4)], "rrffffffff"),
    ],
)
def test_what_ends_a_cue(trials, meant):
    cue = {"768": "rest", "769": "flex"} if trials[0][1] == "768" else None
    recording = bmui.Recording.from_mne(raw_of(10, trials), cue=cue)
    assert labels_of(recording, np.arange(10) + 0.5) == meant


def test_lines_that_go_high_together_hold_together_or_mean_what_was_given(tmp_path):
    lines = markers([(1.0, "A"), (3.0, "A")], "1"), markers([(3.004, "B")], "2")
    meanings = {"A": "flex", "B": "close"}
    recording = in_xdf(tmp_path, 5, *lines, cue=meanings)
    (cues,) = timeline.words_of([recording._signals], meanings, ("flex", "close"))
    assert [it.text for it in cues] == ["flex", "close+flex"]
    recording = in_xdf(tmp_path, 5, *lines, cue=meanings | {"B+A": "extend"})
    assert labels_of(recording, [2, 4]) == "fe"


def test_sources_that_share_codes_and_patterns_that_overlap_are_refused(tmp_path):
    task, keys = markers([(1.0, 1), (4.0, 2), (7.0, 1)], "task"), markers([(5.0, 2)], "keys")
    with pytest.raises(bmui.BmuiError, match=r"'task' and 'keys'.*--markers"):
        bmui.train(in_xdf(tmp_path, 9, task, keys, cue={1: "rest", 2: "flex"}))
    recording = in_xdf(
        tmp_path, 9, markers([(1.0, "rest, then flex")]), cue=["*rest*=rest", "*flex=flex"]
    )
    with pytest.raises(bmui.BmuiError, match="fits both"):
        bmui.train(recording)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset,duration,trial_type\n1,2,flex\n", "with tabs"),
        ("onset\tduration\ttrial_type\n1\tflex\n", "line 2: 2 cells"),
        ("onset\tduration\ttrial_type\n1\t2 s\tflex\n", "the duration '2 s'"),
        ("onset\tduration\ttrial_type\n1000\t2000\tflex\n", "must be in seconds"),
        ("onset\ttrial_type\n8\trest\n1,002\tflex\n", "'1,002' could have decimals or thousands"),
    ],
)
def test_events_that_could_be_misread_are_refused(tmp_path, text, message):
    with pytest.raises(bmui.BmuiError, match=message):
        in_bids(tmp_path, 9, text)
    assert [it.name for it in people_in([tmp_path])] == ["sub-1_task-a_emg"]


def test_the_events_file_overrules_an_annotation_and_leaves_the_others(tmp_path):
    stored = [(0, "flex", 2), (3, "flex", 2), (6, "T2", 2)]
    text = tsv("onset trial_type duration", [(0, "flex", 2), (3, "extend", 2)])
    recording = in_bids(tmp_path, 9, text, stored, cue={"T2": "flex"})
    assert labels_of(recording, np.arange(9) + 0.5) == "ffreerffr"
    assert "contradicts are left out: 1 in all" in "".join(recording.notes)


def test_another_column_of_events_is_offered_if_it_tells_more(tmp_path):
    rows = [(i, "go", "ab"[i % 2], i % 2, "xxyy"[i % 4], f"{i}.png") for i in range(8)]
    recording = in_bids(tmp_path, 9, tsv("onset event trial_type value side stim_file", rows))
    assert [word for _, word in recording.cues[:2]] == ["a", "b"]
    assert recording.notes[-1].startswith("'side' may hold cues")


@pytest.mark.parametrize("source", ["Annotations", "events.tsv"])
def test_a_source_can_be_chosen_beside_bad_spans(tmp_path, source):
    text = tsv("onset trial_type duration", [(0, "extend", 0), (1, "BAD_cough", 1)])
    recording = in_bids(tmp_path, 5, text, [(0, "flex", 0), (3, "BAD_pop", 1)], markers=source)
    wanted = "f-f-f" if source == "Annotations" else "e-e-e"
    assert labels_of(recording, np.arange(5) + 0.5) == wanted


@pytest.mark.parametrize(
    ("events", "is_data_set", "is_read"),
    [
        ("task-a_events.tsv", False, True),
        ("../../task-a_events.tsv", True, True),
        ("../../task-a_events.tsv", False, False),
        ("sub-1_task-b_events.tsv", True, False),
        ("sub-1_task-a_run-2_events.tsv", True, False),
    ],
)
def test_events_are_inherited_within_a_data_set(tmp_path, events, is_data_set, is_read):
    (folder := tmp_path / "sub-1" / "emg").mkdir(parents=True)
    if is_data_set:
        (tmp_path / "dataset_description.json").write_text("{}")
    recording = in_bids(folder, 5, tsv("onset trial_type", [(1, "flex")]), events=events)
    assert recording.cues == [(1, "flex")] * is_read


@pytest.mark.parametrize("cue", [None, {"flex": "flex:1", "extend": "extend:1"}])
def test_trials_that_nothing_ends_are_noted(cue):
    trials = [(0, "rest", 0), *((2 * i, CLASSES[1 + i % 2], 0) for i in range(1, 7))]
    recording = bmui.Recording.from_mne(raw_of(14, trials), cue=cue)
    (found,) = timeline.timelines([recording._signals], recording._config.cues, CLASSES[1:])
    assert ("--cue flex=flex:3" in "".join(found.notes)) == (cue is None)


def test_inspect_gives_the_seconds_and_draws_them(tmp_path):
    in_xdf(tmp_path, 10, markers([(1.0, "rest"), (4.0, "flex"), (6.0, "break"), (9.0, "rest")]))
    said = command("inspect", tmp_path / "a.xdf", "--json", "--plot", tmp_path / "a.svg")
    assert (json.loads(said)["seconds"], json.loads(said)["unused_s"]) == (
        {"rest": 4, "flex": 2},
        4,
    )
    assert "flex: 2 s" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def with_cues(recording, cues):
    rows = recording._signals.signals["EMG"].rows
    return bmui.Recording.from_arrays(emg=rows, rate=RATE_HZ, cues=cues)


def test_movements_after_get_ready_are_caught_and_none_is_scored_without_an_onset():
    recording = cued(HOLDS * 5)
    ready = [(t - 1, "ready") for t, word in recording.cues if word != "rest"]
    model = bmui.train(with_cues(recording, recording.cues + ready))
    assert model.validation.scores["movements caught"]["value"] == 1
    holds = [recording.part(t + 0.5, t + 2.9) for t, _ in recording.cues]
    found = bmui.evaluate(model, holds)
    assert (found.verdict, "movements caught" in found.scores) == ("usable", False)


def test_advice_names_what_would_help():
    recording = cued(HOLDS * 2)
    (few,) = bmui.train(recording.part(2, 13)).validation.to_dict()["people"]
    assert (few["beats_chance"], "too few trials" in few["advice"]) == (False, True)
    starts = [(t, word.replace("rest", "T0")) for t, word in recording.cues]
    with pytest.raises(bmui.BmuiError, match=r"(?s)No cue means rest.*--cue.*Note: .*'t0'"):
        bmui.train(with_cues(recording, starts))
    rows = recording._signals.signals["EMG"].rows / 1000
    small = bmui.Recording.from_arrays(emg=rows, rate=RATE_HZ, cues=recording.cues)
    with pytest.raises(bmui.BmuiError, match=r"amplitude.*--unit"):
        bmui.evaluate(bmui.train(recording), small)


@pytest.mark.parametrize("is_plain", [True, False])
def test_a_force_that_plainly_rises_is_a_movement_and_a_drift_is_none(is_plain):
    random = np.random.default_rng(0)
    force = np.sin(np.arange(50 * RATE_HZ) / RATE_HZ * 0.9).clip(0)
    emg = emg_of(np.outer(0.6 + 0.4 * force * is_plain, np.ones(5)), random)
    force = force if is_plain else random.normal(size=len(force)).cumsum()
    recording = bmui.Recording.from_arrays(emg=emg, force=force, rate=RATE_HZ)
    if is_plain:
        assert bmui.train(recording).validation.scores["force R²"]["value"] > 0.7
    else:
        with pytest.raises(bmui.BmuiError, match="No movement"):
            bmui.train(recording)
