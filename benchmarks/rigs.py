"""Each published rig through the console, from calibration to live control, and the server's load.

Run: python benchmarks/rigs.py [RIG...]
The participant is simulated, in a process of its own. Set BMUI_SHOTS to a folder for screenshots.
"""

import os
import re
import sys
import tempfile
import time
from pathlib import Path

import probe  # noqa: F401
import psutil
from playwright.sync_api import expect

from console_rig import add_protocol, browsing, go, press
from live_rig import command, server_command
from rig import ROOT

RIGS = {
    "reach": ("centre-out-4", 6),
    "sit-to-stand": ("sit-to-stand", 10),
    "fingers": ("finger-ramps", 3),
}


def shoot(page, name):
    if folder := os.environ.get("BMUI_SHOTS"):
        page.screenshot(path=f"{folder}/{name}.png")


def visit(rig, folder):
    protocol, repetitions = RIGS[rig]
    text = (ROOT / "server" / "visit" / "protocols" / f"{protocol}.toml").read_text(
        encoding="utf-8"
    )
    add_protocol(
        folder, re.sub(r"repetitions = \d+", f"repetitions = {repetitions}", text), protocol
    )
    with (
        server_command(
            "serve", "--port", 0, "--no-browser", "--data", folder, "--hand", "virtual"
        ) as api,
        command("simulate", "--rig", rig, "--watch", api.url, "--task-signal", 2, "--fatigue", 1),
        browsing(api.url) as page,
    ):
        go(page, "calibrate")
        page.get_by_label("Participant code").fill("P01")
        press(page, "Choose")
        page.get_by_label(re.search(r'title = "(.*)"', text)[1]).check()
        time.sleep(5)
        press(page, "Start calibration")
        page.wait_for_timeout(38_000)
        shoot(page, f"{rig}-calibrate")
        go(page, "train")
        page.get_by_role("button", name="Train", exact=True).click(timeout=400_000)
        expect(page.locator("main")).to_contain_text(
            re.compile("Training: (done|failed)"), timeout=900_000
        )
        verdict = page.locator(".verdict strong").inner_text()
        press(page, "Use this model")
        press(page, "Arm")
        server, first = psutil.Process(api.process.pid), api.until("armed")
        server.cpu_percent()
        page.wait_for_timeout(30_000)
        load, status = server.cpu_percent(), api.status()
        shoot(page, f"{rig}-control")
        joints = zip(
            *(it["joints"] for it in api.messages[api.messages.index(first) :]), strict=True
        )
        travel = {
            it[0]["name"]: round(max(j["position"] for j in it) - min(j["position"] for j in it), 2)
            for it in joints
        }
        triggers = [it["direction"] for it in api.notices if it["type"] == "trigger"]
        print(rig, status["model"]["decoder"], verdict, f"{load:.0f} % of a core, console open")
        print("    travel", travel, "hand", status["hands"][0]["positions"])
        print("    triggers", triggers, "errors", page.errors)


if __name__ == "__main__":
    for name in sys.argv[1:] or RIGS:
        with tempfile.TemporaryDirectory() as scratch:
            visit(name, Path(scratch))
