"""The console in a real browser."""

import os
import shutil
import subprocess
import threading
from contextlib import contextmanager
from dataclasses import replace

from playwright.sync_api import expect, sync_playwright

from bmui.drivers.simulator import live
from bmui.drivers.simulator.closed_loop import ClosedLoop
from bmui.models.decoders import registry
from bmui.models.training.options import Options, silent
from rig import shared, simulate, tool

expect.set_options(timeout=40_000)
QUICK = """title = "Quick"
repetitions = 4
hold_s = [1.6, 1.8]
rest_s = [1.6, 1.8]
efforts = [0.7]
decoder = "muscle"

[cues]
flex = "Bend"
extend = "Straighten"
"""
_SELDOM = """{
  const later = setTimeout;
  window.setTimeout = (work, ms, ...rest) => later(work, Math.max(ms, 400), ...rest);
  window.WebSocket = class extends WebSocket {
    constructor(...given) {
      super(...given);
      let shown = {}, dueAt = 0;
      this.addEventListener("message", (event) => {
        const it = JSON.parse(event.data);
        if (it.type !== "control") return;
        if (it.state === shown.state && event.timeStamp < dueAt) event.stopImmediatePropagation();
        else [shown, dueAt] = [it, event.timeStamp + 200];
      });
    }
  };
}"""


@shared
def first_visit():
    """A `muscle` model of the simulated participant, for flex and extend."""
    recording = replace(simulate(120), prompts={"flex": "Bend your wrist"})
    return registry.train([recording], Options(decoder="muscle"), silent)


def add_protocol(folder, text=QUICK, name="quick"):
    (folder / "_protocols").mkdir(parents=True, exist_ok=True)
    (folder / "_protocols" / f"{name}.toml").write_text(text, encoding="utf-8")


@contextmanager
def virtual_screen():
    """The environment of the programs that are to use a new X server."""
    words = [tool("Xvfb"), "-displayfd", "1", "-screen", "0", "1366x900x24", "-nolisten", "tcp"]
    words.append("-r")  # a held key does not repeat
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            number = server.stdout.readline().strip()
            assert number, "Xvfb did not start"
            yield os.environ | {"DISPLAY": f":{number}", "XDG_SESSION_TYPE": "x11"}
        finally:
            server.terminate()


@contextmanager
def browsing(url, *, seldom=False, screen=None):
    """A page whose ``errors`` gather those of every page, and any request to elsewhere.

    With ``seldom`` its pages poll and draw only a few times a second, which halves their work.
    With a `virtual_screen` it is in a window there.
    """
    program = (not screen and shutil.which("chromium-headless-shell")) or tool("chromium")
    size = {"no_viewport": True} if screen else {"viewport": {"width": 1366, "height": 768}}
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, headless=not screen, env=screen)
        context, errors = browser.new_context(**size), []
        context.on("weberror", lambda it: errors.append(str(it.error)))
        context.on("console", lambda it: it.type in ("error", "warning") and errors.append(it.text))
        context.on("request", lambda it: it.url.startswith((url, "data:")) or errors.append(it.url))
        if seldom:
            context.add_init_script(_SELDOM)
        page = context.new_page()
        page.errors = errors
        page.goto(url)
        yield page


@contextmanager
def seated(participant, url):
    stop = threading.Event()
    act = ClosedLoop(url, participant, lambda _: None, stop).step
    thread = threading.Thread(target=live.publish, args=(participant, act, stop), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def press(page, name):
    button(page, name).click()


def choose(page, code):
    page.get_by_label("Participant code").fill(code)
    press(page, "Choose")
    expect(page.locator("nav")).to_contain_text(f"Participant: {code}")


def go(page, step):
    page.locator(f'nav a[href="#{step}"]').click()
    expect(page.locator(f"main.{step}")).to_be_visible()


def shoot(page, name):
    """Set BMUI_SHOTS to a folder to see each screen."""
    if folder := os.environ.get("BMUI_SHOTS"):
        for width, height in (1920, 1080), (1366, 768):
            page.set_viewport_size({"width": width, "height": height})
            page.wait_for_timeout(400)
            page.screenshot(path=f"{folder}/{name}-{width}.png")
