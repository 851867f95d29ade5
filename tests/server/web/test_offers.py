"""What the console offers someone with weak muscles, in a real browser."""

from dataclasses import replace

from playwright.sync_api import expect

import bmui
from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.simulator.participant import Participant
from bmui.signals.chunk import Kind
from console_rig import add_protocol, browsing, go, press, seated, shoot
from live_rig import serving
from rig import simulate

ONE_CATCH = """title = "Ours"
repetitions = 1
catch_share = 0.5
maximum = false
hold_s = [3, 3]
rest_s = [0.5, 0.5]
decoder = "muscle"

[cues]
flex = "Bend"
"""


def alike(day):
    """Every second `flex` is called `close`, so those two cannot be told apart."""
    renamed = [it for it in day.cues if it.text == "flex"][::2]
    cues = tuple(replace(it, text="close") if it in renamed else it for it in day.cues)
    return replace(day, cues=cues, signals={Kind.EMG: day.signals[Kind.EMG]})


def test_the_classes_that_work_and_everyday_movement_are_offered(keep, steady_clock, tmp_path):
    add_protocol(tmp_path, ONE_CATCH)
    (tmp_path / "P1").mkdir()
    xdf.write(file := tmp_path / "P1" / "calibration.xdf", as_streams(alike(simulate(150))))
    bmui.train(bmui.read(file), decoder="muscle").save(tmp_path / "P1" / "all.bmui")
    api = keep(serving(None, data=tmp_path))
    api.post("participant", {"code": "P1"})
    page = keep(browsing(api.url, seldom=True))
    go(page, "train")
    expect(page.locator(".verdict strong")).to_have_text("weak")
    shoot(page, "confused")
    page.get_by_role("button", name="Train on ").click()
    expect(page.locator(".verdict strong")).to_have_text("usable")
    newest = next(it for it in api.http.get("/api/participants/P1").json() if it.get("offered"))
    assert len(newest["classes"]) == 3 and "extend" in newest["classes"]

    keep(seated(Participant(seed=2), api.url))
    go(page, "calibrate")
    page.get_by_text("Ours", exact=True).click()
    page.get_by_label("End with 30 s of everyday movement").check()
    shoot(page, "idle-offer")
    press(page, "Start calibration")
    expect(page.locator(".stage")).to_contain_text("Stay relaxedMatch")  # with no effort asked
    expect(page.locator(".prompt")).to_contain_text("as you usually do")
    shoot(page, "idle")
    assert page.errors == []
