"""Esc from a keyboard. Playwright's keys go straight to the page, past the browser's own use."""

import re
import shutil
import subprocess
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from bmui.server.web.access import Policy
from console_rig import browsing, go, shoot, virtual_screen
from live_rig import serving
from rig import EMG_MODEL, tool

pytestmark = pytest.mark.usefixtures("steady_clock")

TOKEN = "an-operator's&token#1"
REPORT = "<p>Scores</p><script>document.body.textContent = 'A script ran'</script>"
_CORNER = "[screenX + (outerWidth - innerWidth) / 2, screenY + outerHeight - innerHeight]"


class Desk:
    """The mouse and the keyboard of a screen. ``missed`` are the places where Esc did not stop."""

    def __init__(self, screen, api):
        self._screen, self._api, self._program = screen, api, tool("xdotool")
        self.missed = []

    def do(self, *words):
        words = [self._program, *map(str, words)]
        return subprocess.run(words, env=self._screen, capture_output=True, check=True).stdout

    def click(self, element):
        element.page.bring_to_front()
        element.hover()
        box, (left, top) = element.bounding_box(), element.page.evaluate(_CORNER)
        x, y = left + box["x"] + box["width"] / 2, top + box["y"] + box["height"] / 2
        self.do("mousemove", round(x), round(y), "click", 1)

    def escape(self, place, *, let_go=None):
        """Press Esc once. The stop must come while it is down, unless ``let_go`` says when."""
        self._api.post("reset")
        self._api.until("waiting")
        self.do("keydown", "Escape")
        if let_go:
            let_go()
            self.do("keyup", "Escape")
        try:
            self._api.until("stopped", timeout_s=10)
        except AssertionError:
            self.missed.append(place)
        self.do("keyup", "Escape")


def test_the_first_press_stops_wherever_the_browser_has_a_use_for_it(keep, tmp_path):
    (tmp_path / "P01").mkdir()
    shutil.copy(EMG_MODEL, tmp_path / "P01" / "m.bmui")
    (tmp_path / "P01" / "m.html").write_text(REPORT)
    policy = Policy(operator_token=TOKEN, subscriber_token="s" * 16)
    api, screen = keep(serving(None, policy=policy, data=tmp_path)), keep(virtual_screen())
    desk, page = Desk(screen, api), keep(browsing(api.url, screen=screen))
    token = quote(TOKEN, safe="")

    for place in "full screen", "full screen, in a browser that locks no key":
        page.goto(f"{api.url}/participant#token={token}")
        page.reload()
        if "locks no key" in place:
            page.evaluate("delete Navigator.prototype.keyboard")
        expect(page.locator("#state")).to_have_text(re.compile("waiting|stopped"))
        desk.click(page.locator("#fullscreen"))
        expect(page.locator("#fullscreen")).to_be_hidden()
        desk.escape(place)

    page.goto(f"{api.url}/#calibrate")
    desk.click(page.get_by_label("Participant code"))
    desk.do("key", "Down")
    page.wait_for_timeout(500)  # a browser's suggestions leave no trace in the page
    desk.escape("a field with suggestions")

    go(page, "review")
    people, opened = page.get_by_role("combobox"), expect(page.locator("select:open"))
    desk.click(people)
    opened.to_have_count(1)
    desk.escape("a list")
    opened.to_have_count(0)
    people.evaluate("it => { it.style.appearance = 'auto' }")
    desk.click(people)
    opened.to_have_count(1)
    desk.escape("a list that the browser draws", let_go=lambda: opened.to_have_count(0))

    with page.context.expect_page() as new:
        page.get_by_role("link", name="Report").click()
    tab, address = new.value, f"{api.url}/api/participants/P01/m.html?token={token}"
    for place in "a report from Review", "a report by its address":
        if "address" in place:
            tab.goto(address)
        tab.wait_for_load_state()
        text = tab.frames[-1].locator("p")
        expect(text).to_have_text("Scores")
        desk.click(text)
        desk.escape(place)
    assert desk.missed == []

    expect(tab.locator("#stop")).to_be_visible()
    shoot(tab, "report")
    with tab.expect_download() as download:
        tab.get_by_role("link", name="Download").click()
    assert download.value.path().read_text() == REPORT
