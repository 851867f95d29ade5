"""Stream roles from one start to the next."""

import pytest

from bmui.server.live.roles import Roles
from bmui.server.live.service import Service, Setup
from bmui.signals.channel_typing import Choice, Choices, find
from bmui.signals.chunk import Kind
from bmui.signals.layout import Channel, Description

OURS, OTHER = (Description("amp", "Data", 1000, (Channel(),) * 4, it) for it in ("", "other"))
CHOSEN = Choices(emg=Choice(columns=(0, 3), labels=("biceps", "triceps")))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data" / "_streams.json"


def test_roles_come_back_for_their_own_stream_and_no_other(path):
    Roles(path, Choices()).keep(CHOSEN, [OURS])
    roles = Roles(path, Choices())
    assert (roles.remembered, roles.problem) == ([Kind.EMG], "")
    assert roles.at_start.emg.labels == CHOSEN.emg.labels
    assert find(Kind.EMG, [OTHER, OURS], roles.at_start) == 1
    assert find(Kind.EMG, [OTHER], roles.at_start) is None
    roles.keep(Choices(), [OURS])
    assert Roles(path, Choices()).at_start == Choices()


@pytest.mark.parametrize("visible", [[], [OURS, OTHER]])
def test_roles_of_no_single_stream_are_not_kept(path, visible):
    roles = Roles(path, Choices())
    roles.keep(CHOSEN, [OURS])
    roles.keep(CHOSEN, visible)
    assert "EMG are not remembered" in roles.problem
    assert Roles(path, Choices()).at_start == Choices()


def test_the_configuration_overrules_signal_by_signal_and_is_not_copied(path):
    force = Choice(columns=(1,), unit="N")
    Roles(path, Choices()).keep(Choices(emg=CHOSEN.emg, force=force), [OURS])
    roles = Roles(path, configured := Choices(emg=Choice(name="amp")))
    assert (roles.at_start.emg, roles.at_start.force.unit) == (configured.emg, "N")
    roles.keep(roles.at_start, [OURS])
    assert Roles(path, Choices()).at_start.emg.labels == CHOSEN.emg.labels


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff\0\1" * 9,
        b'{"format": 2, "streams": {}}',
        b'{"format": 1, "streams": {"emg": {"columns": [0]}}}',
    ],
)
def test_a_damaged_file_is_named_and_can_be_replaced(path, content):
    path.parent.mkdir()
    path.write_bytes(content)
    roles = Roles(path, Choices())
    assert (str(path) in roles.problem, roles.at_start) == (True, Choices())
    roles.keep(CHOSEN, [OURS])
    assert (roles.problem, Roles(path, Choices()).remembered) == ("", [Kind.EMG])


def test_a_folder_that_cannot_be_written_is_named(path):
    path.parent.touch()
    roles = Roles(path, Choices())
    roles.keep(CHOSEN, [OURS])
    assert ("Cannot write" in roles.problem, roles.remembered) == (True, [])


def test_a_server_starts_with_them_and_does_not_arm_itself_if_they_are_lost(path):
    Roles(path, Choices()).keep(CHOSEN, [OURS])
    with Service(Setup(arm=True, roles=path)) as service:
        assert service.discovery.choices.emg.name == service.config.streams.emg.name == "amp"
        assert service.dispatcher.arm_once
    path.write_text("{")
    with Service(Setup(arm=True, roles=path)) as service:
        assert not service.dispatcher.arm_once
