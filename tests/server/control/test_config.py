import re
import tomllib

import pytest

from bmui.server.control.config import Config, read_config
from bmui.server.offline.study.design import Design
from bmui.server.visit.protocol import Protocol
from bmui.signals.errors import BmuiError
from rig import ROOT

TEXT = '[joints.wrist]\nup = "pronate"\nmode = "position"\n[streams.eeg]\nname = "Amp µ"\n'


def read(tmp_path, content):
    path = tmp_path / "lab.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_config(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[joints.elbow]\nsped_per_s = 1",
            "joints.elbow.sped_per_s: unknown key; did you mean speed_per_s",
        ),
        ("[joints.elbow]\nhigh = 1.5", "joints.elbow.high: .*less than or equal to 1 .got 1.5"),
        ("[joints.elbow]\nlow = 0.9\nhigh = 0.2", "joints.elbow: low must be less than high"),
        ("[joints.elbow]\nspeed_per_s = nan", "joints.elbow.speed_per_s"),
        ("[joints.wrist]\nlow = 0", "joints.wrist: name the cue"),
        ("gain = 2", "gain: unknown key; it belongs in another table"),
        ("[controller]\ngain = 1,5", "not valid TOML.*line 2"),
        ("[controller]\ngain = 1\nGain = 2", "gain twice"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 300_000, "too large"),
        (b"\x00\x00\x01\xff" * 9, "not a text file"),
    ],
    ids=lambda it: str(it)[:20],
)
def test_mistakes_are_reported_by_key(tmp_path, text, message):
    with pytest.raises(BmuiError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_it_reads_as_editors_save_it(tmp_path, encoding):
    shouted = TEXT.replace("joints", "Joints").replace('mode = "position"', 'MODE = "Position"')
    assert read(tmp_path, shouted.replace("\n", "\r\n").encode(encoding)) == read(tmp_path, TEXT)


def test_the_usual_joints_need_no_words(tmp_path):
    assert read(tmp_path, "[joints.grip]\nhigh = 0.8").joints["grip"].up == ("close",)


def test_the_manual_has_valid_examples_and_every_key(tmp_path):
    for page in (ROOT / "docs").glob("*.md"):
        for example in re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL):
            if kind := Protocol if "title" in example else "block_size" in example and Design:
                kind(**tomllib.loads(example))
            else:
                read(tmp_path, example)
    manual, schema = (ROOT / "docs" / "configuration.md").read_text(), Config.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    assert {key for key in keys if not re.search(rf"[`.\[]{key}\b", manual)} == set()
