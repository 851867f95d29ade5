import gc
import os
import re
import sys
import tempfile
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before liblsl loads: loopback only, and a session of our own, so that no test meets a real rig.
# Each worker also has its own 32 ports, since a stream that finds none free cannot be found.
_folder = tempfile.TemporaryDirectory(prefix="bmui-tests-")
_lsl = Path(_folder.name) / "lsl_api.cfg"
_lsl.write_text(
    f"[ports]\nIPv6 = disable\nBasePort = {17_000 + 32 * (os.getpid() % 400)}\n"
    "[multicast]\nResolveScope = machine\nMachineAddresses = {127.0.0.1}\n"
    "ListenAddress = 127.0.0.1\n"
    f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = {uuid.uuid4().hex}\n[log]\nlevel = -3\n"
)
os.environ.update(LSLAPICFG=str(_lsl), ORT_DISABLE_TELEMETRY="1")
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
os.environ.setdefault("BMUI_TEST_RESULTS", _folder.name)  # for `rig.shared`; workers inherit it

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


HERE = Path(__file__).parent
COMPUTING = (
    "models",
    "signals",
    "drivers/files",
    "drivers/simulator",
    "server/control",
    "server/offline",
    "test_manual_commands.py",
)
# Each line is one worker's first tests. A browser takes half a core, so only two lines have any.
FIRST = (
    ("test_imagining.py", "test_returning.py", "test_motor_units.py"),
    ("test_console.py", "test_following.py", "models/test_contract.py"),
    ("live/test_live.py",),
    ("test_signal_faults.py",),
)
collect_ignore = [] if sys.platform == "win32" else ["windows"]


def pytest_addoption(parser):
    parser.addoption(
        "--half",
        choices=("live", "computing"),
        help="computing: the tests in COMPUTING that `keep` nothing running; live: all others",
    )


def _computes(path):
    return any(path.is_relative_to(HERE / it) for it in COMPUTING)


def pytest_ignore_collect(collection_path, config):
    """A half is spared the imports of the files that have no test of its own."""
    half, path = config.getoption("half"), collection_path
    if not (half and path.match("test_*.py")):
        return None
    is_live = not _computes(path) or re.search(rb"\bkeep\b", path.read_bytes())
    return None if (is_live if half == "live" else _computes(path)) else True


def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("posix"):
        pytest.skip("needs POSIX")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Each worker is dealt one stretch of the list. Every stretch begins with long tests."""
    if half := config.getoption("half"):
        items[:] = [
            it
            for it in items
            if (_computes(it.path) and "keep" not in it.fixturenames) == (half == "computing")
        ]
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0))
    if workers:
        heads = [[] for _ in range(workers)]
        for worker, names in enumerate(FIRST):
            heads[worker % workers] += [it for name in names for it in items if it.path.match(name)]
        total, start, first = len(items), 0, {it for head in heads for it in head}
        items[:] = [it for it in items if it not in first]
        for worker, head in enumerate(heads):
            items[start:start] = head
            start += max(len(head), (total - start) // (workers - worker))


def pytest_collection_finish():
    """As ``serve`` does: a collection that walks the libraries stalls a server in this process."""
    gc.collect()
    gc.freeze()


def pytest_unconfigure():
    _folder.cleanup()


@pytest.fixture(scope="session")
def eeg_model():
    """A released brain-muscle model: 16 EEG channels to 12 muscles, force, flex and extend."""
    from bmui.models.model_file import read_model
    from rig import EEG_MODEL

    return read_model(EEG_MODEL)


@pytest.fixture(scope="session")
def emg_model():
    """A muscle model of the simulated participant, for flex, extend, close and open."""
    from bmui.models.model_file import read_model
    from rig import EMG_MODEL

    return read_model(EMG_MODEL)


@pytest.fixture(scope="session")
def pattern_model():
    """A muscle model of the default recipe. `emg_model` is an envelope CNN."""
    from bmui.models.model_file import read_model
    from rig import FIXTURES

    return read_model(FIXTURES / "muscle-patterns-1.bmui")


@pytest.fixture(scope="session")
def simulated():
    """40 s of the full simulated rig, which neither model was trained on."""
    from rig import simulate

    return simulate(40, seed=7)


@pytest.fixture
def brief_training(monkeypatch):
    """Every decoder trains for fewer steps, and searches for fewer motor units."""
    for name, value in {
        "brain_muscle.distillation._LEAST_S": 100.0,
        "brain_muscle.distillation._TIMES": 2,
        "brain_muscle.regression._STEPS": 100,
        "fusion.training._STEPS": 40,
        "motor_units.calibration._ROUNDS": 1,
        "motor_units.calibration._SEARCHED_S": 8.0,
        "motor_units.decomposition._STARTS": 16,
        "motor_units.whole_file._ROUNDS": 2,
        "motor_units.decomposition._MOST_DELAYS": 6,
    }.items():
        monkeypatch.setattr(f"bmui.models.decoders.{name}", value)
    monkeypatch.setattr("bmui.models.emg.classifier_training._STEPS", 150)
    monkeypatch.setattr("bmui.models.eeg.encoder.fitting._STEPS", 6)


@pytest.fixture
def steady_clock(monkeypatch):
    """Servers and senders in this process take no notice of its stalls."""
    from live_rig import SteadyClock

    monkeypatch.setattr("pylsl.local_clock", SteadyClock())


@pytest.fixture
def keep():
    """Enter a context manager until the end of the test."""
    from contextlib import ExitStack

    with ExitStack() as stack:
        yield stack.enter_context
