"""A participant who comes back, in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from bmui.drivers.simulator.participant import Participant
from bmui.models.model_file import read_model
from bmui.server.visit.check import protocol_for
from console_rig import browsing, button, choose, first_visit, go, press, seated, shoot
from live_rig import EMG, serving

pytestmark = pytest.mark.usefixtures("steady_clock")


class WithADeadElectrode(Participant):
    def advance(self, seconds):
        blocks = super().advance(seconds)
        for block in (it for it in blocks if it.stream == EMG):
            block.rows[:, -1] = 0
        return blocks


@pytest.fixture(autouse=True)
def short_round(monkeypatch):
    times = {"hold_s": (3.0, 3.0), "rest_s": (2.0, 2.0)}
    monkeypatch.setattr(
        "bmui.server.visit.check.protocol_for",
        lambda *given: protocol_for(*given).model_copy(update=times),
    )


def test_a_turned_band_from_the_warning_to_a_reached_target(keep, tmp_path):
    (tmp_path / "P01").mkdir()
    (tmp_path / "P01" / "first.bmui").write_bytes(first_visit().to_bytes())
    api = keep(serving(None, data=tmp_path))
    page = keep(browsing(api.url, seldom=True))
    keep(seated(Participant(seed=5, turn_armband=3), api.url))
    state, main, fit = page.locator("#state"), page.locator("main"), page.locator("#fit")

    go(page, "calibrate")
    choose(page, "P01")
    expect(main).to_contain_text("Newest model: muscle, usable")
    with page.expect_popup() as opened:
        press(page, "Open the participant's page")
    theirs = opened.value
    shoot(page, "offer")
    press(page, "Use it")
    expect(state).to_have_text("ready")
    expect(button(page, "Check before arming")).to_be_enabled()
    expect(button(page, "Arm")).to_have_count(0)
    shoot(page, "unchecked")

    press(page, "Arm, although unchecked")
    expect(fit).to_contain_text("The model no longer fits, and holds still")
    expect(page.locator("#notices")).not_to_contain_text("no longer fits")
    shoot(page, "misfit")
    press(page, "Check the model")
    for it in page, theirs:
        expect(it.locator(".prompt")).to_contain_text("Bend")
        expect(it.locator(".bar", has_text="Effort")).to_be_hidden()
    shoot(page, "check")
    shoot(theirs, "check-participant")
    theirs.close()

    expect(fit).to_contain_text("The model failed its check", timeout=60_000)
    expect(button(page, "Arm, although it failed its check")).to_be_visible()
    expect(main).not_to_contain_text("usable")
    shoot(page, "failed")
    for order in "check", "task/end":  # a check that is ended early erases nothing
        assert api.post(order).status_code == 200
    api.until("ready")
    assert "failed its check" in api.post("arm").json()["reason"]
    press(page, "Arm, although it failed its check")
    expect(state).to_have_text("armed")
    press(page, "Recalibrate")
    expect(fit).to_contain_text("Recalibrat")
    expect(button(page, "Recalibrate")).to_have_count(0)
    page.reload()
    expect(fit).to_contain_text(re.compile("turned by 3 places.*The new model is loaded"))
    expect(page.locator("nav")).to_contain_text("Model: recalibrated-")
    expect(button(page, "Arm")).to_be_visible()

    adapt = page.get_by_role("switch", name="Adapt to slow change")
    adapt.click()
    expect(main).to_contain_text(re.compile(r"So far: .*\d"))
    shoot(page, "recalibrated")
    adapt.click()
    expect(main).not_to_contain_text("So far")

    page.get_by_label("Gain").fill("0.7")
    go(page, "test")
    press(page, "Targets")
    press(page, "Arm")
    expect(page.locator("dl div", has_text="Success")).to_contain_text(re.compile(r"[1-9]\d+ %"))
    expect(fit).to_be_hidden()
    shoot(page, "reached")
    go(page, "review")
    expect(page.locator("tr", has_text="recalibrated-")).to_contain_text("usable")
    shoot(page, "returned")
    assert page.errors == []


def test_a_model_from_elsewhere_passes_its_check_without_a_dead_electrode(keep, tmp_path):
    (tmp_path / "first.bmui").write_bytes(first_visit().to_bytes())
    model = read_model(tmp_path / "first.bmui")
    labels = model.manifest.inputs[0].labels
    api = keep(serving(model, data=tmp_path / "data", ignore=labels[-1:]))
    page = keep(browsing(api.url, seldom=True))
    keep(seated(WithADeadElectrode(seed=5), api.url))
    expect(page.locator("#state")).to_have_text("ready")
    press(page, "Check before arming")
    expect(page.get_by_role("alert")).to_contain_text("Choose a participant first")
    shoot(page, "nobody")
    choose(page, "P02")
    press(page, "Check before arming")
    press(page, "End early")
    press(page, "Check before arming")
    expect(page.locator("#fit")).to_contain_text("The model passed its check.", timeout=120_000)
    assert "Bend your wrist" in {it.get("prompt") for it in api.notices}
    shoot(page, "passed")
    press(page, "Arm")
    expect(page.locator("#state")).to_have_text("armed")
    press(page, "Disarm")
    expect(page.locator("#state")).to_have_text("ready")
    api.post("streams", {"emg": {"columns": [*range(1, 12), 0], "labels": labels}})
    expect(button(page, "Check before arming")).to_be_visible()
    assert api.status()["check"] is None


def test_a_model_that_cannot_be_recalibrated_leads_to_training(keep, emg_model, tmp_path):
    api = keep(serving(emg_model, data=tmp_path))
    page = keep(browsing(api.url, seldom=True))
    keep(seated(Participant(seed=5, turn_armband=3), api.url))
    choose(page, "P03")
    expect(page.locator("#state")).to_have_text("ready")
    expect(page.get_by_role("switch")).to_have_count(0)
    press(page, "Check before arming")
    expect(page.locator("#fit")).to_contain_text("failed its check", timeout=120_000)
    expect(button(page, "Recalibrate")).to_have_count(0)
    shoot(page, "refused")
    press(page, "Train on the check")
    expect(page.get_by_label("Decoder")).to_have_value("muscle")
    press(page, "Train")
    expect(page.locator("main")).to_contain_text("Training: done", timeout=90_000)
    press(page, "Use this model")
    expect(page.locator("main.control")).to_be_visible()
    expect(page.locator("#fit")).to_be_hidden()
    expect(button(page, "Check before arming")).to_be_visible()  # so few trials prove nothing


def test_without_pytorch_only_the_decoders_that_need_it_are_blocked(keep, monkeypatch, tmp_path):
    monkeypatch.setattr("bmui.models.decoders.registry.find_spec", lambda _: None)
    (tmp_path / "P01").mkdir()
    (tmp_path / "P01" / "calibration.xdf").touch()
    api = keep(serving(None, data=tmp_path))
    api.post("participant", {"code": "P01"})
    page = keep(browsing(api.url, seldom=True))
    go(page, "train")
    page.get_by_label("Decoder").select_option("fusion")
    expect(page.locator("main")).to_contain_text("needs PyTorch")
    expect(button(page, "Train")).to_be_disabled()
    page.get_by_label("Decoder").select_option("muscle")
    expect(button(page, "Train")).to_be_enabled()
    expect(page.locator("main")).not_to_contain_text("needs PyTorch")
