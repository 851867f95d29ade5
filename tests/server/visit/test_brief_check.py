"""The check before assisted trials, which must not use up the participant's time."""

from types import SimpleNamespace

import pytest

from bmui.server.visit import check
from hand_rig import wait_until
from live_rig import EMG, Amplifier, serving
from study_rig import welcome


@pytest.mark.parametrize(
    ("route", "trials", "state"), [("check", 24, "fits"), ("check?brief=true", 12, "unclear")]
)
def test_it_ends_sooner_but_passes_no_more(
    keep, steady_clock, monkeypatch, tmp_path, route, trials, state
):
    times, usual = {"hold_s": (0.0, 0.0), "rest_s": (0.0, 0.0)}, check.protocol_for
    never_clear = {"state": "fits", "problem": "", "is_clear": False}
    scored = SimpleNamespace(state="done", result=never_clear, error="")
    monkeypatch.setattr(check, "protocol_for", lambda *it: usual(*it).model_copy(update=times))
    monkeypatch.setattr(check, "Job", lambda **_: scored)
    api = keep(serving(None, data=tmp_path))
    keep(Amplifier(EMG))
    welcome(api, tmp_path, "P1")
    api.until("ready")
    api.post(route).raise_for_status()
    assert api.status()["task"]["trials"] == trials
    status = wait_until(lambda: not (it := api.status())["task"] and it)
    assert (status["check"]["state"], status["model"]["checked"]) == (state, state == "fits")
