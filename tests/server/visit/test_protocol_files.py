"""A lab's own protocol files, as people type and name them."""

import pytest

from bmui.server.visit.protocol import own_protocols, protocol_named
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
