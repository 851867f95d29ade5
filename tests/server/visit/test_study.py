"""A study from the first trial to the statistician's table."""

import csv
import json
import random
import shutil
from itertools import islice

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from bmui.drivers.files import read_recording
from bmui.drivers.simulator.participant import Participant
from bmui.server.offline.study.design import Design, allocated, design_in, replays
from bmui.server.offline.study.records import Writer, read_session
from bmui.server.visit.protocol import Protocol
from bmui.signals.errors import BmuiError
from console_rig import seated
from hand_rig import wait_until
from live_rig import PATIENT_FILE, position, server_command, serving
from rig import FIXTURES, bmui
from study_rig import FAST, begin, results, welcome

STUDY = 'seed = 7\nblock_size = 2\nsham_rate = 0\nparticipants = ["A", "B"]\n'
SESSION = read_session(FIXTURES / "session-1.jsonl")


def tables(folder, *options):
    bmui("study", folder, "--out", out := folder.parent / "out", *options)
    return [
        list(csv.DictReader((out / f"{it}.csv").read_text(encoding="utf-8").splitlines()))
        for it in ("trials", "sessions")
    ]


def elbow_in(path):
    """Seconds from the first sample, and the positions that the gate gave."""
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False, synchronize_clocks=False)
    control = next(it for it in streams if it["info"]["name"] == ["bmui-control"])
    labels = [it["label"][0] for it in control["info"]["desc"][0]["channels"][0]["channel"]]
    times = control["time_series"][:, labels.index("sample_time")]
    return times - read_recording(path).start, control["time_series"][
        :, labels.index("position.elbow")
    ]


def test_contingent_and_sham_sessions_agree_with_their_recordings(keep, steady_clock, tmp_path):
    (folder := tmp_path / "data").mkdir()
    (folder / "_study.toml").write_text(STUDY)
    sham, real = sorted("AB", key=design_in(folder).group_of, reverse=True)
    shapes = {}
    with serving(None, FAST, data=folder) as api, seated(Participant(seed=2), api.url):
        # The first sham session has nobody to replay, and so never assists.
        for code in sham, real, real, sham:
            welcome(api, folder, code, condition="=1+1")
            begin(api)
            status = api.status()
            shapes[code] = list(status["task"]), status["probabilities"]
            shown = json.dumps([status, api.http.get(f"/api/participants/{code}").json()])
            assert "sham" not in shown and "contingent" not in shown
            if code == real:
                api.post("task/easier").raise_for_status()
            wait_until(lambda: api.status()["task"] is None, 90)
            api.until("ready")
            name = next(folder.glob(f"{code}/*.jsonl")).name
            assert api.http.get(f"/api/participants/{code}/{name}").status_code == 409
        assert shapes[sham] == shapes[real]
        # The trials just done can be trained on, which ends their recording.
        last = api.status()["recording"]["file"]
        api.post("training", {"recordings": [last], "decoder": "muscle"}).raise_for_status()
        api.post("training/cancel")
        assert api.status()["recording"]["file"] != last
        api.post("participant", {"code": "C"})
        shutil.copy(folder / "A" / "m.bmui", folder / "C")
        api.post("model", {"name": "m.bmui"})
        assert "not in the study" in api.post("session", {"protocol": "brisk"}).json()["reason"]

    trials, sessions = tables(folder)
    assert not {"group", "detected", "latency_s", "detected_rate"} & {*trials[0], *sessions[0]}
    assert "sham" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    trials, sessions = tables(folder, "--unblind")
    keys = "participant", "session", "group", "hits", "detected_rate", "catch_trials", "complete"
    assert {tuple(it[key] for key in keys) for it in sessions} == {
        (sham, "1", "sham", "0", "1.0", "1", "1"),
        (sham, "2", "sham", "2", "1.0", "1", "1"),
        (real, "1", "contingent", "2", "1.0", "1", "1"),
        (real, "2", "contingent", "2", "1.0", "1", "1"),
    }

    def delays(*who):
        own = (it for it in trials if (it["participant"], it["session"]) == who)
        return [it["delay_s"] for it in own if it["outcome"] == "hit"]

    assert delays(sham, "2") == delays(real, "2")
    for session in sessions:
        path = folder / session["participant"] / session["recording"]
        (times, elbow), recording = elbow_in(path), read_recording(path)
        assert session["condition"] == "'=1+1" and len(session["model_sha256"]) == 64
        assert (b'"difficulty"' in path.read_bytes()) == (session["participant"] == real)
        own = [
            it
            for it in trials
            if it["recording"] == path.name and it["participant"] == session["participant"]
        ]
        cues = [it for it in recording.cues if it.is_direction or it.is_catch]
        for row, cue in zip([it for it in own if not it["reason"]], cues, strict=True):
            start_s, is_catch = float(row["time_s"]), row["catch"] == "1"
            assert cue.is_catch == is_catch
            assert cue.time - recording.start == pytest.approx(start_s, abs=1.0)
            moved = times[(times > start_s) & (times < start_s + 1.8) & (elbow > 0.01)] - start_s
            assert bool(len(moved)) == (row["assisted"] == "1")
            assert not len(moved) or moved[0] == pytest.approx(float(row["delay_s"]), abs=0.07)
            assert row["erd_mu_c3"] and row["emg_unit"] == "uV"
        attempts, catches = ([float(it["emg_rms"]) for it in own if it["catch"] == c] for c in "01")
        assert np.median(attempts) > 2 * max(catches)

    (folder / "_study.toml").write_text(STUDY.replace('"A", "B"', '"B", "A"'))
    with pytest.raises(BmuiError, match="no longer agrees"):
        allocated(design_in(folder), folder, "A")
    (folder / "_study.toml").unlink()
    with pytest.raises(BmuiError, match="is missing"):
        allocated(design_in(folder), folder, "A")


def test_a_stopped_trial_comes_again_and_a_kill_loses_no_finished_one(tmp_path):
    folder = tmp_path / "data"
    words = "serve", "--no-browser", "--port", 0, "--data", folder, "--config", PATIENT_FILE
    with server_command(*words) as api, seated(Participant(seed=2), api.url):
        welcome(api, folder, "P1", session="baseline")
        assert api.post("participant", {"code": "P1", "arm": "left"}).status_code == 422
        begin(api)
        api.until(where=lambda it: position(it) > 0.2, timeout_s=60)
        api.post("stop")
        assert api.post("task/return").status_code == 409
        api.post("reset")
        assert position(api.until("ready")) > 0.2 and api.status()["task"]["needs_resume"]
        api.post("task/return").raise_for_status()
        api.until("ready", where=lambda it: position(it) < 0.01)
        api.post("task/resume")
        api.post("arm")
        wait_until(lambda: "hit" in [it["outcome"] for it in results(api)], 60)
        api.process.kill()
    with next(folder.glob("P1/*.jsonl")).open("a") as file:
        file.write('{"trial": 9, "ti')
    trials, (session,) = tables(folder)
    assert [it["outcome"] for it in trials] == [it["outcome"] for it in results(api)]
    assert (session["session"], session["interrupted"], session["complete"]) == (
        "baseline",
        "1",
        "0",
    )


def test_a_session_of_the_first_format_gives_the_same_table(tmp_path):
    (own := tmp_path / "data" / "P1").mkdir(parents=True)
    shutil.copy(FIXTURES / "session-1.jsonl", own)
    (own / "session-2.jsonl").write_text('{"format": 2}\n')
    (own / "session-3.jsonl").write_text("[[")
    said = " ".join(bmui("study", own.parent, "--out", tmp_path).split())
    assert "newer bmui" in said and "session-3.jsonl is damaged" in said
    assert (tmp_path / "trials.csv").read_bytes() == (FIXTURES / "session-1.csv").read_bytes()


@given(st.integers(0, 2**32), st.sampled_from([2, 4, 6]))
def test_each_block_is_balanced_and_enrolling_changes_nobody(seed, size):
    codes = [f"P{i}" for i in range(10 * size)]
    design, early = (
        Design(seed=seed, block_size=size, participants=it) for it in (codes, codes[:3])
    )
    groups = np.array([design.group_of(it) == "sham" for it in codes]).reshape(-1, size)
    assert set(groups.sum(axis=1)) == {size // 2}
    assert size == 2 or len(np.unique(groups, axis=0)) > 1
    assert all(early.group_of(it.lower()) == design.group_of(it) for it in codes[:3])


def test_without_contingent_sessions_a_sham_has_the_stated_rate(tmp_path):
    design = Design(seed=1, participants=(), sham_rate=0.65, sham_delay_s=1.5)
    made_up = list(islice(replays(design, tmp_path, SESSION.head, 1.0), 100))
    delays_s = [it.delay_s for it in made_up if it.delay_s]
    assert (len(delays_s), np.median(delays_s)) == (65, pytest.approx(1.5, abs=0.15))
    assert min(delays_s) > 1 and not any(any(it.bar[:10]) for it in made_up)  # as with real EEG
    (tmp_path / "study.toml").write_text(STUDY)
    with pytest.raises(BmuiError, match=r"must be named _study\.toml"):
        design_in(tmp_path)


def test_a_contingent_session_that_was_cut_short_does_not_set_the_whole_dose(tmp_path):
    (own := tmp_path / "P1").mkdir()
    for label, delays_s in ("1", [1.1, 1.2]), ("2", [None]):
        head = SESSION.head.model_copy(update={"group": "contingent", "session": label})
        writer = Writer(own / f"session-{label}.jsonl", head)
        for it in delays_s:
            trial = {"outcome": "hit" if it else "miss", "delay_s": it, "bar": (0.5,)}
            writer.add(SESSION.entries[0].model_copy(update=trial))
    design = Design(seed=1, participants=(), sham_rate=1)
    delays_s = [it.delay_s for it in islice(replays(design, tmp_path, head, 1.0), 20)]
    assert delays_s[:3] == [None, 1.1, 1.2] and len(set(delays_s)) == 20


@given(st.integers(1, 30), st.floats(0, 0.5), st.integers(0, 2**32))
def test_catch_trials_are_spread_among_the_others(repetitions, share, seed):
    protocol = Protocol(
        title="a", cues={"flex": "b"}, repetitions=repetitions, catch_share=share, maximum=False
    )
    kinds = "".join("c" if it.is_catch else "a" for it in protocol.trials(random.Random(seed)))
    assert kinds.count("a") == repetitions and "ccc" not in kinds
    assert abs(kinds.count("c") - share * len(kinds)) <= 0.5
