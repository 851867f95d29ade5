"""How far LSL looks. It has no authentication and a stream can move a robot, so: this machine."""

import os
import re
import tempfile
from collections.abc import Sequence
from configparser import ConfigParser, Error
from pathlib import Path

import pylsl

from ...signals.errors import BmuiError

_HOST = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,252}")
_PORTS = "UDP 16571, and TCP and UDP 16572 to 16604"
_QUIET = "[log]\nlevel = -3\n"
_LEVEL = re.compile(r"(?m)^[ \t]*level[ \t]*=.*$")  # only [log] has such a key
_LOOPBACK = """[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
"""
_is_opened = False  # by an option; like liblsl's configuration, it holds for the process
_is_multicast = False
_peers: tuple[str, ...] = ()


def settings(network: bool, peers: Sequence[str], quiet: bool = False) -> str | None:
    """The configuration for liblsl, or None where it should read the user's own file as it is.

    liblsl logs routine events as errors, so it is silenced unless that file sets a log level.
    With ``quiet`` it is silenced even then.
    """
    for peer in peers:
        if not _HOST.fullmatch(peer):
            raise BmuiError(f"--lsl-peer takes a host name or an IPv4 address, not {peer!r:.80}.")
    if not (network or peers) and (path := _own_file()):
        try:
            own = path.read_text(encoding="utf-8")
        except (OSError, UnicodeError):
            return None
        return f"{_LEVEL.sub('', own)}\n{_QUIET}" if quiet or not _LEVEL.search(own) else None
    known = f"[lab]\nKnownPeers = {{{', '.join(['127.0.0.1', *peers])}}}\n"
    if network:
        return known + _QUIET
    return ("[multicast]\nResolveScope = machine\n" if peers else _LOOPBACK) + known + _QUIET


def configure(network: bool = False, peers: Sequence[str] = (), quiet: bool = False) -> None:
    """liblsl reads its configuration once, so this must come before any other use of it."""
    global _is_opened, _is_multicast, _peers
    if (content := settings(network, peers, quiet)) is not None:
        try:
            pylsl.set_config_content(content)
        except NotImplementedError:
            _configure_by_file(content)
    _is_opened, _is_multicast, _peers = network or bool(peers), network, tuple(peers)


def advice() -> str:
    """Where a missing stream was looked for, and what to try."""
    if is_local():
        return (
            "bmui looks on this machine only; for another, pass --lsl-network, or --lsl-peer HOST "
            "(KnownPeers) where multicast is blocked"
        )
    check = f"check that the sender runs, its cable, and that its firewall lets in {_PORTS}"
    if _peers:
        places = [*["the local network"] * _is_multicast, *_peers]
        return f"bmui looks on this machine and on {', '.join(places)}; {check}"
    if _is_multicast:
        return (
            f"bmui looks on the local network; {check}. Where multicast is blocked, name its "
            "machine with --lsl-peer HOST"
        )
    return "bmui looks where your lsl_api.cfg says; check that file, the sender and its cable"


def is_local() -> bool:
    """Whether neither an option nor the user's own file lets LSL reach another machine."""
    if _is_opened or not (path := _own_file()):
        return not _is_opened
    own = ConfigParser(strict=False, interpolation=None)
    try:
        own.read_string(path.read_text(errors="replace"))
    except (Error, OSError):
        return False  # liblsl's defaults
    peers = set(_HOST.findall(own.get("lab", "KnownPeers", fallback="")))
    scope = own.get("multicast", "ResolveScope", fallback="site")
    return scope == "machine" and peers <= {"127.0.0.1", "localhost"}


def _configure_by_file(content: str) -> None:
    """For liblsl before 1.17.7. The file is gone afterwards, so it never passes for the user's."""
    own = os.environ.get("LSLAPICFG")
    with tempfile.TemporaryDirectory(prefix="bmui-lsl-") as folder:
        (path := Path(folder, "lsl_api.cfg")).write_text(content, encoding="utf-8")
        os.environ["LSLAPICFG"] = str(path)
        try:
            pylsl.StreamInfo(source_id="bmui")  # makes liblsl read it, and opens no socket
        finally:
            del os.environ["LSLAPICFG"]
            os.environ.update({} if own is None else {"LSLAPICFG": own})


def _own_file() -> Path | None:
    places = (os.environ.get("LSLAPICFG", ""), "lsl_api.cfg", "~/lsl_api/lsl_api.cfg")
    paths = (Path(it).expanduser() for it in (*places, "/etc/lsl_api/lsl_api.cfg"))
    return next((it for it in paths if it.is_file()), None)
