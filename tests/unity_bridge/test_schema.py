"""The schema, the examples and the Python subscriber in docs/wire, against the real server."""

import json
import re
import shutil
import subprocess
import sys

from jsonschema import Draft202012Validator

from bmui.server.control.gate import State
from console_rig import add_protocol
from hand_rig import wait_until
from live_rig import EMG, Amplifier, serving
from rig import EMG_MODEL, ROOT

WIRE = ROOT / "docs" / "wire"
SCHEMA = json.loads((WIRE / "schema.json").read_text(encoding="utf-8"))
KINDS = SCHEMA["$defs"]


def validator(side):
    return Draft202012Validator({"$defs": KINDS, "$ref": f"#/$defs/{side}"})


def test_each_kind_has_an_example_and_only_good_ones_validate(examples):
    Draft202012Validator.check_schema(SCHEMA)
    either = Draft202012Validator(SCHEMA)
    for side in "from_server", "from_client":
        messages = examples[side.replace("_", "-")]
        kinds = {it["$ref"].rpartition("/")[2] for it in KINDS[side]["oneOf"]}
        assert {it["type"] for it in messages} == kinds
        for message in messages:
            validator(side).validate(message)
            either.validate(message | {"later": [None]})
    assert examples["invalid"]
    assert not list(filter(either.is_valid, examples["invalid"]))
    assert KINDS["control"]["properties"]["state"]["enum"] == [it.value for it in State]


def test_the_manuals_messages_validate():
    manual = (ROOT / "docs" / "protocol.md").read_text(encoding="utf-8")
    blocks = re.findall(r'```json\n(\{"type".*?)```', manual, re.DOTALL)
    assert blocks
    for block in blocks:
        Draft202012Validator(SCHEMA).validate(json.loads(block))


def test_the_server_sends_what_the_schema_says_and_takes_the_examples(keep, tmp_path, examples):
    api = keep(serving(None, data=tmp_path))
    keep(Amplifier(EMG, intend="flex"))
    add_protocol(tmp_path)
    api.post("participant", {"code": "a"})
    wait_until(lambda: api.post("calibration", {"protocol": "quick"}).is_success, 60)
    wait_until(lambda: api.notices, 60)
    api.post("task/end")
    shutil.copy(EMG_MODEL, tmp_path / "a" / "m.bmui")
    api.post("model", {"name": "m.bmui"})
    api.post("test", {"test": "targets"}).raise_for_status()

    def has_target():
        api.post("arm")
        return api.until() and any(it["type"] == "target" for it in api.notices)

    wait_until(has_target, 60)
    with api.connect(max_queue=None) as socket:
        # The stop is last, so it counts only if the markers were accepted.
        for message in sorted(examples["from-client"], key=lambda it: it["type"] == "stop"):
            socket.send(json.dumps(message))
        api.until("stopped")
    messages = api.messages + api.notices
    assert {"control", "cue", "target"} <= {it["type"] for it in messages}
    for message in messages:
        validator("from_server").validate(message)
        assert set(message) == set(KINDS[message["type"]]["properties"]) - {
            "hands",
            "probabilities",
            "muscles",
        }


def test_the_python_subscriber_prints_commands(keep):
    api = keep(serving(None))
    words = sys.executable, WIRE / "subscriber.py", api.socket_url
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        line = process.stdout.readline()
        process.kill()
    assert line.startswith("waiting rest {'elbow': 0.0")
