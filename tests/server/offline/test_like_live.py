"""A file goes through the graphs many windows at a time, and gives what the live loop would."""

import sys

import numpy as np
import pytest

from bmui.models.decoders.brain_muscle.distilled import DistilledDecoder
from bmui.models.model_file import read_model
from bmui.server.control.config import Config
from bmui.server.control.pipeline import Pipeline
from bmui.server.offline.replay import decisions_of
from bmui.signals.chunk import Kind
from rig import FIXTURES, altered, as_live, run

STUDENT = FIXTURES / "brain-muscle-student-1.bmui"
CHANGES = {
    "as it is": lambda it: None,
    "adapting": lambda it: it.adapt(True),
    "re-baselined": Pipeline.rebaseline,
    "without an electrode": lambda it: it.ignore(["Cz"]),
}


def spoil(values, times):
    values[(times > 27) & (times < 27.1), 0] = np.nan


@pytest.mark.parametrize("change", CHANGES)
def test_the_same_directions_and_numbers_within_rounding(change, simulated, monkeypatch):
    recording, model, batches = altered(simulated, Kind.EEG, spoil), read_model(STUDENT), []
    steps = DistilledDecoder.steps
    monkeypatch.setattr(DistilledDecoder, "steps", lambda *it: batches.append(it) or steps(*it))
    pipelines = [Pipeline(model, Config()) for _ in range(2)]
    for it in pipelines:
        CHANGES[change](it)
    live = list(decisions_of(recording, as_live(pipelines[0])))
    assert not batches
    filed = list(decisions_of(recording, pipelines[1]))
    assert (len(batches) > 10) == (change != "adapting")

    def words(decisions):
        return [(it.time, it.fault, it.direction, bool(it.intent)) for it in decisions]

    assert words(filed) == words(live)
    assert len({it.direction for it in live}) > 1 and any("NaN" in it.fault for it in live)
    np.testing.assert_allclose([it.measured for it in filed], [it.measured for it in live])
    for read in (
        lambda it: it.level,
        lambda it: it.intent.probabilities,
        lambda it: it.intent.efforts,
        lambda it: it.intent.muscles,
        lambda it: it.intent.force,
    ):
        ours, theirs = (np.array([read(it) for it in run if it.intent]) for run in (filed, live))
        np.testing.assert_allclose(ours, theirs, atol=1e-4 * np.abs(theirs).max())


def test_a_graph_that_fails_on_a_batch_is_a_fault(simulated, monkeypatch):
    monkeypatch.setattr(DistilledDecoder, "_run", lambda *_: 1 / 0)
    decisions = list(decisions_of(simulated.crop(0, 3), Pipeline(read_model(STUDENT), Config())))
    assert not any(it.intent for it in decisions) and "the model failed" in decisions[-1].fault


def test_decoding_imports_only_what_it_needs(tmp_path):
    file, out = FIXTURES / "recording-1.xdf", tmp_path / "a.csv"
    script = (
        "import atexit, sys; from bmui.server.cli import main\n"
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    said = run(
        sys.executable, "-c", script, "decode", FIXTURES / "muscle-1.bmui", file, "--out", out
    )
    heavy = {"scipy.signal", "scipy.special", "torch", "mne", "matplotlib", "fastapi", "pylsl"}
    assert "onnxruntime" in said.split() and not heavy & set(said.split())
