"""Computers whose pylsl has no liblsl, or an older one than its wheels hold."""

import os
import subprocess
import sys

import pytest

from rig import EMG_MODEL, FIXTURES, run

RECORDING = FIXTURES / "recording-1.xdf"
OLDER = """
import os, pathlib, pylsl
from bmui.drivers.lsl import network

def lacking(_):
    raise NotImplementedError

own = os.environ["LSLAPICFG"]
content = pathlib.Path(own).read_text().replace("SessionID = ", "SessionID = configured-")
pylsl.set_config_content, network.settings = lacking, lambda *_: content
network.configure()
assert os.environ["LSLAPICFG"] == own
print(pylsl.StreamOutlet(pylsl.StreamInfo(source_id="test")).get_info().session_id())
"""


@pytest.fixture
def without_liblsl(tmp_path):
    (unfit := tmp_path / "liblsl.so").write_text("for another processor")
    options = {"env": os.environ | {"PYLSL_LIB": str(unfit)}, "cwd": tmp_path, "timeout": 120}
    return lambda *words: subprocess.run(
        [sys.executable, "-m", "bmui", *map(str, words)], capture_output=True, text=True, **options
    )


@pytest.mark.parametrize(
    "words", [["streams"], ["demo", "--no-browser"], ["play", RECORDING]], ids=lambda it: it[0]
)
def test_a_command_that_needs_liblsl_says_how_to_get_it(words, without_liblsl):
    done = without_liblsl(*words)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert all(it in line for it in ("Error: ", "conda-forge liblsl", "PYLSL_LIB"))


def test_a_file_is_decoded_without_liblsl(without_liblsl, tmp_path):
    done = without_liblsl("decode", EMG_MODEL, RECORDING, "--out", "a.csv")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "a.csv").read_text().startswith("time,direction")


def test_a_liblsl_that_takes_only_files_is_configured_too():
    assert run(sys.executable, "-c", OLDER).startswith("configured-")
