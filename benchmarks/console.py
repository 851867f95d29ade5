"""What an open console costs the loop: the median from an LSL push to a WebSocket client.

Run: python benchmarks/console.py
"""

import subprocess
import sys
import tempfile

import numpy as np
from probe import Probe

from bmui.drivers.files.assembly import as_streams
from live_rig import server_command
from rig import EEG_MODEL, ROOT, simulate

ROUNDS, SECONDS = 3, 6
BROWSER = """
import sys
from console_rig import browsing, go
with browsing("about:blank") as page:
    for line in sys.stdin:
        page.goto("about:blank")
        page.goto(line.strip())
        print(flush=True)
"""

if __name__ == "__main__":
    eeg = as_streams(simulate(30))[0]
    probe, found = Probe(eeg.description, eeg.rows), {}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with (
        tempfile.TemporaryDirectory() as folder,
        server_command("serve", "--model", EEG_MODEL, "--port", 0, "--record", folder) as api,
        subprocess.Popen([sys.executable, "-c", BROWSER], cwd=ROOT / "tests", **pipes) as browser,
    ):
        api.close_socket()
        pages = {"closed": "about:blank"} | {
            it: f"{api.url}/#{it}" for it in ("connect", "control")
        }
        for name, url in list(pages.items()) * ROUNDS:
            print(url, file=browser.stdin)
            browser.stdout.readline()
            delays_s, _ = probe.run(api.socket_url, SECONDS + 4)
            found.setdefault(name, []).extend(delays_s[-SECONDS * 50 :])
    for name, delays_s in found.items():
        median_s, closed_s = np.median(delays_s), np.median(found["closed"])
        print(f"{name:8} {1000 * median_s:.3f} ms  {median_s / closed_s - 1:+.0%}")
