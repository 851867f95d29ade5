from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from bmui.drivers.files import read_recording
from bmui.models.training.channels import amplitude_of
from bmui.signals.channel_typing import Choices
from bmui.signals.chunk import Kind
from bmui.signals.quality import Monitor
from bmui.signals.recording import hops_of
from rig import altered, data, decide


def first_fault(model, recording, change, **config):
    """The reason, and the seconds of signal from the start of the change to the fault."""
    needed = model.manifest.inputs[0]
    start = round(3 * needed.rate_hz)
    changed = altered(
        recording.crop(0, 6), needed.kind, lambda rows, times: change(rows[start:], times[start:])
    )
    decisions = decide(model, changed, **config)
    assert not any(it.fault for it in decisions[:150])
    return next(
        ((it.fault, 0.02 * i) for i, it in enumerate(decisions[150:], 1) if it.fault), ("", 0)
    )


def assign(column, value):
    def change(rows, _):
        rows[:, column] = value(rows[:, column]) if callable(value) else value

    return change


def square(values):
    return 900 * np.sign(np.random.default_rng(0).normal(size=values.shape))


@pytest.mark.parametrize(
    ("model", "change", "reason"),
    [
        ("eeg_model", assign(6, np.nan), "EEG C3: values are NaN or infinite"),
        ("eeg_model", assign(6, -np.inf), "EEG C3: values are NaN or infinite"),
        ("eeg_model", assign(6, 187_500), "EEG C3: gross artefact or saturation"),
        ("eeg_model", assign(6, lambda it: it[0]), "EEG C3: flat"),
        ("eeg_model", assign(0, lambda it: it + 3000), "EEG Fp1: gross artefact"),
        ("eeg_model", assign(slice(16), lambda it: it[0]), "radio link lost"),
        ("eeg_model", assign(-1, 0), "radio link lost"),
        ("emg_model", assign(2, 500), "EMG R triceps long: saturated"),
        ("emg_model", assign(2, square), "EMG R triceps long: saturated"),
        ("emg_model", assign(slice(None), 0), "frozen"),
    ],
)
def test_a_fault_is_named_within_250_ms_of_signal(request, simulated, model, change, reason):
    found, seconds = first_fault(request.getfixturevalue(model), simulated, change)
    assert reason in found
    assert seconds <= 0.25 - 0.032  # a block's worth is left for delivery


def test_emg_that_is_flat_at_its_resting_level_is_named_after_two_seconds(emg_model, simulated):
    found, seconds = first_fault(emg_model, simulated, assign(2, -40))
    assert "EMG R triceps long: flat" in found
    assert seconds == pytest.approx(2.0, abs=0.05)


def test_the_time_limit_can_be_set(eeg_model, simulated):
    freeze = assign(slice(16), lambda it: it[0])
    assert first_fault(eeg_model, simulated, freeze, safety={"timeout_s": 0.1})[1] <= 0.06
    assert first_fault(eeg_model, simulated, freeze, safety={"timeout_s": 1.0})[1] > 0.25


def test_a_contraction_three_times_the_calibrations_is_no_fault(emg_model, simulated):
    def triple(rows, times):
        for cue, after in pairwise(simulated.cues):
            if cue.text != "rest":  # at rest, that would triple the heartbeat
                rows[(times > cue.time + 0.5) & (times < after.time)] *= 3

    stronger = altered(simulated, Kind.EMG, triple)
    assert not any(it.fault for it in decide(emg_model, stronger))


def test_decoding_is_whole_again_after_nan(eeg_model, simulated):
    def poison(rows, _):
        rows[1000:1010] = np.nan

    clean, poisoned = (
        decide(eeg_model, it)[1000:] for it in (simulated, altered(simulated, Kind.EEG, poison))
    )
    np.testing.assert_allclose([it.level for it in poisoned], [it.level for it in clean], atol=0.01)


def faults_in(signal):
    """Judged against the amplitude of its own first half, as a model would store it."""
    layout = signal.layout
    chunks = [hop.chunks[layout.kind] for hop in hops_of({layout.kind: signal}, 0.02)]
    monitor = Monitor(layout, 0.25)
    excursions = [
        (monitor.check(it), monitor.excursion)[1] for it in chunks[: len(chunks) // 2 + 1]
    ]
    monitor = Monitor(layout, 0.25, amplitude_of(np.array(excursions), layout.kind, layout.unit))
    return [(chunk, fault) for chunk in chunks if (fault := monitor.check(chunk))]


def test_real_recordings_raise_no_false_fault():
    files = [*data().glob("*.xdf"), *data("eegmmidb").glob("*.edf"), data("ramp-otb.mat")]
    assert len(files) >= 20
    for file in files:
        signals = read_recording(file).signals
        for signal in (it for kind, it in signals.items() if kind is not Kind.FORCE):
            false = Counter(why for chunk, why in faults_in(signal) if chunk.values.any())
            assert not false, file.name  # only the zeros that pad a run are real faults


def test_real_openbci_stamps_are_sound_unless_most_samples_are_missing():
    as_emg = Choices(emg={"type": "EEG"})
    sound, lossy = (
        read_recording(data(f"formats/xdf_openbci/{name}.xdf"), as_emg).signals[Kind.EMG]
        for name in ("three_motion_seven", "handFour")
    )
    assert all("spikes" in why for _, why in faults_in(sound))  # its blinks
    assert any("samples lost" in why for _, why in faults_in(lossy))
