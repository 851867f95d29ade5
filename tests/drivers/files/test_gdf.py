"""GDF as BioSig writes it: an extended header, several rates and formats, and named events."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings

from bmui.drivers.files import read_contents, read_recording
from bmui.drivers.files.events import durations_in
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from rig import assert_read_or_refused, mutations

EEG, EMG = np.arange(-200, 200) * 4001, np.arange(800) / 8
EVENTS = (801, 2, 200), (1, 1, 400), (1201, 769, 0), (9, 0x7FFF, 77), (9999, 1, 0)


def biosig(version=2.51, records=8, emg_format=16, event_hz=400):
    """4 s of C3 in 24 bits at 100 Hz, EMG in floats at 200 Hz, and a channel without a rate."""
    is_old, names = version < 1.9, "\0rest\0beugen ü\0\0".encode()
    extension = b"\3\2\0\0X\0\1" + len(names).to_bytes(3, "little") + names
    extension = extension if is_old else extension.ljust(256, b"\0")
    fixed = bytearray(f"GDF {version:.2f}".encode().ljust(256, b"\0"))
    struct.pack_into("<q", fixed, 184, 1024 + len(extension) if is_old else 5)
    length = struct.pack("<II", 1, 2) if is_old else struct.pack("<d", 0.5)
    struct.pack_into("<q8sI", fixed, 236, records, length, 3)
    fields = struct.pack("16s16s16s240x", b"C3", b"EMG", b"Pulse")
    fields += struct.pack("8s8s8x", b"uV", b"mV") if is_old else struct.pack("<18x2H2x", 4275, 4274)
    fields += struct.pack("<6d6q" if is_old else "<12d", -1, 0, 0, 1, 1, 1, -4, 0, 0, 4, 1, 1)
    fields += struct.pack("<240x6I96x", 50, 100, 0, 279, emg_format, 3)
    eeg = EEG.astype("<i4").view("u1").reshape(-1, 4)[:, :3].reshape(8, -1)
    samples = np.hstack((eeg, EMG.astype("<f4").view("u1").reshape(8, -1))).tobytes()
    n, (places, codes, lengths) = len(EVENTS), zip(*EVENTS, strict=True)
    table = struct.pack("<II", 7 + (event_hz << 8), n)
    table = table if is_old else struct.pack("<If", 7 + (n << 8), event_hz)
    table += struct.pack(f"<{n}I{n}H{2 * n}x{n}I{8 * n}x", *places, *codes, *lengths)
    return fixed + fields + extension + samples + table * (records > 0)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("gdf") / "a.gdf"


@pytest.mark.parametrize("version", [1.25, 2.51])
def test_samples_and_named_events(path, version):
    path.write_bytes(biosig(version))
    eeg, emg = read_recording(path).signals.values()
    assert (eeg.layout.rate_hz, emg.layout.rate_hz) == (100, 200)
    np.testing.assert_allclose(eeg.chunk().values[:, 0], EEG / 4)
    np.testing.assert_allclose(emg.chunk().values[:, 0], EMG * 1000)
    events = read_contents(path).streams[-1]
    assert events.rows[:, 0].tolist() == ["rest", "beugen ü", "769"]
    assert (events.times.tolist(), durations_in(events).tolist()) == ([0, 2, 3], [1, 0.5, 0])


def test_a_file_that_the_recorder_did_not_finish_is_read_to_its_last_whole_record(path):
    path.write_bytes(biosig(records=-1)[:-9])
    recording = read_recording(path)
    assert len(recording.signals[Kind.EEG].times) == 350
    assert "no events, and may have been cut short" in recording.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (biosig()[:-3], "some of its 5 events are missing"),
        (biosig()[:-104], "its table of events is missing"),
        (biosig(emg_format=18), "number format 18"),
    ],
    ids=["stamps", "table", "format"],
)
def test_a_refusal_names_the_cause_and_no_other_format(path, content, message):
    path.write_bytes(content)
    with pytest.raises(BmuiError, match=message) as caught:
        read_recording(path)
    assert "EDF" not in str(caught.value)


@settings(max_examples=100)
@given(mutate=mutations)
def test_damage_gives_a_recording_or_a_clean_error(path, mutate):
    assert_read_or_refused(path, mutate(bytes(biosig())))
