"""In this folder the models are of today's default recipes, and not the released files."""

import pytest

from bmui.models.decoders import registry
from bmui.models.model_file import read_model
from bmui.models.training.options import Options, silent
from rig import shared, simulate

CALIBRATIONS = {
    "brain": lambda: simulate(120),
    "muscle": lambda: simulate(100, words=("flex", "extend", "close", "open")),
}


@shared
def trained(decoder):
    return registry.train([CALIBRATIONS[decoder]()], Options(decoder=decoder), silent).to_bytes()


def saved(decoder, folders):
    path = folders.mktemp("model") / f"{decoder}.bmui"
    path.write_bytes(trained(decoder))
    return path


@pytest.fixture(scope="session")
def eeg_file(tmp_path_factory):
    """A `brain` model, for flex and extend. For force and muscles, take `rig.DEMO_MODEL`."""
    return saved("brain", tmp_path_factory)


@pytest.fixture(scope="session")
def emg_file(tmp_path_factory):
    """A `muscle` model, for flex, extend, close and open."""
    return saved("muscle", tmp_path_factory)


@pytest.fixture(scope="session")
def eeg_model(eeg_file):
    return read_model(eeg_file)


@pytest.fixture(scope="session")
def emg_model(emg_file):
    return read_model(emg_file)
