"""The ``muscle`` decoder on weak muscles, in other postures, and over many days."""

import random
from dataclasses import replace

import numpy as np
import pytest

import bmui
from armband import RATE_HZ, WORDS, sitting
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.own_streams import protocol_cues, with_outcomes
from bmui.drivers.files.raw import Contents
from bmui.models.scoring.validation import BALANCED, WRONG
from bmui.models.training.labelling import for_training
from bmui.models.training.options import Options
from bmui.server.control.gate import State
from bmui.server.visit.calibration import Calibration
from bmui.server.visit.protocol import protocol_named
from bmui.server.visit.task import Moment
from bmui.signals.chunk import Kind
from rig import data, simulate


def public(recording):
    return bmui.Recording(Contents("day", as_streams(recording)))


def figures(model, recording):
    scores = bmui.evaluate(model, recording).scores
    return scores[BALANCED]["value"], scores[WRONG]["value"]


def test_real_prosthesis_electrodes_go_on_working_in_postures_that_the_run_lacked():
    first, short, later = (
        bmui.read(data(f"days/p01/day-{it}.xdf"), config=data("days/grips.toml"))
        for it in ("1", "8-short", "8")
    )
    earlier = bmui.train(first)
    assert "with history and" in earlier.notes[-1]
    today = bmui.recalibrate(earlier, short)
    assert not today.decode(later).warnings
    assert figures(today, later)[0] > max(0.65, figures(earlier, later)[0])


def test_a_model_stops_growing_and_keeps_what_only_its_first_day_showed():
    model, sizes = bmui.train([sitting(2), sitting(2, effort=0.12, seed=4)]), []
    for day in range(12):
        model = bmui.recalibrate(model, sitting(seed=10 + day))
        sizes.append(len(model._stored.manifest.preprocessing["states"]))
    assert sizes[-1] == sizes[-5] and model._stored.manifest.preprocessing["days"] == 13
    assert figures(model, sitting(effort=0.12, seed=2))[0] > 0.9


def test_weak_and_spastic_muscles_are_decoded_and_a_good_days_model_does_not_hold():
    weak = {"weakness": 0.93, "spasticity": 0.7}
    sound, feeble = (simulate(40, 1, **it).signals[Kind.EMG].rows[:, 0].std() for it in ({}, weak))
    assert sound > 5 * feeble
    model = bmui.train(public(simulate(90, **weak)), decoder="muscle")
    accuracy, wrong = figures(model, public(simulate(40, 1, **weak)))
    assert accuracy > 0.85 and wrong < 0.1
    model = bmui.train(public(simulate(60)), decoder="muscle")
    assert not model.decode(public(simulate(40, 1, weakness=0.6, spasticity=0.3))).warnings


def test_classes_that_cannot_be_told_apart_lead_to_a_set_that_works():
    recording = sitting(3, words=[*WORDS, "flex"])
    cues = [(t, "thumb" if i % 10 == 9 else it) for i, (t, it) in enumerate(recording.cues)]
    emg = recording._signals.signals[Kind.EMG].rows
    twins = bmui.Recording.from_arrays(emg=emg, rate=RATE_HZ, cues=cues)
    advice = bmui.train(twins).validation.to_dict()["people"][0]["advice"]
    kept = advice.partition("--classes ")[2].split(", ")[0]
    model = bmui.train(twins, classes=kept)
    assert len(model.classes) == 5 and model.validation.verdict == "usable"
    assert bmui.recalibrate(model, twins).classes == model.classes
    with pytest.raises(bmui.BmuiError, match="names 'wave'"):
        bmui.train(twins, classes=["wave"])


def test_everyday_movement_that_was_recorded_as_rest_starts_nothing():
    def fidgeting(seed):
        """Half of a movement's muscles, weakly."""
        rows = (
            sitting(4, words=["flex"], effort=0.25, turn=0.5, seed=seed)
            ._signals.signals[Kind.EMG]
            .rows
        )
        return bmui.Recording.from_arrays(emg=rows, rate=RATE_HZ, cues=[(0, "rest")])

    plain, taught = (bmui.train([sitting(3), *more]) for more in ([], [fidgeting(1)]))
    shares = [np.mean(it.decode(fidgeting(2))["direction"] != "rest") for it in (plain, taught)]
    assert shares[1] < 0.02 < shares[0]
    assert figures(taught, sitting(seed=3))[0] > 0.95


def test_a_protocol_asks_for_each_run_in_another_posture_and_then_for_idling(tmp_path):
    protocol, shown = protocol_named(tmp_path, "postures"), []
    task = Calibration(protocol, protocol.trials(random.Random(0)), shown.append)
    output, now = type("Output", (), {"state": State.READY}), 0.0
    while not task.is_done:
        task.step(Moment(now := now + 0.1, output))
    assert [it.prompt for it in shown if it.text == "pause"] == [*protocol.postures] * 2
    assert (shown[-1].text, shown[-1].duration_s) == ("rest", 30)
    assert now == pytest.approx(protocol.duration_s, rel=0.25)


def test_only_the_assisted_trials_that_went_well_are_learned_from():
    cues = protocol_cues([(0, "rest"), (2, "flex"), (5, "rest"), (7, "flex"), (9, "rest")])
    events = [
        '{"event": "trial", "time": 2.01, "outcome": "hit", "latency_s": 1.0}',
        '{"event": "trial", "time": 7.01, "outcome": "hit", "latency_s": null}',
    ]
    recording = replace(simulate(10), cues=with_outcomes(cues, events))
    (kept,) = for_training([recording], Options())
    assert [it.is_void for it in kept.cues] == [False, False, False, True, False]
