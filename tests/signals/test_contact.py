import numpy as np
import pytest

from bmui.drivers.files import read_recording
from bmui.drivers.lsl.discovery import Feed
from bmui.server.visit.scope import Scope
from bmui.signals.chunk import Kind
from bmui.signals.scalp import position
from rig import altered, data


def words(recording, kind):
    signal = recording.signals[kind]
    scope = Scope(Feed(None, signal.layout))
    scope.put(signal.chunk())
    return [it["contact"] for it in scope.fields(-1)["channels"]]


@pytest.mark.parametrize("kind", [Kind.EEG, Kind.EMG])
def test_each_kind_of_bad_contact_gets_its_word(simulated, kind):
    def spoil(rows, times):
        noise = np.random.default_rng(0).normal(0, 400, len(rows))
        rows[:, 0] = np.median(rows[:, 0])
        rows[:, 1] += noise
        rows[:, 2] += 300 * np.sin(2 * np.pi * 60 * times)
        rows[:, 3] = np.clip(100 * noise, -5000, 5000)
        rows[:, 4] = 750_000

    found = words(altered(simulated.crop(0, 12), kind, spoil), kind)
    assert found[:5] == ["flat", "noisy", "mains", "saturated", "saturated"]
    assert set(found[5:]) == {"good"}


def test_real_electrodes_are_mostly_good():
    for name, kind in ("spliced-1-test", Kind.EEG), ("armband-1-test", Kind.EMG):
        recording = read_recording(data(f"{name}.xdf"))
        found = [it for at in range(0, 60, 6) for it in words(recording.crop(at, at + 6), kind)]
        assert found.count("good") > 0.9 * len(found)


def test_sites_lie_where_their_names_say():
    assert (position("Cz"), position("T8"), position("biceps")) == ((0, 0), (0.8, 0), None)
    assert (
        position("EEG T3-Ref")[0] < position("C3")[0] < 0 < position("F3")[1] < position("Fp1")[1]
    )
