"""Print each command: python subscriber.py [ws://HOST:8765/ws/control?token=TOKEN]"""

import json
import sys

from websockets.sync.client import connect

url = sys.argv[1] if len(sys.argv) > 1 else "ws://127.0.0.1:8765/ws/control"
with connect(url, proxy=None) as socket:
    for message in map(json.loads, socket):
        if message["type"] == "control":
            joints = {it["name"]: round(it["position"], 2) for it in message["joints"]}
            print(message["state"], message["direction"], joints, flush=True)
