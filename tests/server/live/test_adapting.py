"""A band that is turned, on a running server."""

import numpy as np
import pytest

import bmui
from bmui.models.model_file import read_model
from hand_rig import wait_until
from live_rig import EMG, Amplifier, position, serving
from rig import EMG_MODEL

pytestmark = pytest.mark.usefixtures("steady_clock")


def turned(rows, stamps):
    return [(np.ascontiguousarray(np.roll(rows, 2, axis=1)), stamps)]


def test_adapting_ends_a_misfit_can_be_undone_and_is_replayed(keep, emg_model, tmp_path):
    keep(Amplifier(EMG, intend="flex", alter=turned))
    with serving(emg_model, record=tmp_path) as api:

        def model():
            return api.status()["model"]

        wait_until(lambda: "no longer fits" in "".join(api.status()["warnings"]))
        wait_until(lambda: api.post("arm").status_code == 200)
        assert {(it["direction"], position(it)) for it in api.during(0.5)} == {("rest", 0)}
        api.until("armed", "no longer fits")
        assert api.post("adapt", {"on": True}).status_code == 200
        api.until(where=lambda it: it["direction"] == "flex")
        wait_until(lambda: "turned by 2 places" in model()["adaptation"])
        api.post("adapt", {"on": False})
        wait_until(lambda: model()["misfit"] and not model()["adapting"])
    live = [it["level"] for it in api.messages if it["decided"] and it["level"]]
    replayed = bmui.Model(emg_model).decode(next(tmp_path.glob("*.xdf")))["level"]
    assert live == list(replayed[replayed > 0][-len(live) :])


def test_the_flag_adapts_the_model_and_one_that_cannot_is_refused(keep, emg_model):
    with serving(emg_model, adapt=True) as api:
        wait_until(lambda: api.status()["model"]["adapting"])
    answer = keep(serving(read_model(EMG_MODEL))).post("adapt", {"on": True})
    assert (answer.status_code, "cannot adapt" in answer.json()["reason"]) == (409, True)
