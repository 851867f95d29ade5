"""An operator's slips, and a change of participant, in a real browser."""

import json
import shutil
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from console_rig import browsing, button, choose, go, press, shoot
from hand_rig import FaultyPort, wait_until
from live_rig import EMG, Amplifier, serving
from rig import EMG_MODEL, FIXTURES

pytestmark = pytest.mark.usefixtures("steady_clock")


@pytest.fixture
def api(keep, tmp_path):
    """P01 is chosen, and has a model, a recording and a test that was ended early."""
    folder = tmp_path / "P01"
    folder.mkdir()
    (tmp_path / "P02").mkdir()
    shutil.copy(EMG_MODEL, folder / "m.bmui")
    shutil.copy(FIXTURES / "recording-1.xdf", folder)
    stored = json.loads((FIXTURES / "test-1.json").read_text())
    stored |= {"trials": 8, "complete": False, "model": "tested.bmui"}
    (folder / "targets.json").write_text(json.dumps(stored))
    api = keep(serving(None, data=tmp_path))
    api.post("participant", {"code": "P01"})
    return api


def test_nothing_starts_or_stays_on_screen_under_another_persons_code(keep, api):
    keep(Amplifier(EMG))
    api.post("model", {"name": "m.bmui"})
    page = keep(browsing(api.url, seldom=True))
    main, code = page.locator("main"), page.get_by_label("Participant code")
    go(page, "calibrate")
    expect(button(page, "Start calibration")).to_be_enabled()
    code.fill("P 2")
    expect(button(page, "Start calibration")).to_be_disabled()
    press(page, "Choose")
    expect(page.get_by_role("alert")).to_contain_text("cannot be a participant code")
    expect(button(page, "Start calibration")).to_be_disabled()
    shoot(page, "unchosen")
    go(page, "control")
    press(page, "Check before arming")
    expect(page.get_by_role("alert")).to_contain_text("P 2 is typed, but P01 is still chosen")
    assert not api.status()["task"]
    go(page, "test")
    expect(button(page, "Targets")).to_be_disabled()
    shoot(page, "unchosen-test")
    press(page, "Keep P01")
    expect(button(page, "Targets")).to_be_enabled()

    go(page, "review")
    people, replay = page.get_by_role("combobox"), page.get_by_role("slider", name="Time")
    page.locator("tr", has_text="recording-1").get_by_role("button", name="Replay").click()
    expect(replay).to_be_visible()
    shoot(page, "listed")
    people.select_option("P02")
    expect(replay).to_have_count(0)
    people.select_option("P01")
    expect(main).to_contain_text("m.bmui")
    go(page, "calibrate")
    page.get_by_label("Known participants").select_option("P02")
    press(page, "Choose")
    expect(page.locator("nav")).to_contain_text("Participant: P02")
    go(page, "review")
    expect(people).to_have_value("P02")
    expect(main.get_by_text("None yet")).to_have_count(4)

    go(page, "calibrate")
    choose(page, "P01")
    go(page, "control")
    page.get_by_role("button", name="Load").wait_for()
    api.visit.folder.file("P01", "m.bmui").write_text("damaged")
    press(page, "Load")
    expect(page.get_by_role("alert")).to_be_visible()
    api.post("participant", {"code": "P02"})
    expect(page.get_by_role("alert")).to_have_count(0)
    assert [it for it in page.errors if "status of 4" not in it] == []


def test_an_empty_port_adds_no_hand(keep, api, monkeypatch):
    port = keep(FaultyPort())
    found = SimpleNamespace(device=port.spec.partition(":")[2], description="A stimulator")
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [found])
    page = keep(browsing(api.url, seldom=True))
    press(page, "Add")
    expect(page.get_by_role("alert")).to_contain_text("Give the hand's port")
    assert api.status()["hands"] == []
    page.get_by_label("Serial devices").click()
    shoot(page, "ports")
    page.get_by_role("option", name="A stimulator").click()
    press(page, "Add")
    assert wait_until(lambda: api.status()["hands"])[0]["name"].endswith(found.device)


def test_mistakes_and_a_lost_link_are_told_in_plain_words(keep, api):
    api.post("model", {"name": "m.bmui"})
    page = keep(browsing(api.url, seldom=True))
    main, alert = page.locator("main"), page.get_by_role("alert")
    go(page, "test")
    expect(main).to_contain_text("2 of 8 trials, with tested.bmui")
    for wrong in "", "0", "2.5", "201":
        page.get_by_label("Trials").fill("3")
        expect(button(page, "Targets")).to_be_enabled()
        page.get_by_label("Trials").fill(wrong)
        expect(button(page, "Targets")).to_be_disabled()
    expect(main).to_contain_text("a whole number of trials, from 1 to 200")

    page.get_by_label("Trials").fill("3")
    page.route("**/api/test", lambda it: it.fulfill(status=500, body="Internal Server Error"))
    press(page, "Targets")
    expect(alert).to_contain_text("The server failed (500). See its terminal.")
    with page.expect_event("requestfailed", lambda it: it.url.endswith("/status")):
        page.route("**/api/**", lambda it: it.abort())
    press(page, "Targets")
    expect(alert).to_contain_text("The server did not answer")
    page.unroute_all()
    expect(alert).to_have_count(0)
