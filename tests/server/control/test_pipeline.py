"""One path: the cut of the input changes nothing, and no output looks ahead."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bmui.drivers.simulator.participant import Participant
from bmui.drivers.simulator.pursuit import Pursuit
from bmui.models.model_file import read_model
from bmui.models.scoring.verdict import verdict_of
from bmui.server.control.config import Config
from bmui.server.control.pipeline import Pipeline
from bmui.server.offline.replay import armed
from bmui.signals.channel_typing import Choices, layout_of
from bmui.signals.chunk import Kind
from rig import DEMO_MODEL, altered, decide, gist


@pytest.fixture(scope="module", params=["eeg_model", "emg_model"])
def case(request, simulated):
    model, recording = request.getfixturevalue(request.param), simulated.crop(0, 9)
    whole = decide(model, recording)
    assert len({it.direction for it in whole}) > 1
    return model, recording, model.manifest.inputs[0].kind, gist(whole)


@settings(max_examples=10)
@given(sizes=st.lists(st.integers(0, 700), min_size=1, max_size=12).filter(lambda it: sum(it) > 9))
def test_any_cut_into_chunks_gives_the_same_bits(case, sizes):
    model, recording, kind, whole = case
    pipeline, signal = Pipeline(model, Config()), recording.signals[kind]
    layout = pipeline.fit(signal.layout)
    pipeline.start({kind: layout})
    decisions, at = [], 0
    while at < len(signal.times):
        for size in sizes:
            rows = slice(at, at := at + size)
            decisions += pipeline.push(kind, layout.pick(signal.rows[rows], signal.times[rows]))
    assert gist(decisions) == whole


@settings(max_examples=5)
@given(hop=st.integers(120, 400))
def test_later_samples_never_change_an_earlier_output(case, hop):
    model, recording, kind, whole = case
    first = round(hop * 0.02 * recording.signals[kind].layout.rate_hz)

    def disturb(rows, _):
        rows[first:, :12] += np.random.default_rng(0).normal(0, 30, rows[first:, :12].shape)

    changed = gist(decide(model, altered(recording, kind, disturb)))
    assert changed[:hop] == whole[:hop]
    assert changed[hop] != whole[hop]


def test_measured_emg_is_shown_but_has_no_say(eeg_model, simulated):
    both = simulated.crop(0, 9)
    eeg_alone = type(both)(both.name, {Kind.EEG: both.signals[Kind.EEG]})
    with_emg, without = decide(eeg_model, both), decide(eeg_model, eeg_alone)
    assert gist(with_emg) == gist(without)
    assert with_emg[-1].measured.shape == (12,)
    assert without[-1].measured is None


def closed_loop(model, pursuit, participant, seconds):
    """Each decision, with the joints' positions."""
    pipeline = Pipeline(model, config := Config())
    layout = pipeline.fit(layout_of(Kind.EEG, participant.streams[0], Choices()))
    pipeline.start({Kind.EEG: layout})

    def decisions():
        while participant.time_s < seconds:
            pursuit.step()
            for block in participant.advance(0.032):
                if block.stream == 0:
                    yield from pipeline.push(Kind.EEG, layout.pick(block.rows, block.times))

    for decision, gate in armed(decisions(), config, 0.02):
        positions = {it.name: it.position for it in gate.axes}
        pursuit.see(positions[pursuit.joint])
        yield decision, positions


def attempts_in_closed_loop(model, task_signal, seconds):
    participant = Participant(seed=11, task_signal=task_signal)
    list(closed_loop(model, pursuit := Pursuit(participant), participant, seconds))
    return [[it for it in pursuit.attempts if it.target == end] for end in (1, 0)]


def test_in_closed_loop_the_participant_flexes_and_extends_fully(eeg_model):
    for attempts in attempts_in_closed_loop(eeg_model, 1.0, 150):
        assert len(attempts) >= 10
        assert all(it.reached for it in attempts)
        assert np.mean([it.seconds for it in attempts]) < 5


def test_the_demos_model_is_usable_moves_arm_and_hand_and_has_no_force_at_rest():
    model, participant = read_model(DEMO_MODEL), Participant(seed=11, rig="arm")
    manifest = model.manifest
    assert verdict_of(manifest.validation, manifest.classes)[0] == "usable"
    rows = list(closed_loop(model, Pursuit(participant, manifest.classes), participant, 35))
    assert min(at["elbow"] for it, at in rows[250:] if it.direction == "extend") < 0.05
    assert max(at["grip"] for it, at in rows if it.direction == "close") > 0.95
    forces = [(it.direction, it.intent.force) for it, _ in rows if it.intent]
    assert max(abs(force) for word, force in forces if word == "rest") < 1
    assert np.median([force for word, force in forces if word != "rest"]) > 30


def test_without_the_task_signal_the_participant_cannot(eeg_model):
    flexions, _ = attempts_in_closed_loop(eeg_model, 0.0, 150)
    assert np.mean([it.seconds for it in flexions]) > 10
    assert np.mean([it.reached for it in flexions]) < 0.5
