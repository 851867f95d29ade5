"""The ``muscle`` decoder on a made-up forearm under a band of electrodes, day after day."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmui
from armband import RATE_HZ, WORDS, calibrated, sitting
from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import Contents
from bmui.models.decoders.muscle.hmm import HiddenMarkov
from bmui.models.decoders.muscle.tolerance import TOLERANT, tolerance_of
from bmui.models.emg.log_covariance import LogEuclidean
from bmui.server.control.config import Config
from bmui.server.control.pipeline import Pipeline
from bmui.server.offline.replay import decisions_of
from bmui.signals.chunk import Kind
from rig import EMG_MODEL, data, run
from rig import bmui as command


def outcome(decoded, recording, from_s=0):
    """The worst class's share that is right, and the share of the time with a wrong direction."""
    cue, age_s = np.divmod(decoded["time"], 3)
    meant, said = np.array([it for _, it in recording.cues])[cue.astype(int)], decoded["direction"]
    scored = (age_s > 1) & (decoded["time"] > from_s)
    rights = [np.mean(said[scored & (meant == it)] == it) for it in set(meant[scored])]
    return min(rights), np.mean(((said != meant) & (said != "rest"))[scored])


@pytest.fixture(scope="module")
def model():
    return calibrated()


@pytest.mark.parametrize("effort", [3 / 7, 1, 3])
def test_effort_changes_the_level_and_not_the_direction(model, effort):
    later = sitting(effort=effort, seed=1)
    decoded = model.decode(later)
    assert outcome(decoded, later) == pytest.approx((1, 0), abs=0.02)
    level = np.median(decoded["level"][decoded["direction"] == "flex"])
    assert level == pytest.approx(min(0.9 * effort, 1), abs=0.12)
    assert not decoded.warnings


def test_a_clear_onset_starts_at_once_and_a_doubtful_one_waits():
    dynamics = tolerance_of(TOLERANT, is_envelope=False).dynamics

    def hops(distances, excess):
        evidence = HiddenMarkov(3, 36, 0.02, dynamics)
        steps = (max(evidence.step(np.array(distances), excess)[1:]) for _ in range(200))
        return next((i for i, it in enumerate(steps, 1) if it > dynamics.threshold), None)

    assert hops([9.0, 1, 9, 9], 2) == 1
    assert 4 < hops([1.2, 1, 9, 1.2], -0.55) < 50
    assert hops([9.0, 1, 1, 9], 2) is None  # two classes alike
    assert hops([30.0, 12, 20, 30], 2) is None  # unlike any
    assert hops([9.0, 1, 9, 9], -1) is None  # quieter than rest


@pytest.mark.parametrize(
    ("moved", "found"),
    [
        ({"turn": 1}, "turned by 1 place"),
        ({"turn": -2.5}, "turned by 2.5 places"),
        ({"turn": 3, "flip": True}, "on the other way round"),
    ],
)
def test_a_band_that_has_moved_holds_still_until_it_is_recalibrated_or_adapted(model, moved, found):
    short, later = sitting(seed=1, **moved), sitting(2, seed=2, **moved)
    decoded = model.decode(later)
    assert outcome(decoded, later, from_s=6)[1] < 0.01
    assert "did not fit, and held still" in decoded.warnings[0]
    # Flipped, one of these movements lies as it did, and may be followed.
    assert "flip" in moved or np.ptp(decoded["position.elbow"][decoded["time"] > 7]) == 0
    assert "is right only" in model.check(short)

    today = bmui.recalibrate(model, short)
    assert f"The armband is {found}." in today.notes[-1]
    assert today.validation.verdict == "weak" and "too short" in today.notes[-1]
    assert outcome(today.decode(later), later) == pytest.approx((1, 0), abs=0.02)
    assert today.check(sitting(seed=3, **moved)) == ""

    adapted = model.decode(later, adapt=True)
    assert outcome(adapted, later, from_s=27) == pytest.approx((1, 0), abs=0.05)
    assert found in adapted.notes[-1]


def test_recalibration_keeps_what_the_round_does_not_show_and_does_not_grow():
    earlier = bmui.train([sitting(2), sitting(2, effort=0.12, seed=4)], decoder="muscle")
    short, faint = sitting(turn=2, seed=1), sitting(turn=2, effort=0.12, seed=2)
    alone, today = bmui.train(short, decoder="muscle"), bmui.recalibrate(earlier, short)
    assert outcome(today.decode(faint), faint)[0] > outcome(alone.decode(faint), faint)[0] + 0.2
    for _ in range(4):
        before, today = today, bmui.recalibrate(today, short)
    assert "no turn" in today.notes[-1]
    assert len({it._stored.manifest.preprocessing["states"] for it in (before, today)}) == 1


def test_activity_unlike_any_class_is_rest_and_a_model_that_fits_again_goes_on(model):
    later = sitting(words=["cramp"] * 4 + [*WORDS] * 3, seed=1)
    decoded = model.decode(later)
    assert set(decoded["direction"][decoded["time"] < 26]) == {"rest"}
    assert "did not fit" in decoded.warnings[0]
    assert outcome(decoded, later, from_s=51) == pytest.approx((1, 0), abs=0.02)


def test_adaptation_is_causal_follows_a_slow_change_and_can_be_undone(model):
    def drying(share):
        return np.exp(share * np.array([0.9, -0.9, 0.9, -0.9, 0.9, -0.9, 0.9, -0.9]))

    later = sitting(8, gains=drying, seed=1)
    plain, adapted = model.decode(later), model.decode(later, adapt=True)
    assert outcome(adapted, later, 140)[0] > outcome(plain, later, 140)[0] + 0.2
    early = model.decode(later.part(0, 30), adapt=True)["level"]
    assert list(early) == list(adapted["level"][: len(early)])

    pipeline, fresh = (Pipeline(model._stored, Config()) for _ in range(2))
    pipeline.adapt(True)
    list(decisions_of(later.part(0, 60)._signals, pipeline))
    pipeline.adapt(False)
    again = (decisions_of(later.part(60, 70)._signals, it) for it in (pipeline, fresh))
    assert all(a.level == b.level for a, b in zip(*again, strict=True))


def test_adaptation_never_learns_rest_into_a_movement(model):
    """A flexion fades away over two minutes, which would lead a naive learner down to rest."""
    loud, quiet = (
        sitting(words=[it] * 20, seed=1)._signals.signals["EMG"].rows for it in ("flex", "rest")
    )
    held = np.vstack([loud[i : i + 400] for i in range(700, len(loud) - 400, 1200)] * 3)
    fading = held * np.linspace(1, 0, len(held))[:, None] ** 2 + quiet[: len(held)]
    emg = np.vstack([fading, quiet[:4000]])
    decoded = model.decode(bmui.Recording.from_arrays(emg=emg, rate=RATE_HZ), adapt=True)
    assert set(decoded["direction"][50:1500]) == {"flex"}
    assert set(decoded["direction"][-1000:]) == {"rest"}


@pytest.mark.parametrize("channels", [2, 8, 20])
def test_few_and_many_channels_work_and_one_can_be_ignored(channels):
    words = WORDS[: max(2, channels // 2)]
    model = bmui.train(sitting(2, words=words, channels=channels), decoder="muscle")
    later, pipeline = (
        sitting(words=words, channels=channels, seed=1),
        Pipeline(model._stored, Config()),
    )
    if channels > 2:
        later._signals.signals["EMG"].rows[:, 1] = 0
        pipeline.ignore(["ch2"])
    rows = [(it.time, it.direction) for it in decisions_of(later._signals, pipeline)]
    decoded = dict(zip(("time", "direction"), map(np.array, zip(*rows, strict=True)), strict=True))
    assert outcome(decoded, later) == pytest.approx((1, 0), abs=0.03)


@given(channels=st.integers(1, 70), turn=st.integers(0, 31), seed=st.integers(0, 99))
def test_vectors_keep_covariances_and_turn_with_the_channels(channels, turn, seed):
    space, samples = (
        LogEuclidean(channels),
        np.random.default_rng(seed).normal(size=(channels, 200)),
    )

    def covariances(values):
        return values[space.groups] @ values[space.groups].mT / 200

    vector, places = space.vectors(covariances(samples)), space.turns()[turn % len(space.turns())]
    assert space.covariances(vector) == pytest.approx(covariances(samples), abs=0.002)
    assert vector[space.entries(places)] == pytest.approx(
        space.vectors(covariances(samples[places]))
    )


def test_the_commands_need_no_pytorch(tmp_path):
    for name, recording in ("a.xdf", sitting(2)), ("b.xdf", sitting(turn=2, seed=1)):
        xdf.write(tmp_path / name, as_streams(recording._signals))
    script = (
        "import sys, bmui.models.decoders.registry as it; it.find_spec = lambda _: None\n"
        "from bmui.server.cli import app\n"
        "for it in sys.argv[1:]: app(it.split(), standalone_mode=False)\n"
        "assert not {'torch', 'sklearn'} & set(sys.modules)"
    )
    steps = "train a.xdf --decoder muscle --out a.bmui", "recalibrate a.bmui b.xdf --out a.bmui"
    said = run(sys.executable, "-c", script, *steps, "evaluate a.bmui b.xdf --adapt", cwd=tmp_path)
    assert "turned by 2 places" in said
    assert said.count("This model is usable") == 2 and "too short to tell" in " ".join(said.split())


def test_what_cannot_be_recalibrated_or_adapted_is_refused_with_the_remedy(
    model, simulated, tmp_path
):
    xdf.write(file := tmp_path / "a.xdf", as_streams(simulated.crop(0, 2)))
    out = "--out", tmp_path / "m"
    assert "--decoder muscle" in command("recalibrate", EMG_MODEL, file, *out, fails=True)
    assert "cannot adapt" in command("decode", EMG_MODEL, file, "--adapt", *out, fails=True)
    with pytest.raises(bmui.BmuiError, match=r"must cue.*This one has rest, flex\."):
        bmui.recalibrate(model, sitting(2, words=["flex"]))
    with pytest.raises(bmui.BmuiError, match="lacks extend, close, open"):
        model.check(sitting(words=["flex"]))
    with pytest.raises(bmui.BmuiError, match="ch8 is flat"):
        bmui.recalibrate(model, sitting(gains=lambda _: np.arange(8) < 7))


def test_a_round_without_force_keeps_the_earlier_scale(pattern_model, simulated):
    def rolled(kinds):
        emg = simulated.signals[Kind.EMG]
        signals = simulated.signals | {Kind.EMG: replace(emg, rows=np.roll(emg.rows, 3, axis=1))}
        streams = as_streams(replace(simulated, signals={it: signals[it] for it in kinds}))
        return bmui.Recording(Contents("rolled", streams))

    today = bmui.recalibrate(bmui.Model(pattern_model), rolled([Kind.EMG]))
    assert bmui.evaluate(today, rolled([Kind.EMG, Kind.FORCE])).scores["force R²"]["value"] > 0.8


def test_a_real_band_that_was_turned():
    folder, config = data("visits/p03"), data("visits/wrist.toml")
    earlier = bmui.train(bmui.read(folder / "first.xdf", config=config, stop=140), decoder="muscle")
    today, later = (
        bmui.recalibrate(earlier, folder / "later-short.xdf"),
        bmui.read(folder / "later.xdf", stop=72),
    )
    before, after = (bmui.evaluate(it, later).scores for it in (earlier, today))
    assert before["time with a wrong direction"]["value"] < 0.1
    assert after["balanced accuracy"]["value"] > 0.85
    assert "turned by 1 place" in today.notes[-1]
