"""The shape of the project, and that it runs once installed."""

import ast
import re
import shutil
import sys
import sysconfig
import venv
import zipfile
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from bmui.server.control.config import read_config
from live_rig import position, server_command
from rig import DEMO_MODEL, EMG_MODEL, FIXTURES, ROOT, run, tool

LAYERS = {
    "signals": {"signals"},
    "models": {"signals", "models"},
    "drivers": {"signals", "drivers"},
    "server": {"signals", "models", "drivers", "server"},
}


RECORDING = FIXTURES / "recording-1.xdf"
ROOMS = ["control", "offline", "live", "visit", "web", "cli"]


def imported_by(path):
    """Also within functions, and for type checkers."""
    used, package = set(), ".".join(("bmui", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            used |= {f"{module}.{it.name}" for it in node.names}
        elif isinstance(node, ast.Import):
            used |= {it.name for it in node.names}
    return used


def imported_in(folder):
    return set().union(*map(imported_by, (ROOT / folder).rglob("*.py")))


def test_no_import_forms_a_cycle():
    paths = {
        ".".join(("bmui", *it.relative_to(ROOT).with_suffix("").parts)).removesuffix(
            ".__init__"
        ): it
        for layer in LAYERS
        for it in (ROOT / layer).rglob("*.py")
    }
    graph = {
        name: {it if it in paths else it.rpartition(".")[0] for it in imported_by(path)}
        & paths.keys()
        for name, path in paths.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(paths)


def test_no_decoder_imports_another_and_no_shared_stage_imports_one():
    for path in (ROOT / "models").rglob("*.py"):
        room, *inner = path.relative_to(ROOT / "models").parts
        used = {it.split(".")[3] for it in imported_by(path) if ".models.decoders." in it}
        if path.name != "registry.py":
            assert used <= set(inner[:1] if room == "decoders" else ()), path


def test_what_only_old_files_need_has_no_training_side():
    assert not [it for it in imported_in("models/legacy") if ".training." in it]


@pytest.mark.parametrize("layer", LAYERS)
def test_layers_import_only_what_lies_below(layer):
    used = imported_in(layer)
    assert {it.split(".")[1] for it in used if it.startswith("bmui.")} == LAYERS[layer]
    assert not any(it.partition(".")[0] == "pickle" for it in used)


@pytest.mark.parametrize("room", ROOMS)
def test_the_servers_rooms_import_only_those_before_them(room):
    used = {it.split(".")[2] for it in imported_in(f"server/{room}") if "bmui.server." in it}
    assert used <= set(ROOMS[: ROOMS.index(room) + 1])
    held = {it.relative_to(ROOT / "server").parts[0] for it in (ROOT / "server").rglob("*.py")}
    assert held == {*ROOMS, "__init__.py"}


def test_control_has_no_clock_thread_or_socket():
    used = {it.partition(".")[0] for it in imported_in("server/control")}
    assert not used & {"time", "datetime", "threading", "asyncio", "socket", "pylsl", "serial"}


def test_evaluation_names_no_decoder():
    assert all(".registry" in it for it in imported_in("server/offline") if ".decoders." in it)
    for path in (ROOT / "server" / "offline" / "evaluation").glob("*.py"):
        assert not re.search("fusion\\b(?<!confusion)|connectivity|motor.unit", path.read_text())


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A git repository of the working tree as it is now."""
    git, folder = tool("git"), tmp_path_factory.mktemp("clone")
    names = run(git, "ls-files", "-zco", "--exclude-standard", cwd=ROOT).split("\0")
    for name in (it for it in names if (ROOT / it).is_file()):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    identity = "-c", "user.name=test", "-c", "user.email=test@localhost"
    for step in ("init",), ("add", "-A"), (*identity, "commit", "-m", "test"):
        run(git, *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(clone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, clone)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_source_file_and_nothing_at_top_level(clone, wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = {it for it in archive.namelist() if ".dist-info/" not in it}
    files = [it for layer in LAYERS for it in (clone / layer).rglob("*") if it.is_file()]
    wanted = {it.relative_to(clone).as_posix() for it in files if "firmware" not in it.parts}
    assert packed == {f"bmui/{it}" for it in (*wanted, "__init__.py", "__main__.py", "py.typed")}
    assert DEMO_MODEL.stat().st_size < 1_000_000


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_outside_the_checkout_without_pytorch(source, clone, wheel, tmp_path):
    """The new environment borrows this one's libraries, with PyTorch made unimportable."""
    venv.create(tmp_path / "env", symlinks=True)
    python = tmp_path / "env" / "bin" / "python"
    packages = next((tmp_path / "env").glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    (packages / "torch.py").write_text("raise SystemExit('PyTorch was imported')")
    what = wheel if source == "wheel" else f"git+{clone.as_uri()}"
    options = "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"
    run(python, "-m", "pip", "install", *options, what, cwd=tmp_path)
    assert str(packages) in run(python, "-c", "import bmui; print(bmui.__file__)", cwd=tmp_path)
    used = f"import bmui; print(set(bmui.load(r'{EMG_MODEL}').decode(r'{RECORDING}')['direction']))"
    assert "rest" in run(python, "-c", used, cwd=tmp_path)
    with server_command("demo", "--no-browser", "--port", 0, python=python, cwd=tmp_path) as api:
        api.until("armed", where=lambda it: position(it, "grip") > 0.3, timeout_s=60)
        assert max(api.status()["hands"][0]["positions"].values()) > 0.1


def test_a_configuration_of_the_first_release_still_opens():
    assert read_config(FIXTURES / "config-1.toml").joints["wrist"].mode == "position"
