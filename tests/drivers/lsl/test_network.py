import re
from configparser import ConfigParser

import pytest

from bmui.drivers.lsl import network
from bmui.drivers.lsl.network import is_local, settings
from bmui.signals.errors import BmuiError


@pytest.fixture(autouse=True)
def no_file_of_the_users(monkeypatch, tmp_path):
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)


def parsed(*arguments):
    parser = ConfigParser()
    parser.read_string(settings(*arguments))
    return parser


def test_the_default_is_this_machine_alone():
    default = parsed(False, [])
    assert default["multicast"]["ResolveScope"] == "machine"
    assert default["multicast"]["ListenAddress"] == "127.0.0.1"
    assert default["lab"]["KnownPeers"] == "{127.0.0.1}"


def test_a_peer_is_asked_directly_and_the_network_by_multicast():
    peer = parsed(False, ["amp-pc"])
    assert peer["lab"]["KnownPeers"] == "{127.0.0.1, amp-pc}"
    assert dict(peer["multicast"]) == {"resolvescope": "machine"}
    assert "multicast" not in parsed(True, [])


def test_the_users_own_file_decides_unless_an_option_is_given(tmp_path):
    (tmp_path / "lsl_api.cfg").write_text("[lab]\nSessionID = ours")
    assert dict(parsed(False, [])["lab"]) == {"sessionid": "ours"}
    assert parsed(False, [])["log"]["level"] == "-3"
    assert "ours" not in settings(True, [])


def test_a_log_level_of_the_users_holds_except_in_the_demo(tmp_path):
    (tmp_path / "lsl_api.cfg").write_text("[log]\nlevel = 2\n[lab]\nSessionID = ours\n")
    assert settings(False, []) is None
    quiet = settings(False, [], quiet=True)
    assert re.findall("level.*", quiet) == ["level = -3"]  # liblsl refuses a key given twice
    assert "SessionID = ours" in quiet


def test_a_peer_cannot_add_settings():
    with pytest.raises(BmuiError, match="host name"):
        settings(False, ["a}\n[multicast]"])


@pytest.mark.parametrize(
    ("own", "local"),
    [
        (None, True),
        ("[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1}", True),
        ("[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1, amp-pc}", False),
        ("[log]\nlevel = -2", False),
    ],
)
def test_the_users_own_file_says_whether_lsl_is_local(tmp_path, own, local):
    if own:
        (tmp_path / "lsl_api.cfg").write_text(own)
    assert is_local() == local


@pytest.mark.parametrize(
    ("multicast", "peers", "own", "said", "options"),
    [
        (False, [], "", "this machine only", ["--lsl-network", "--lsl-peer"]),
        (False, ["amp-pc", "emg-pc"], "", "on amp-pc, emg-pc; check .* firewall", []),
        (True, ["amp-pc"], "", "the local network, amp-pc; check", []),
        (True, [], "", "the local network; check", ["--lsl-peer"]),
        (False, [], "[lab]\nKnownPeers = {amp-pc}", "where your lsl_api.cfg says", []),
    ],
)
def test_the_advice_fits_how_far_lsl_looks(
    monkeypatch, tmp_path, multicast, peers, own, said, options
):
    monkeypatch.setattr("pylsl.set_config_content", lambda _: None)  # this process stays closed
    for name in "_is_opened", "_is_multicast", "_peers":
        monkeypatch.setattr(network, name, getattr(network, name))
    if own:
        (tmp_path / "lsl_api.cfg").write_text(own)
    network.configure(multicast, peers)
    assert re.search(said, network.advice())
    assert re.findall("--[a-z-]+", network.advice()) == options
