"""Machines on a switch, each with its own clock, all in namespaces that are made here."""

import os
import subprocess
import sys
from contextlib import contextmanager

from rig import missing, run, tool

_IS_ROOT = sys.platform == "linux" and not os.geteuid()
_HOLD = "sh", "-c", "echo; read _"  # a namespace lasts until its holder's input closes


@contextmanager
def _started(*words, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, words)), **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def _inside(holder):
    assert holder.stdout.readline(), "no namespace was made"
    user = [] if _IS_ROOT else ["--user", "--preserve-credentials"]
    return [tool("nsenter"), "--target", holder.pid, "--net", *user]


class Switch:
    """``keep`` is the fixture, which ends every namespace and process with the test."""

    def __init__(self, keep):
        tool("ip")
        alone = [tool("unshare"), "--net", *["--map-root-user"] * (not _IS_ROOT)]
        if subprocess.run([*alone, "--time", "--fork", "true"]).returncode:
            missing("the right to make network and time namespaces")
        self.keep, self.inside = keep, _inside(keep(_started(*alone, *_HOLD)))
        self.ip("link add switch up type bridge")

    def ip(self, words):
        run(*self.inside, "ip", *words.split())


class Machine:
    """Its LSL clock is ``ahead_s`` before that of the test."""

    def __init__(self, switch, address, ahead_s):
        self.address, self._switch, self._ahead_s = address, switch, ahead_s
        holder = switch.keep(_started(*switch.inside, "unshare", "--net", *_HOLD))
        self._inside, self._port = _inside(holder), f"port{holder.pid}"
        switch.ip(f"link add {self._port} type veth peer name eth0 netns {holder.pid}")
        switch.ip(f"link set {self._port} master switch up")
        for words in "link set lo up", f"addr add {address}/24 dev eth0", "link set eth0 up":
            run(*self._inside, "ip", *words.split())

    def plug(self, is_in):
        self._switch.ip(f"link set {self._port} {'up' if is_in else 'down'}")

    def python(self, *arguments, **variables):
        """A process with pipes for its input and output, and with no LSL configuration file."""
        clock = "unshare", "--time", "--monotonic", self._ahead_s, "--kill-child"
        env = {key: it for key, it in os.environ.items() if key != "LSLAPICFG"} | variables
        words = *self._inside, *clock, sys.executable, "-u", *arguments
        return self._switch.keep(_started(*words, env=env))
