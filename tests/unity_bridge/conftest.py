import json
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from hand_rig import wait_until
from rig import ROOT, run, tool

HERE, PACKAGE = Path(__file__).parent, ROOT / "unity_bridge"
INPUT_HANDLING = {
    "old": "ENABLE_LEGACY_INPUT_MANAGER",
    "new": "ENABLE_INPUT_SYSTEM",
    "both": "ENABLE_LEGACY_INPUT_MANAGER,ENABLE_INPUT_SYSTEM",
}


@pytest.fixture(scope="session")
def examples():
    """The messages in each of the docs' files."""
    return {
        path.stem: [json.loads(it) for it in path.read_text(encoding="utf-8").splitlines()]
        for path in (ROOT / "docs" / "wire").glob("*.jsonl")
    }


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """The package's assemblies, split as Unity splits them, and the test programs."""
    mcs, folder = tool("mcs"), tmp_path_factory.mktemp("mono")

    def build(name, sources, *references):
        target = "-target:library" if name.endswith(".dll") else "-target:exe"
        options = "-langversion:6", "-warnaserror", target, f"-out:{name}"
        run(mcs, *options, *(f"-r:{it}" for it in references), *sources, cwd=folder)

    client, samples = list(PACKAGE.glob("Client/*.cs")), list(PACKAGE.glob("Samples~/*/*.cs"))
    build("Client.dll", client)
    build("Checks.exe", [*client, HERE / "Checks.cs"])
    build("Engine.dll", [HERE / "StandIns.cs"])
    components = list(PACKAGE.glob("Components/*.cs"))
    build("Shipped.dll", components, "Client.dll", "Engine.dll")
    build("Components.dll", ["-define:UNITY_EDITOR", *components], "Client.dll", "Engine.dll")
    for name, symbols in INPUT_HANDLING.items():
        sources = [f"-define:{symbols}", *samples, HERE / "Player.cs"]
        build(f"Player-{name}.exe", sources, "Client.dll", "Engine.dll", "Components.dll")
    build("Builder.exe", [HERE / "Builder.cs"], "Engine.dll")
    build("Editor.dll", PACKAGE.glob("Editor/*.cs"), "Builder.exe", "Engine.dll")
    return folder


class Scene:
    """The sample, playing under Mono. ``seen`` is all that it has printed."""

    def __init__(self, process):
        self.seen, self._process, self._next = [], process, 0

    def read(self):
        for line in self._process.stdout:
            self.seen.append(json.loads(line))

    def order(self, *orders):
        """They are carried out with no frame between them."""
        print(";".join(orders), file=self._process.stdin, flush=True)

    def until(self, kind, where=lambda _: True, **fields):
        """The first match after the last one."""

        def match():
            while self._next < len(self.seen):
                it = self.seen[self._next]
                self._next += 1
                if it["type"] == kind and fields.items() <= it.items() and where(it):
                    return it
            assert self._process.poll() is None
            return None

        try:
            return wait_until(match, 60)
        except AssertionError:
            events = [it for it in self.seen if it["type"] != "frame"]
            raise AssertionError(f"no {kind} {fields}: {events[-8:]} {self.seen[-1:]}") from None

    def all(self, kind):
        return [it for it in self.seen if it["type"] == kind]


@pytest.fixture
def play(built, keep):
    @contextmanager
    def playing(url, token="", stale_s=60, input_handling="old"):
        player = built / f"Player-{input_handling}.exe"
        words = tool("mono"), player, "play", url, token, str(stale_s)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
        with subprocess.Popen(words, **pipes) as process:
            scene = Scene(process)
            reader = threading.Thread(target=scene.read)
            reader.start()
            try:
                yield scene
            finally:
                process.kill()
                reader.join()

    return lambda *arguments, **options: keep(playing(*arguments, **options))
