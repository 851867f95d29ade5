import json
import os
import re
import signal
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect

from bmui.drivers.files import read_recording
from bmui.drivers.hands.virtual import VirtualHand
from bmui.signals.layout import Channel
from console_rig import QUICK, add_protocol, browsing, go, press, shoot
from hand_rig import FaultyPort, wait_until
from live_rig import EMG, Amplifier, hooked, position, server_command, serving
from rig import bmui

pytestmark = pytest.mark.usefixtures("steady_clock")

STEPS = "connect", "calibrate", "train", "control", "test", "review"
WITHOUT_TORCH = """from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name == "torch" else find(name, *rest)"""


def test_a_whole_visit_in_the_demo(keep, tmp_path):
    add_protocol(tmp_path, QUICK.replace('"muscle"', '"brain-muscle"'))
    env = hooked(tmp_path, WITHOUT_TORCH)
    talkative = Path(env["LSLAPICFG"]).read_text().replace("level = -3", "level = 0")
    (tmp_path / "lsl.cfg").write_text(talkative)
    env["LSLAPICFG"] = str(tmp_path / "lsl.cfg")
    with browsing("data:,"):  # a first start from disk can stall the machine, and disarm the demo
        pass
    api = keep(server_command("demo", "--no-browser", "--port", 0, "--data", tmp_path, env=env))
    page = keep(browsing(api.url, seldom=True))
    state, main = page.locator("#state"), page.locator("main")
    expect(state).to_have_text("armed")
    expect(page.locator("#forearm")).to_have_attribute("transform", re.compile(r"rotate\(-\d\d"))
    expect(page.locator("nav")).to_contain_text("Simulated participant")
    wait_until(lambda: any(position(it, "grip") > 0.5 for it in api.messages), 60)

    if os.environ.get("BMUI_SHOTS"):
        page.wait_for_timeout(12_000)
    shoot(page, "control")

    go(page, "connect")
    expect(page.locator(".head .good")).to_have_count(16)
    expect(main).to_contain_text(re.compile(r"\d{3} Hz measured, 500 declared"))
    shoot(page, "connect")

    go(page, "calibrate")
    page.get_by_label("Quick").check()
    with page.expect_popup() as opened:
        press(page, "Open the participant's page")
    theirs = opened.value
    press(page, "Start calibration")
    expect(theirs.locator(".prompt")).to_have_text("Bend, as hard as you can")
    expect(theirs.locator(".note")).to_have_text("At 70 % of your maximum")
    press(page, "Reject trial")
    press(page, "Pause")
    expect(theirs.locator(".prompt")).to_have_text("Pause")
    page.reload()
    press(page, "Resume")
    expect(theirs.locator(".bar", has_text="Effort")).to_contain_text(re.compile(r"[5-8]\d %"))
    shoot(theirs, "participant")
    shoot(page, "calibrate")
    theirs.close()
    page.get_by_role("link", name="Train on it").click(timeout=90_000)

    expect(main).to_contain_text("brain-muscle would need PyTorch")
    press(page, "Train")
    press(page, "Cancel")
    expect(main).to_contain_text("Training: cancelled")
    press(page, "Train")
    expect(main).to_contain_text("Training: done", timeout=180_000)
    expect(page.locator(".verdict")).to_contain_text(re.compile("It beats chance.*muscle-2"))
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("balanced accuracy")
    shoot(page, "train")
    press(page, "Use this model")

    expect(state).to_have_text("ready")
    press(page, "Re-baseline (20 s of rest)")
    expect(page.locator("#reason")).to_contain_text("relax and keep still")
    expect(main).to_contain_text("re-baselined")
    page.get_by_label("Gain").fill("0.8")
    press(page, "Arm")
    expect(page.locator(".direction")).to_have_text("extend")
    page.reload()
    expect(page.get_by_label("Gain")).to_have_value("0.8")

    go(page, "test")
    page.get_by_label("Trials").fill("2")
    for name, figure in ("Full flexion and extension", "Flexion"), ("Targets", "Throughput"):
        press(page, name)
        expect(main).to_contain_text("1 of 2")
        expect(page.locator(".stage")).to_have_attribute("data-active", "true")
        shoot(page, "test")
        expect(main).not_to_contain_text("so far")
        expect(page.locator("dl div", has_text=figure)).to_contain_text(re.compile(r"\d\.\d"))
    assert {"cue", "target"} <= {it["type"] for it in api.notices}

    go(page, "review")
    expect(main).to_contain_text("Success 100 %")
    page.locator("tr", has_text="control").get_by_role("button", name="Replay").first.click()
    page.get_by_role("slider", name="Time").fill("560")
    press(page, "Play")
    expect(main).to_contain_text(re.compile(r"0:29 of .*armed"))
    shoot(page, "review")
    with page.expect_download() as download:
        page.locator("tr", has_text="calibration").get_by_role("link", name="Download").click()
    download.value.save_as(tmp_path / "calibration.xdf")
    assert page.errors == []
    api.process.send_signal(signal.SIGINT)
    assert api.process.wait(30) == 0
    assert not [it for it in api.process.lines if ".cpp:" in it]  # as liblsl's lines have

    cues = read_recording(tmp_path / "calibration.xdf").cues
    assert sum(it.is_direction for it in cues) == 10
    assert any(it.text == "rejected" for it in cues)
    stored = json.loads(next(tmp_path.glob("simulated/targets-*.json")).read_text())
    assert (stored["simulated"], len(stored["reaches"])) == (True, 2)
    folder = tmp_path / "simulated"
    said = bmui(
        "decode", folder / stored["model"], folder / stored["recording"], "--out", folder / "a"
    )
    assert "ran live" in said


def test_stop_is_on_every_screen_as_a_button_and_a_key(keep, emg_model, tmp_path):
    keep(Amplifier(EMG))
    api = keep(serving(emg_model, data=tmp_path))
    page = keep(browsing(api.url))
    for step in (*STEPS, "participant"):
        page.goto(f"{api.url}/participant") if step == "participant" else go(page, step)
        for stop in page.locator("#stop").click, lambda: page.keyboard.press("Escape"):
            api.until("ready")
            api.post("arm")
            expect(page.locator("#state")).to_have_text("armed")
            stop()
            expect(page.locator("#state")).to_have_text("stopped")
            page.wait_for_timeout(100)
            api.post("reset") if step == "participant" else press(page, "Reset")
    assert page.errors == []


def test_a_grasp_is_shown_and_a_lost_hand_or_stream_is_named(keep, emg_model, tmp_path):
    amplifier, port = keep(Amplifier(EMG)), keep(FaultyPort(VirtualHand(obstacles={"ring": 0.1})))
    api = keep(serving(emg_model, data=tmp_path, hands=[port.spec]))
    page = keep(browsing(api.url))
    go(page, "connect")
    expect(page.locator(".contact .good")).to_have_count(12)
    wait_until(lambda: api.post("arm").status_code == 200)
    expect(page.locator("#state")).to_have_text("armed")
    go(page, "control")
    felt = page.locator(".telemetry")
    expect(felt).to_contain_text("position only")
    amplifier.intend("close")
    expect(felt.locator(".bar", has_text="ring")).to_have_text(["ring0.10", "ring50 %"])
    shoot(page, "telemetry")
    port.unplug()
    expect(felt.locator(".bar")).to_have_count(0)
    expect(felt.get_by_text("no reading")).to_be_visible()
    go(page, "connect")
    amplifier.paused = True
    expect(page.locator("#state")).to_have_text("holding")
    expect(page.locator("#reason")).to_contain_text("No data from the EMG stream")
    expect(page.locator(".tag", has_text="no data")).to_be_visible()
    expect(page.locator(".contact .good")).to_have_count(0)


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_lost_server_is_shown(keep, tmp_path, fate):
    api = keep(server_command("serve", "--port", 0, "--no-browser", "--data", tmp_path))
    page = keep(browsing(api.url))
    expect(page.locator("main.connect")).to_be_visible()
    api.process.send_signal(fate)
    expect(page.locator("#state")).to_have_text("No server", timeout=5000)
    expect(page.locator("#reason")).to_contain_text("hardware stop")
    api.process.send_signal(signal.SIGCONT)
    if fate == signal.SIGSTOP:
        expect(page.locator("#state")).to_have_text("waiting")


def test_markup_stays_text_and_roles_can_be_given(keep, tmp_path):
    markup = '<img src=x onerror="alert(1)">'
    amplifier = Amplifier(EMG, name=markup, type="Data")
    amplifier.description = replace(amplifier.description, channels=(Channel(),) * 12)
    keep(amplifier)
    page = keep(browsing(keep(serving(None, data=tmp_path, roles=tmp_path / "r.json")).url))
    expect(page.locator("main")).to_contain_text(f"Visible: {markup}")
    press(page, "Choose streams and roles…")
    emg = page.get_by_role("group", name="EMG")
    emg.get_by_label("Stream").select_option(index=1)
    emg.get_by_label("Columns, from").fill("0, 3")
    emg.get_by_label("Labels").fill("<b>biceps, triceps")
    shoot(page, "roles")
    emg.get_by_label("Real rate").fill("1,000")
    press(page, "Apply")
    expect(page.locator("dialog .notice")).to_contain_text("rate of the EMG as a plain number")
    emg.get_by_label("Real rate").clear()
    press(page, "Apply")
    expect(page.locator(".contact li")).to_have_text(["<b>bicepsgood", "tricepsgood"])
    expect(page.locator("main")).to_contain_text("Remembered roles: EMG")
    go(page, "calibrate")
    page.get_by_label("Participant code").fill(markup)
    press(page, "Choose")
    expect(page.get_by_role("alert")).to_contain_text(f"{markup}' cannot be a participant code")
    assert page.locator("img").count() == 0
    assert [it.name for it in tmp_path.iterdir()] == ["r.json"]
