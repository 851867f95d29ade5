"""What the training of every registered decoder must give."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.models.decoders import registry
from bmui.models.inference.graph import Graph
from bmui.models.model_file import parse_model
from bmui.models.training import export_check
from bmui.models.training.options import Options
from bmui.server.control.config import Config
from bmui.signals.chunk import Kind
from bmui.signals.recording import Cue
from rig import altered, decide, gist, in_chunks, run, simulate

CASES = {
    "brain-muscle": lambda: simulate(80, task_signal=2),
    "muscle": lambda: simulate(80),
    "brain": lambda: simulate(80, task_signal=3, moves=False),
    "fusion": lambda: simulate(70, words=("east", "west"), rig="reach"),
    "connectivity": lambda: simulate(
        130, words=("stand", "sit"), rig="sit-to-stand", task_signal=3
    ),
    "motor-units": lambda: simulate(80, words=("index", "ring"), rig="fingers"),
}
NO_TORCH = """import sys
from bmui.server.cli import main
try:
    main()
finally:
    assert not {"torch", "sklearn"} & set(sys.modules)"""
pytestmark = pytest.mark.usefixtures("brief_training")


def train(decoder, recording, **more):
    options = Options(decoder=decoder, directions=Config().directions, **more)
    return registry.train([recording], options, lambda *_: None)


@pytest.mark.parametrize("decoder", registry.DECODERS)
def test_the_contract(decoder, monkeypatch, tmp_path):
    checked = []
    monkeypatch.setattr(export_check, "Graph", lambda graph: checked.append(graph) or Graph(graph))
    recording = CASES[decoder]()
    trained = train(decoder, recording)
    model = parse_model(trained.to_bytes(), "m.bmui")
    assert model.manifest.validation.beats_chance

    # Each graph was compared with its training code, and the live path agrees with the scores.
    # The encoder is fitted through its own graph, and has a test of its own.
    assert {it for name, it in model.graphs.items() if name != "encoder"} <= set(checked)
    part = recording.crop(0, 20)
    decisions = decide(model, part)
    whole, rows = gist(decisions), [i for i, it in enumerate(decisions) if it.intent]
    assert 0 <= trained.held_out.usable.argmax() - rows[0] <= 2
    guesses = [np.argmax(decisions[i].intent.probabilities) for i in rows]
    assert np.mean(guesses == trained.held_out.guesses[rows]) > 0.75
    assert len({it.direction for it in decisions}) > 1

    start = part.crop(0, 10)
    assert in_chunks(model, start, 0) == in_chunks(model, start, 1) == whole[:500]

    for kind in (it.kind for it in model.manifest.inputs):

        def disturb(values, times):
            later = times > decisions[400].time
            values[later, :6] += np.random.default_rng(0).normal(0, 20, (later.sum(), 6))

        changed = gist(decide(model, altered(part.crop(0, 9), kind, disturb)))
        assert changed[:401] == whole[:401]
        assert changed[401:440] != whole[401:440]

    # A fault leaves nothing behind of the signal before it.
    def after_a_fault(gain):
        def spoil(values, times):
            values[times < 4] *= gain
            values[(times >= 4) & (times < 4.1), 0] = np.nan

        short = part.crop(0, 9)
        for it in model.manifest.inputs:
            short = altered(short, it.kind, spoil)
        return gist(decide(model, short))[225:]

    assert after_a_fault(1) == after_a_fault(1 + 2**-20)

    (tmp_path / "m.bmui").write_bytes(trained.to_bytes())
    xdf.write(tmp_path / "a.xdf", as_streams(part.crop(0, 4)))
    said = run(
        sys.executable, "-c", NO_TORCH, "decode", "m.bmui", "a.xdf", "--out", "a", cwd=tmp_path
    )
    assert "Wrote" in said


@pytest.mark.parametrize("decoder", registry.DECODERS)
def test_shuffled_labels_score_at_chance(decoder):
    recording, random = CASES[decoder](), np.random.default_rng(1)
    words = sorted({it.text for it in recording.cues} - {"rest"})
    times = np.cumsum(random.uniform(2.5, 7, 40)) - 2.5
    cues = [Cue(t, words[i // 2 % len(words)] if i % 2 else "rest") for i, t in enumerate(times)]
    shuffled = replace(recording, cues=tuple(it for it in cues if it.time < recording.duration_s))
    if decoder == "connectivity":  # its onsets come from the EMG, which would give the labels back
        shuffled = replace(shuffled, signals={Kind.EEG: recording.signals[Kind.EEG]})
    assert not train(decoder, shuffled, hop_s=0.1).manifest.validation.beats_chance
