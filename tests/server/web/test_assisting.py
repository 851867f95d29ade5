"""Assisted trials in the demo's console, and a lab's own experiment from Python."""

import re
import subprocess
import sys

import pylsl
import pytest
from playwright.sync_api import expect

import bmui
from bmui.drivers.simulator.participant import Participant
from bmui.models.model_file import parse_model
from console_rig import browsing, button, go, press, seated, shoot
from live_rig import position, server_command, serving
from rig import ROOT
from study_rig import FAST, muscle_model


def test_the_demo_walks_through_a_session(keep):
    api = keep(server_command("demo", "--no-browser", "--port", 0))
    page = keep(browsing(api.url, seldom=True))
    api.until("armed", timeout_s=60)
    go(page, "assist")
    main = page.locator("main")
    page.get_by_label("Condition").fill("<b>left</b>")
    shoot(page, "assist-before")
    press(page, "Start session")
    expect(main).to_contain_text("Paused: arm to go on")
    page.get_by_role("button", name=re.compile("^Arm")).click()
    expect(page.locator(".prompt")).to_contain_text("Get ready")
    press(page, "Easier")
    expect(main).to_contain_text("1 step easier")
    expect(page.locator("dl div", has_text="Hits")).to_contain_text(
        re.compile("^[1-9]"), timeout=90_000
    )
    shoot(page, "assist")
    api.until(where=lambda it: position(it, "grip") > 0.2, timeout_s=90)
    page.keyboard.press("Escape")
    expect(button(page, "Return to rest")).to_be_disabled()
    page.locator("#reset").click()
    press(page, "Return to rest")
    api.until("ready", where=lambda it: position(it, "grip") < 0.01)
    press(page, "End")
    go(page, "review")
    expect(page.get_by_role("img", name="Progress")).to_be_visible()
    expect(main).to_contain_text("<b>left</b>")
    shoot(page, "progress")
    assert page.errors == []


@pytest.fixture
def api(keep, steady_clock):
    api = keep(serving(parse_model(muscle_model(), "m"), FAST))
    keep(seated(Participant(seed=2), api.url))
    api.until("ready")
    return api


def test_a_client_runs_its_own_trials_and_other_equipment_follows(api):
    with bmui.Client(api.url) as client:
        with pytest.raises(bmui.BmuiError, match="begin one first"):
            client.pose({"grip": 1})
        with client.experiment():
            (found,) = pylsl.resolve_byprop("name", "bmui-detections", timeout=30)
            (inlet := pylsl.StreamInlet(found)).open_stream(30)
            with pytest.raises(bmui.BmuiError, match="arm first"):
                client.trial("flex")
            client.arm(lease_s=10)
            client.cue("Get ready")
            assert client.trial("flex", catch=True, window_s=1.5)["outcome"] == "quiet"
            assert client.trial("flex", window_s=2, hold_s=0)["outcome"] == "hit"
            assert (inlet.pull_sample(30)[0], inlet.pull_sample(0)[0]) == (["detected flex"], None)
            with pytest.raises(bmui.BmuiError, match="cannot detect 'close'"):
                client.trial("close")
            with pytest.raises(bmui.BmuiError, match="no joint 'knee'"):
                client.pose({"knee": 1})
            assert client.pose({"grip": 0.5})["grip"] == pytest.approx(0.5, abs=0.01)
        assert client.status()["state"] == "ready"
        # By now the trigger is old.
        assert {it["type"] for it in client.events(0.1)} == {"cue", "trial", "result"}
        with client.experiment():
            client.arm()
            client.post("trial", cue="flex")
            assert (
                next(it for it in client.events(30) if it["type"] == "trigger")["direction"]
                == "flex"
            )


def test_the_lease_of_a_script_that_dies_lapses(api):
    script = f"import bmui; bmui.Client('{api.url}').arm(lease_s=2); input()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as process:
        api.until("armed")
        assert {it["state"] for it in api.during(3)} == {"armed"}
        process.kill()
    api.until("ready", "has not renewed its lease")


def test_the_manuals_experiment_runs(api, capsys):
    page = (ROOT / "docs" / "assisted-trials.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"(?s)```python\n(.*?)```", page)
    exec(code.replace("bmui.Client()", f"bmui.Client('{api.url}')"), {})
    assert capsys.readouterr().out.split()[::2] == ["hit", "quiet"]
