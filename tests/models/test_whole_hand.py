"""Several joints at once, each finger by itself, and envelope sensors: from files and live."""

import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pylsl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmui
from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.hands.virtual import VirtualHand
from bmui.drivers.lsl.outlet import open_outlet, push
from bmui.models.inference.posture import Posture
from bmui.signals.envelopes import looks_rectified
from bmui.signals.layout import Channel, Description
from forearm import FINGERS, RATE_HZ, cued, emg_of, gloved
from hand_rig import FaultyPort, wait_until
from live_rig import position, serving
from rig import bmui as command
from rig import read_table, shared

pytestmark = pytest.mark.usefixtures("steady_clock")

FLEX, CLOSE, EXTEND = {"thumb": 1.0}, {"ring": 1.0}, {"middle": 1.0}
ROUND = [("flex", FLEX), ("close", CLOSE), ("extend", EXTEND), ("flex+close", FLEX | CLOSE)]


@pytest.fixture(scope="module")
@shared
def pairs():
    return bmui.train(cued([*ROUND, *ROUND[:3], ("Close + flex", FLEX | CLOSE)]), decoder="muscle")


@pytest.fixture(scope="module")
@shared
def fingers():
    return bmui.train(gloved(FINGERS * 4), decoder="muscle")


def between(decoded, column, start_s, stop_s):
    return decoded[column][(decoded["time"] > start_s) & (decoded["time"] < stop_s)]


def test_a_pair_is_one_class_in_either_order(pairs):
    assert pairs.classes == ("rest", "flex", "extend", "close", "flex+close")
    assert not pairs.check(cued([*ROUND[:3], ("close+flex", FLEX | CLOSE)], seed=1))
    assert "'flex+close' is right only" in pairs.check(cued([*ROUND[:3], ("close+flex", EXTEND)]))


@pytest.mark.parametrize(("flex", "close"), [(0.9, 0.5), (0.5, 0.9)])
def test_each_joint_of_a_pair_has_its_own_strength(pairs, flex, close):
    decoded = pairs.decode(cued([("", {"thumb": flex, "ring": close})], seed=1))
    assert set(between(decoded, "direction", 3.6, 6)) == {"flex+close"}
    elbow, grip = (np.ptp(between(decoded, f"position.{it}", 3.6, 4.4)) for it in ("elbow", "grip"))
    assert elbow / grip == pytest.approx(flex / close, rel=0.25)


def test_markers_become_pairs_and_opposite_words_leave_a_joint_alone(tmp_path):
    holds = [("1", FLEX), ("2", CLOSE), ("1+2", FLEX | CLOSE), ("4", FLEX | EXTEND)]
    (config := tmp_path / "a.toml").write_text('[cues]\n1="flex"\n2="close"\n4="flex + extend"')
    model = bmui.train(cued(holds, config=config), decoder="muscle")
    assert model.classes[3:] == ("flex+close", "flex+extend")
    decoded = model.decode(cued(holds[3:], seed=1))
    assert set(between(decoded, "direction", 3.6, 6)) == {"flex+extend"}
    assert np.ptp(between(decoded, "position.elbow", 3.9, 6)) == 0


def test_each_finger_moves_by_itself_within_its_limits_and_is_still_at_rest(fingers, tmp_path):
    (config := tmp_path / "a.toml").write_text('[joints.ring]\nmode = "position"\nhigh = 0.4')
    decoded = fingers.decode(gloved([*FINGERS, "", "", ""], seed=1), config=config)
    for i, finger in enumerate(FINGERS, 1):
        peaks = {
            it: between(decoded, f"position.{it}", 3 * i + 0.8, 3 * i + 2).max() for it in FINGERS
        }
        assert 0.39 < peaks.pop(finger) <= (0.4 if finger == "ring" else 1)
        assert max(peaks.values()) < 0.2
        assert np.abs(np.diff(decoded[f"position.{finger}"])).max() <= 0.8 * 0.02 + 1e-9
        assert np.ptp(between(decoded, f"position.{finger}", 21, 27)) == 0
    assert not fingers.decode(gloved(FINGERS[:1]))["position.elbow"].any()


def test_joints_are_scored_checked_and_stored_like_classes(fingers, tmp_path):
    fingers.save(tmp_path / "a.bmui")
    evaluation = bmui.evaluate(tmp_path / "a.bmui", gloved(FINGERS * 2, seed=1))
    scores = evaluation.scores
    assert (fingers.validation.verdict, evaluation.verdict) == ("usable", "usable")
    assert scores["Pearson, mean of the joints"]["value"] > 0.75
    assert abs(scores["Pearson, mean of the joints"]["chance"]) < 0.1
    assert 0 <= scores["lag of the joints (s)"]["value"] < 0.5
    assert "Pearson of ring" in evaluation._report()
    swapped = gloved(FINGERS, labels=("index", "thumb", *FINGERS[2:]))
    assert "it follows 'thumb' poorly" in fingers.check(swapped)


def test_a_finger_model_finds_a_turned_band_by_recalibrating_or_adapting(fingers):
    def r(model, **options):
        later = gloved(FINGERS * 6, seed=2, turn=2)
        return bmui.evaluate(model, later, **options).scores["Pearson, mean of the joints"]["value"]

    today = bmui.recalibrate(fingers, gloved(FINGERS * 2, seed=1, turn=2))
    assert "turned by 2 places" in today.notes[-1]
    assert r(fingers) < 0.2 < 0.55 < r(fingers, adapt=True) < r(today) > 0.75
    assert "no turn" in bmui.recalibrate(today, gloved(FINGERS * 2, seed=3)).notes[-1]


def test_a_turned_band_holds_the_fingers_still(fingers):
    decoded = fingers.decode(gloved(["thumb+middle"] * 5, turn=1))
    assert "did not fit" in "".join(decoded.warnings)
    assert not any(np.ptp(between(decoded, f"position.{it}", 12, 18)) for it in FINGERS)


def test_a_glove_that_has_nothing_to_do_with_the_emg_is_at_chance():
    random = np.random.default_rng(0)
    ours, theirs = (gloved(random.permutation(FINGERS * 4))._signals.signals for _ in range(2))
    recording = bmui.Recording.from_arrays(
        emg=ours["EMG"].rows,
        joints=np.roll(theirs["Joints"].rows, 75, axis=0)[::-1],
        rate={"emg": RATE_HZ, "joints": RATE_HZ / 3.3},
    )
    assert bmui.train(recording, decoder="muscle").validation.verdict == "no better than chance"


def test_an_envelope_and_a_gloves_labels_through_the_commands(tmp_path):
    labels = ("Thumb", "index MCP", "3", "force sensor", "little")
    recording = gloved([*FINGERS[:4], ""] * 4, is_envelope=True, labels=labels)
    xdf.write(file := tmp_path / "a.xdf", as_streams(recording._signals))
    assert "read as an envelope" in command("inspect", file)
    said = command("train", file, "--decoder", "muscle", "--out", tmp_path / "a.bmui")
    assert "little: flat" in said
    assert "were left out" not in said
    command("decode", tmp_path / "a.bmui", file, "--out", tmp_path / "a.csv")
    table = read_table(tmp_path / "a.csv")
    assert not any(table["fault"])
    for name in "Thumb", "index_MCP", "joint_3", "force_sensor":
        assert table[f"position.{name}"].max() > 0.5
    assert "needs raw EMG" in command(
        "train", file, "--decoder", "fusion", "--out", "a", fails=True
    )
    (config := tmp_path / "a.toml").write_text("[streams.emg]\nenvelope = false")
    assert "envelope" not in command("inspect", file, "--config", config).replace(str(file), "")


def test_a_glove_can_be_left_out_and_a_second_one_spoils_no_file(tmp_path):
    emg, glove, cues = as_streams(gloved(FINGERS, cues=[(0, "rest"), (3, "flex")])._signals)
    xdf.write(tmp_path / "one.xdf", [emg, glove, cues])
    other = replace(glove, description=replace(glove.description, name="left"))
    xdf.write(tmp_path / "two.xdf", [emg, glove, other, cues])
    assert "5 Joints" in repr(bmui.read(tmp_path / "one.xdf"))
    assert "Joints" not in repr(bmui.read(tmp_path / "one.xdf", joints="none"))
    assert "2 streams could be the Joints" in "".join(bmui.read(tmp_path / "two.xdf").notes)
    assert "5 Joints" in repr(bmui.read(tmp_path / "two.xdf", joints="left"))


def test_an_envelope_gives_classes_and_is_faulty_only_when_it_sticks_or_turns_raw():
    model = bmui.train(cued(ROUND * 2, is_envelope=True), decoder="muscle")
    assert not model.check(cued(ROUND, seed=1, is_envelope=True))
    emg = cued(ROUND[:1], is_envelope=True)._signals.signals["EMG"].rows
    emg[4 * RATE_HZ :] = emg[4 * RATE_HZ]
    decoded = model.decode(bmui.Recording.from_arrays(emg=emg, rate=RATE_HZ))
    assert not any(between(decoded, "fault", 0, 4))
    assert all("frozen" in it for it in between(decoded, "fault", 4.2, 9))
    assert "Is it raw now?" in "".join(model.decode(cued(ROUND[:1])).warnings)


@given(st.integers(0, 99), st.floats(0, 1e4), st.floats(0, 30), st.floats(-3, 3))
def test_offset_and_drift_do_not_make_raw_emg_an_envelope(seed, offset, drift, log_gain):
    random = np.random.default_rng(seed)
    drive = np.repeat(np.tile([[0.0], [1.0]], (4, 5)), 2 * RATE_HZ, axis=0)
    raw, envelope = (emg_of(drive, random, it) for it in (False, True))
    raw += offset + drift * np.cumsum(random.normal(size=raw.shape), axis=0)
    assert not looks_rectified(raw * 10**log_gain, RATE_HZ)
    assert looks_rectified(envelope * 10**log_gain + offset, RATE_HZ)


@given(st.lists(st.tuples(st.floats(-1, 1), st.floats(-9, 9)), min_size=1, max_size=80))
def test_a_tremble_moves_no_joint_whatever_the_others_do(steps):
    posture = Posture([0.3, 0.3], 0.02)
    for tremble, other in steps:
        still, moved = posture.step([0.3 + 0.025 * tremble, other], other > 0)
        assert still == 0.3
        assert 0 <= moved <= 1


@contextmanager
def wearing(efforts, broken):
    """The forearm as a live stream, at the ``efforts`` that the dictionary holds now."""
    channels = tuple(Channel(f"ch{i + 1}") for i in range(8))
    outlet, stop = (
        open_outlet(Description("arm", "EMG", RATE_HZ, channels, "arm")),
        threading.Event(),
    )

    def send():
        random, sent, start = np.random.default_rng(0), 0, pylsl.local_clock()
        while not stop.wait(0.02):
            times = np.arange(sent, sent := int((pylsl.local_clock() - start) * RATE_HZ)) / RATE_HZ
            rows = emg_of(
                np.tile([efforts.get(it, 0.0) for it in FINGERS], (len(times), 1)), random
            )
            push(outlet, np.float32(rows * (np.nan if broken.is_set() else 1)), start + times)

    (thread := threading.Thread(target=send)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def frozen_by_a_fault(api, broken, is_moving):
    moving = api.until("armed", where=is_moving)
    broken.set()
    api.until("holding", "NaN", since=moving)
    assert len({str(it["joints"]) for it in api.during(0.4)}) == 1


PATIENT = {"safety": {"timeout_s": 2.0}}


def test_live_two_joints_move_at_once_and_freeze_together(keep, pairs):
    efforts, broken = {}, threading.Event()
    keep(wearing(efforts, broken))
    slow = {"speed_per_s": 0.05}
    api = keep(
        serving(pairs._stored, PATIENT | {"joints": {"elbow": slow, "grip": slow}}, arm=True)
    )
    api.until("armed")
    efforts |= FLEX | CLOSE
    frozen_by_a_fault(
        api,
        broken,
        lambda it: it["direction"] == "flex+close" and all(j["velocity"] > 0 for j in it["joints"]),
    )


def test_live_five_fingers_of_a_hand_move_one_by_one_and_freeze(keep, fingers):
    efforts, broken, hand = {}, threading.Event(), VirtualHand(FINGERS)
    keep(wearing(efforts, broken))
    port = keep(FaultyPort(hand))
    api = keep(serving(fingers._stored, PATIENT, hands=[port.spec], arm=True))
    api.until("armed")
    for finger in FINGERS:
        efforts.clear()
        efforts[finger] = 0.8
        wait_until(
            lambda f=finger: all(
                at > 0.5 if it == f else at < 0.25 for it, at in hand.positions.items()
            )
        )
    efforts.update(thumb=0.8, little=0.0)
    frozen_by_a_fault(api, broken, lambda it: position(it, "thumb") > 0.2)
    held = {it: position(api.until("holding"), it) for it in FINGERS}
    wait_until(lambda: hand.positions == pytest.approx(held, abs=0.1))
