import numpy as np
import pytest
from scipy import signal

from bmui.drivers.simulator.participant import Participant
from bmui.signals.channel_typing import Choices, find, layout_of
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError

EEG, EMG, FORCE, MARKERS = range(4)


def rows_of(blocks, stream):
    return np.concatenate([block.rows for block in blocks if block.stream == stream])


def holding(word, seconds=3.0, effort=0.7, **settings):
    participant = Participant(**settings)
    participant.intend(word, effort)
    return participant.advance(seconds)


def emg_uv(word, **settings):
    return rows_of(holding(word, **settings), EMG)[1000:].std(axis=0)


def test_streams_are_recognised_as_the_full_rig():
    streams, choices = Participant().streams, Choices()
    assert [find(kind, streams, choices) for kind in Kind] == [EEG, EMG, FORCE, None, MARKERS]
    assert [stream.rate_hz for stream in streams] == [500, 1000, 6.6, 0]
    assert all(stream.name.startswith("bmui-sim") for stream in streams)
    eeg = layout_of(Kind.EEG, streams[EEG], choices)
    assert (len(eeg.labels), eeg.unit, eeg.validity_column) == (16, "uV", 19)
    assert len(layout_of(Kind.EMG, streams[EMG], choices).labels) == 12


def test_blocks_come_whole_and_only_once_their_time_has_passed():
    participant, blocks = Participant(), []
    for _ in range(100):
        new = participant.advance(0.01)
        assert all(0 < participant.time_s - block.times[-1] < 0.0101 for block in new)
        blocks += new
    assert participant.time_s == 1.0
    shapes = {(block.stream, *block.rows.shape) for block in blocks}
    assert shapes == {(EEG, 16, 20), (EMG, 16, 12), (FORCE, 1, 1)}
    assert all(block.rows.dtype == np.float32 for block in blocks)
    eeg = rows_of(blocks, EEG)
    assert (np.diff(eeg[:, 16]) == 1).all()
    assert (eeg[:, 19] == 1).all()


@pytest.mark.parametrize("cuts", [3, 40, 300])
def test_output_does_not_depend_on_the_cut_of_time(cuts):
    def run(cuts):
        participant, blocks, rng = Participant(seed=3), [], np.random.default_rng(0)
        for word, seconds in ("flex", 0.8), ("extend", 0.1), ("open", 4.5), ("rest", 0.7):
            participant.cue(word)
            for share in [0.0, *rng.dirichlet(np.ones(cuts))]:
                blocks += participant.advance(share * seconds)
        return [(block.stream, block.rows.tolist(), block.times.tolist()) for block in blocks]

    assert run(cuts) == run(1)


def test_the_person_fixes_the_anatomy_and_the_seed_the_noise():
    usual = emg_uv("flex")
    other_seed, other_person = emg_uv("flex", seed=1), emg_uv("flex", person=1)
    assert 0 < np.log(other_seed / usual)[:6].std() < np.log(other_person / usual)[:6].std()


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_eeg_has_offsets_a_falling_spectrum_alpha_mains_and_blinks(mains_hz):
    eeg = rows_of(holding("rest", 20, mains_hz=mains_hz), EEG)[:, :16].astype(float)
    assert (np.abs(eeg.mean(axis=0)) > 10_000).all()
    power = signal.welch(eeg, 500, nperseg=500, axis=0)[1].mean(axis=1)  # index in Hz
    assert power[2] > 2 * power[6] > 8 * power[35]
    assert power[10] > 2 * power[7]
    assert power[40:].argmax() + 40 == mains_hz
    sos = signal.butter(2, (0.5, 40), "bandpass", fs=500, output="sos")
    filtered = signal.sosfilt(sos, eeg - eeg[0], axis=0)
    assert (np.abs(filtered[:, 2:].std(axis=0) - 15) < 8).all()
    assert filtered[:, 0].max() > 100 > filtered[:, 15].max()


def test_without_task_signal_only_the_eeg_loses_the_task():
    resting, blind = holding("rest", task_signal=0), holding("flex", task_signal=0)
    usual = holding("flex")
    assert np.array_equal(rows_of(blind, EEG), rows_of(resting, EEG))
    assert not np.array_equal(rows_of(blind, EEG), rows_of(usual, EEG))
    for stream in EMG, FORCE:
        assert np.array_equal(rows_of(blind, stream), rows_of(usual, stream))


def test_movements_suppress_rhythms_and_shift_the_potential_in_their_own_places():
    def at_c3_and_cz(word, effort):
        eeg = rows_of(holding(word, 10, effort), EEG)[500:, 6:8].astype(float)
        return signal.welch(eeg, 500, nperseg=500, axis=0)[1][8:30].sum(axis=0), eeg.mean(axis=0)

    rest, baseline_uv = at_c3_and_cz("rest", 0)
    (flex, flex_uv), (extend, extend_uv) = at_c3_and_cz("flex", 1), at_c3_and_cz("extend", 1)
    assert flex[0] < extend[0] < rest[0]
    assert extend[1] < flex[1] < rest[1]
    assert flex[0] < at_c3_and_cz("flex", 0.4)[0][0] < rest[0]
    assert flex_uv[0] < extend_uv[0] < baseline_uv[0]


def test_agonists_of_the_right_arm_do_the_work():
    rest, flex, extend = emg_uv("rest"), emg_uv("flex"), emg_uv("extend")
    flexors, extensors = [0, 1, 4, 5], [2, 3]
    assert flex[flexors].min() > 2 * flex[extensors].max() > 4 * rest[extensors].max()
    assert extend[extensors].min() > 1.5 * extend[flexors].max()
    assert (flex[6:] < 1.5 * rest[6:]).all()
    for word in "close", "open":
        assert 3 * rest[:6].max() < emg_uv(word).max() < flex.max() / 2
    assert np.array_equal(emg_uv("blink"), rest)


def test_the_demos_rig_has_the_same_eeg_and_sees_the_hands_muscles_too():
    assert np.array_equal(*(rows_of(holding("close", rig=it), EEG) for it in ("arm", "elbow")))
    flex, close, both = (emg_uv(it, rig="arm") for it in ("flex", "close", "close+flex"))
    biceps, finger_flexor = 0, 6
    assert both[biceps] > flex[biceps] > 3 * close[biceps]
    assert both[finger_flexor] > close[finger_flexor] > 3 * flex[finger_flexor]


@pytest.mark.parametrize("word", ["flex", "extend"])
def test_force_is_a_magnitude_that_grows_with_effort(word):
    rest, weak, strong = (rows_of(holding(word, effort=e), FORCE)[8:] for e in (0, 0.4, 0.8))
    assert np.abs(rest).max() < 1
    assert weak.min() > 20
    assert strong.mean() == pytest.approx(2 * weak.mean(), rel=0.02)


def test_a_cue_reaches_the_brain_then_the_muscle_then_the_force():
    participant = Participant()
    participant.cue("flex")
    cued, resting = participant.advance(3), holding("rest")
    assert (cued[0].stream, cued[0].rows.tolist(), cued[0].times[0]) == (MARKERS, [["flex"]], 0)
    onsets_s = [
        (rows_of(cued, stream) != rows_of(resting, stream)).any(axis=1).argmax()
        / participant.streams[stream].rate_hz
        for stream in (EEG, EMG, FORCE)
    ]
    assert 0.12 < onsets_s[0] < onsets_s[1] - 0.05 < onsets_s[2] - 0.09 < 0.8


def test_an_intention_replaces_a_cue_not_yet_reacted_to():
    participant = Participant()
    participant.cue("flex")
    participant.intend("rest")
    assert np.array_equal(rows_of(participant.advance(3), EMG), rows_of(holding("rest"), EMG))


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("seed", lambda: Participant(seed=-1)),
        ("task_signal", lambda: Participant(task_signal=np.nan)),
        ("mains_hz", lambda: Participant(mains_hz=0)),
        ("effort", lambda: Participant().cue("flex", 70)),
        ("seconds", lambda: Participant().advance(-0.01)),
    ],
)
def test_a_bad_argument_is_named(name, mistake):
    with pytest.raises(BmuiError, match=name):
        mistake()
