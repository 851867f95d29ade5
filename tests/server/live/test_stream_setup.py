"""Streams that are not what the model expects, through real LSL. All is reported before arming."""

import numpy as np
import psutil
import pylsl
import pytest

from bmui.drivers.files import read_recording
from bmui.drivers.lsl.outlet import open_outlet
from bmui.drivers.simulator.participant import Participant
from bmui.models.model_file import read_model
from bmui.signals.chunk import Kind
from bmui.signals.layout import Channel, Description
from hand_rig import wait_until
from live_rig import EMG, FORCE, Amplifier, position, serving
from rig import DEMO_MODEL

pytestmark = pytest.mark.usefixtures("steady_clock")

CHANNELS = Participant().streams[0].channels
SITES = [it.label for it in CHANNELS[:16]]


def columns(indices):
    return lambda rows, stamps: [(rows[:, indices], stamps)]


def never_armed(api):
    return api.post("arm").status_code == 409 and all(it["state"] != "armed" for it in api.messages)


def test_a_nautilus_with_23_columns_offsets_and_a_dead_electrode(keep):
    extras = [Channel(f"ACC {axis}", "Accelerometer", "g") for axis in "XYZ"]

    def as_sent(rows, stamps):
        rows = np.hstack([rows[:, :16] - 160_000, np.full((len(rows), 3), np.nan), rows[:, 16:]])
        rows[:, 0] = 0
        return [(rows, stamps)]

    channels = (*CHANNELS[:16], *extras, *CHANNELS[16:])
    assert len(channels) == 23
    keep(Amplifier(channels=channels, alter=as_sent))
    api = keep(serving(read_model(DEMO_MODEL), {"joints": {"elbow": {"returns": False}}}, arm=True))
    api.until("waiting", "EEG Fp1: flat")
    assert api.post("ignore", {"channels": ["nose"]}).status_code == 422
    assert api.post("ignore", {"channels": SITES[:8]}).status_code == 422
    assert api.post("ignore", {"channels": ["FP1"]}).status_code == 200
    api.until("armed")
    assert {(it["direction"], position(it)) for it in api.during(0.8)} == {("rest", 0)}
    api.until("armed", where=lambda it: it["force"] != 0)
    assert api.status()["model"]["ignored"] == ["Fp1"]


def test_unlabelled_columns_of_type_data_can_be_chosen(keep, eeg_model):
    keep(
        Amplifier(name="UN-2024", type="Data", channels=(Channel(),) * 17, alter=columns(slice(17)))
    )
    with serving(eeg_model) as api:
        api.until("waiting", "no EEG stream found.*'UN-2024' .type 'Data'")
    choice = {"name": "UN-2024", "columns": list(range(16)), "labels": SITES}
    keep(serving(eeg_model, {"streams": {"eeg": choice}})).until("ready")


def test_missing_channels_are_listed_and_reordered_ones_are_mapped(keep, emg_model):
    api, channels = keep(serving(emg_model, arm=True)), Participant().streams[EMG].channels
    with Amplifier(EMG, channels=channels[2:], alter=columns(slice(2, None))):
        api.until("waiting", "lacks R biceps long, R biceps short")
        assert never_armed(api)
    keep(
        Amplifier(EMG, intend="flex", channels=channels[::-1], alter=columns(slice(None, None, -1)))
    )
    api.until("armed", where=lambda it: position(it) > 0.2)


def test_old_names_and_any_letter_case_match(keep, eeg_model):
    old = [{"T7": "T3", "T8": "T4"}.get(it, it).upper() for it in SITES]
    keep(Amplifier(channels=tuple(Channel(it) for it in old), alter=columns(slice(16))))
    keep(serving(eeg_model)).until("ready")


@pytest.mark.parametrize("key", ["label", "name", None])
def test_channels_are_read_from_label_or_name_and_never_guessed(keep, eeg_model, key):
    info = pylsl.StreamInfo("headset", "EEG", 16, 500, "float32", "headset")
    entries = info.desc().append_child("channels")
    for site in SITES if key else ():
        entries.append_child("channel").append_child_value(key, site)
    outlet, api = pylsl.StreamOutlet(info), keep(serving(eeg_model))
    api.until(
        "waiting", "no data from the EEG stream 'headset'" if key else "has no channel labels"
    )
    del outlet


def test_volts_for_microvolts_are_flagged_and_a_constant_is_harmless(keep, eeg_model):
    amplifier = keep(Amplifier(channels=CHANNELS[:16], alter=lambda r, s: [(r[:, :16] * 1e-6, s)]))
    api = keep(serving(eeg_model, arm=True))
    api.until("waiting", "amplitude is .*e-0[67] times the calibration's.*volts for microvolts")
    assert never_armed(api)
    amplifier.alter = lambda rows, stamps: [(rows[:, :16] + 4000, stamps)]
    api.until("armed")


@pytest.mark.parametrize("counted_stamps", [False, True])
def test_a_rate_a_fifth_off_is_refused(keep, eeg_model, counted_stamps):
    first = pylsl.local_clock()

    def count(rows, stamps):
        return [(rows, first + (stamps - first) * 500 / 640)]

    keep(Amplifier(rate_hz=640.0, alter=count if counted_stamps else None))
    api = keep(serving(eeg_model, arm=True))
    api.until("waiting", r"delivers (4[6-9]\d|5[0-3]\d) Hz but declares 640 Hz")
    assert never_armed(api)


def test_a_rate_a_few_percent_off_is_reported(keep, emg_model):
    keep(Amplifier(EMG, rate_hz=1000 * 2000 / 1925.926))
    api = keep(serving(emg_model))
    wait_until(lambda: "declares 1038.46 Hz" in "".join(api.status()["warnings"]), 60)
    wait_until(lambda: api.status()["streams"][0]["measured_hz"] == pytest.approx(1000, rel=0.02))
    api.until("ready")


def test_a_type_in_the_wrong_case_lists_what_is_visible(keep, eeg_model):
    keep(Amplifier())
    api = keep(serving(eeg_model, {"streams": {"eeg": {"type": "eeg"}}}))
    api.until("waiting", "with type 'eeg' .visible: 'bmui-sim-eeg' .type 'EEG'")


def test_a_missing_input_is_named_and_attached_when_it_appears(keep, emg_model):
    keep(Amplifier())
    api = keep(serving(emg_model))
    api.until("waiting", "no EMG stream found.*bmui-sim-eeg.*KnownPeers")
    keep(Amplifier(EMG))
    api.until("ready")


def test_two_streams_of_one_name_need_a_choice(keep, emg_model):
    keep(Amplifier(EMG))
    with serving(emg_model) as api:
        api.until("ready")
        keep(Amplifier(EMG, source_id="twin"))
        api.until(reason="2 streams could be the EMG.*source_id 'twin'")
        assert never_armed(api)
    with serving(emg_model, arm=True) as api:
        api.until(reason="2 streams could be the EMG")
        assert never_armed(api)
    api = keep(serving(emg_model, {"streams": {"emg": {"source_id": "twin"}}}))
    api.until("ready")
    assert api.status()["streams"][0]["source_id"] == "twin"


def test_irregular_force_and_the_very_first_marker_are_recorded(keep, emg_model, tmp_path):
    markers = open_outlet(Description("cues", "Markers", 0.0, (Channel(),), "cues", is_text=True))
    keep(Amplifier(FORCE, rate_hz=0.0, block=1))
    keep(Amplifier(EMG))
    with serving(emg_model, record=tmp_path) as api:
        api.until("ready")
        markers.push_sample(["flex"], pylsl.local_clock())
        api.during(1.0)
    recording = read_recording(next(tmp_path.glob("*.xdf")))
    assert [cue.text for cue in recording.cues] == ["flex"]
    assert recording.signals[Kind.FORCE].layout.rate_hz == pytest.approx(6.6, rel=0.05)


def test_mne_lsls_one_hot_annotations_are_recorded_as_cues(keep, emg_model, tmp_path):
    words = Channel("flex"), Channel("extend")
    markers = open_outlet(Description("player-annotations", "annotations", 0.0, words, "player"))
    keep(Amplifier(EMG))
    with serving(emg_model, record=tmp_path) as api:
        api.until("ready")
        markers.push_sample([0, 3], pylsl.local_clock())
        markers.push_sample([-1, 0], pylsl.local_clock())
        api.during(1.0)
    cues = read_recording(next(tmp_path.glob("*.xdf"))).cues
    assert [(it.text, it.duration_s) for it in cues] == [("extend", 3), ("flex", 0)]


@pytest.mark.posix
def test_a_server_that_ends_lets_go_of_its_streams(keep, emg_model):
    """Or each inlet keeps its descriptors, and one for cues also takes one of LSL's 32 ports."""
    cues = open_outlet(Description("cues", "Markers", 0.0, (Channel(),), "cues", is_text=True))
    keep(Amplifier(EMG))
    before = psutil.Process().num_fds()
    with serving(emg_model) as api:
        wait_until(lambda: len(api.service.discovery.sources.inlets) == 2)
        assert cues.have_consumers()
    # liblsl finds out that a consumer is gone when it next sends.
    wait_until(lambda: cues.push_sample(["rest"]) or not cues.have_consumers())
    wait_until(lambda: psutil.Process().num_fds() <= before)
