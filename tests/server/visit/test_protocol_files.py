"""A lab's own protocol files, as people type and name them."""

import random
from types import SimpleNamespace

import pytest

from bmui.server.control.gate import State
from bmui.server.visit.calibration import Calibration
from bmui.server.visit.protocol import own_protocols, protocol_named
from bmui.server.visit.task import Moment
from bmui.signals.errors import BmuiError

OWN = 'title = "Ours"\nrepetitions = 3\n[cues]\nclose = "Close your hand"\n'


def test_a_suffix_in_capitals_still_replaces_the_shipped_protocol(tmp_path):
    (tmp_path / "postures.TOML").write_text(OWN)
    assert protocol_named(tmp_path, "postures").title == "Ours"
    assert own_protocols(tmp_path) == ["postures"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('decoder = "muscle"', "decoder is a setting, and belongs above"),
        ('Close = "Make a fist"', "a cue stands there twice"),
    ],
)
def test_a_line_at_the_end_is_not_misread_as_a_cue(tmp_path, line, message):
    (tmp_path / "ours.toml").write_text(OWN + line)
    with pytest.raises(BmuiError, match=message):
        protocol_named(tmp_path, "ours")


def test_a_posture_stays_on_show_and_a_pause_loses_no_everyday_movement(tmp_path):
    lines = 'postures = ["Arm up"]\nidle_s = 20\nmaximum = false\n'
    (tmp_path / "ours.toml").write_text(lines + OWN)
    protocol, shown = protocol_named(tmp_path, "ours"), []
    task = Calibration(protocol, protocol.trials(random.Random(0)), shown.append)
    output, now, postures = SimpleNamespace(state=State.READY), 0.0, {}
    while not task.is_done:
        task.step(Moment(now := now + 0.1, output))
        fields = task.fields()
        postures[fields["prompt"][:13]] = fields["posture"]
        if fields["duration_s"] == 20 and fields["cue_progress"] > 0.25:
            assert fields["left_s"] == 15
            task.pause()
            task.resume()
    assert (postures["Close your ha"], postures["Move your arm"]) == ("Arm up", "")
    idles_s = [it.duration_s for it in shown if it.prompt.startswith("Move")]
    assert idles_s == pytest.approx([20, 15], abs=0.2)
