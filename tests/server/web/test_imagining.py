"""Someone who cannot move, in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from bmui.drivers.simulator.participant import Participant
from console_rig import add_protocol, browsing, go, press, seated, shoot
from live_rig import serving

pytestmark = pytest.mark.usefixtures("steady_clock")

IMAGINED = """title = "Quick"
repetitions = 7
refit_rounds = 5
hold_s = [2.2, 3.0]
rest_s = [1.8, 2.8]
efforts = [1.0]
maximum = false
decoder = "brain"

[cues]
flex = "Imagine bending"
extend = "Imagine straightening"
"""


def test_from_a_calibration_with_feedback_to_a_reached_target(keep, tmp_path):
    add_protocol(tmp_path, IMAGINED)
    api = keep(serving(None, data=tmp_path))
    api.post("participant", {"code": "P1"})
    page = keep(browsing(api.url, seldom=True))
    keep(seated(Participant(seed=5, task_signal=3, moves=False), api.url))
    main, match = page.locator("main"), page.locator(".bar", has_text="Match")
    go(page, "calibrate")
    expect(main).to_contain_text("Connect the EMG first, or choose imagined movement")
    page.get_by_text("Quick", exact=True).click()
    press(page, "Start calibration")
    expect(page.locator(".prompt")).to_contain_text("Imagine", timeout=60_000)
    assert api.status()["task"]["done"] == 0
    expect(match).to_be_visible()

    expect(main).to_contain_text("More runs", timeout=180_000)
    expect(match).to_contain_text(re.compile(r"[6-9]\d %"))
    shoot(page, "imagined")
    assert api.post("arm?override=true").status_code == 409
    expect(main).to_contain_text("Start calibration", timeout=90_000)

    go(page, "train")
    expect(page.get_by_label("Decoder")).to_have_value("brain")
    expect(page.locator("input[type=checkbox]:checked")).to_have_count(2)
    press(page, "Train")
    expect(main).to_contain_text("Training: done", timeout=120_000)
    press(page, "Use this model")
    expect(page.locator("#state")).to_have_text("ready")
    page.get_by_label("Gain").fill("0.4")
    go(page, "test")
    press(page, "Targets")
    model = api.status()["model"]  # of so few trials in random order, it is sometimes only weak
    assert model["beats_chance"] and model["checked"] == (model["verdict"] == "usable")
    press(page, "Arm" if model["checked"] else "Arm, although unchecked")
    success = page.locator("dl div", has_text="Success")
    expect(success).to_contain_text(re.compile(r"[1-9]\d+ %"), timeout=120_000)
    shoot(page, "imagined-reached")
    assert [it for it in page.errors if "409" not in it] == []
