"""Assisted trials that are over quickly."""

from bmui.models.decoders import registry
from bmui.models.training.options import Options, silent
from console_rig import add_protocol
from hand_rig import wait_until
from rig import shared, simulate

BRISK = """title = "Brisk"
repetitions = 2
catch_share = 0.33
ready_s = 0.3
hold_s = [1.8, 1.8]
rest_s = [0.9, 1.0]
efforts = [0.8]

[cues]
flex = "Bend"

[assist]
hold_s = 0.2
"""
FAST = {"joints": {"elbow": {"speed_per_s": 3, "acceleration_per_s2": 50}, "grip": {}}}


@shared
def muscle_model():
    return registry.train([simulate(80)], Options(decoder="muscle"), silent).to_bytes()


def welcome(api, folder, code, **labels):
    add_protocol(folder, BRISK, "brisk")
    api.post("participant", {"code": code, **labels}).raise_for_status()
    (folder / code / "m.bmui").write_bytes(muscle_model())
    api.post("model", {"name": "m.bmui"}).raise_for_status()


def begin(api, protocol="brisk"):
    api.post("session", {"protocol": protocol}).raise_for_status()
    wait_until(lambda: api.post("arm").is_success, 60)


def results(api):
    return [it for it in api.notices if it["type"] == "result"]
