"""Every variant of every decoder keeps the contract, and can do just what it declares."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import onnxruntime
import pytest

import bmui
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import Contents
from bmui.models.decoders import registry
from bmui.models.inference.decoder import Ability
from bmui.models.model_file import read_model
from bmui.server.control.config import Config
from bmui.server.control.pipeline import Pipeline
from bmui.server.offline.replay import decisions_of
from released_rig import VARIANTS, recording_from, recording_of, signals_of
from rig import ROOT, decide, gist, in_chunks, simulate


@cache
def kind_of(pin):
    model = read_model(pin.model)
    signals = tuple(it.kind for it in model.manifest.inputs)
    return model.manifest.decoder, model.variant, signals, registry.build(model).abilities


KINDS = {kind_of(it): it for it in VARIANTS[::-1]}
each = pytest.mark.parametrize("pin", KINDS.values(), ids=str)


def chances(pin, changes="", before=lambda _: None, model=None):
    pipeline = Pipeline(model or read_model(pin.model), Config())
    before(pipeline)
    recording = recording_of(f"{pin.input} {changes}")._signals
    decisions = list(decisions_of(recording.crop(0, 6 if changes == "later" else 99), pipeline))
    return np.array([it.intent.probabilities for it in decisions[-100:]]), pipeline


def can(pin, ability):
    return ability in kind_of(pin)[-1]


def test_every_variant_is_among_them():
    entries = (registry.DECODERS | registry.UNTRAINED).items()
    assert {it[:2] for it in KINDS} == {(name, one) for name, it in entries for one in it.variants}


@each
def test_the_cut_into_chunks_and_the_future_change_nothing(pin):
    model, recording = read_model(pin.model), recording_of(pin.input)._signals.crop(0, 4)
    whole = gist(decide(model, recording))
    assert in_chunks(model, recording, 0)[:190] == whole[:190]
    start = gist(decide(model, recording.crop(0, 3)))[:-1]
    assert start == whole[: len(start)]


@each
def test_rebaselining(pin):
    after, pipeline = chances(pin, "later rested", Pipeline.rebaseline)
    assert pipeline.rebaselined == can(pin, Ability.REBASELINE)
    assert ("cannot" in pipeline.rebaseline_problem) != pipeline.rebaselined
    assert np.allclose(after, chances(pin, "later rested")[0], 0, 1e-5) != pipeline.rebaselined


@each
def test_adapting(pin):
    if can(pin, Ability.ADAPT):
        change = "turned repeated" if read_model(pin.model).manifest.joints else "later"
        after, pipeline = chances(pin, change, lambda it: it.adapt(True))
        assert pipeline.adaptation and not np.array_equal(after, chances(pin, change)[0])
    else:
        with pytest.raises(bmui.BmuiError, match="cannot adapt"):
            bmui.load(pin.model).decode(recording_of(pin.input), adapt=True)


@each
def test_recalibrating(pin, tmp_path):
    today = recording_of(f"{pin.input} later rested").part(10)
    if can(pin, Ability.RECALIBRATE):
        bmui.recalibrate(pin.model, today).save(path := tmp_path / "today.bmui")
        assert (new := read_model(path)).manifest.format > 1
        assert not np.array_equal(chances(pin, "later", model=new)[0], chances(pin, "later")[0])
    else:
        with pytest.raises(bmui.BmuiError, match="cannot be recalibrated") as refusal:
            bmui.recalibrate(pin.model, today)
        assert ("--rebaseline" in str(refusal.value)) == can(pin, Ability.REBASELINE)


@each
def test_noticing_a_shift(pin):
    signals, cues = signals_of(f"{pin.input} turned")
    for kind, it in signals.items():
        gains = 3.0 ** (np.arange(len(it.labels)) % 3 - 1)
        signals[kind] = it._replace(rows=np.tile(it.rows * gains, (2, 1)))
    warnings = " ".join(bmui.load(pin.model).decode(recording_from(signals, cues)).warnings)
    assert ("did not fit" in warnings) == can(pin, Ability.NOTICE_SHIFT)
    assert "recalibrate" not in warnings or can(pin, Ability.RECALIBRATE)


@each
def test_nothing_that_the_loop_calls_loads_a_graph(pin, monkeypatch):
    pipeline = Pipeline(read_model(pin.model), Config())
    monkeypatch.setattr(onnxruntime, "InferenceSession", None)
    pipeline.run = lambda chunks: [it for chunk in chunks for it in pipeline.push(*chunk)]
    pipeline.ignore(pipeline.model.manifest.inputs[0].labels[1:2])
    pipeline.rebaseline()
    pipeline.rest_hops = 10
    decisions = decisions_of(recording_of(pin.input)._signals.crop(0, 3), pipeline)
    assert decisions[-1].intent and not pipeline.rest_hops


def test_a_model_of_eeg_with_emg_is_brought_back_by_recalibrating():
    pin = next(it for it in VARIANTS[::-1] if it.name == "fusion-force")
    signals, cues = signals_of("arm rested")
    weak = recording_from({k: it._replace(rows=it.rows / 4) for k, it in signals.items()}, cues)
    old = bmui.load(pin.model)
    usual = old.decode(recording_from(signals, cues))["level"]
    stale, today = (
        np.abs(it.decode(weak)["level"] - usual).mean() for it in (old, bmui.recalibrate(old, weak))
    )
    assert today < stale / 2


def test_the_manuals_new_decoder_trains_and_decodes(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    (tmp_path / "amplitude").mkdir()
    *modules, line = re.findall(r"(?s)```python\n(.*?)```", page)
    for name, code in zip(("decoder.py", "training.py"), modules, strict=True):
        (tmp_path / "amplitude" / name).write_text(code, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    ((name, entry),) = eval(f"{{{line}}}", {"Entry": registry.Entry}).items()
    monkeypatch.setitem(registry.DECODERS, name, replace(entry, package="amplitude"))
    first, later = (
        bmui.Recording(Contents("day", as_streams(simulate(*it)))) for it in ((80,), (40, 7))
    )
    bmui.train(first, decoder=name).save(tmp_path / "a.bmui")
    assert bmui.evaluate(tmp_path / "a.bmui", later).scores["balanced accuracy"]["value"] > 0.9
