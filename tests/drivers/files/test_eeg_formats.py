"""g.Recorder, GDF and EEGLAB files whose contents are known: whole, damaged and overreaching."""

import struct

import h5py
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.io import savemat

from bmui.drivers.files import read_recording
from bmui.models.training.timeline import words_of
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from rig import assert_read_or_refused, mutations

ROWS = np.arange(800, dtype="<f4").reshape(200, 4)
SAMPLES = "RawData/Samples"


def cues_of(recording):
    return [(round(it.time, 6), it.text) for it in recording.cues]


def assert_signals(recording, emg_scale=1.0, eeg_scale=1.0):
    """Every file here has C3, Cz, a muscle and something else, at 100 Hz."""
    eeg, emg = recording.signals.values()
    assert (eeg.layout.labels, emg.layout.kind) == (("C3", "Cz"), Kind.EMG)
    assert {(it.layout.rate_hz, it.layout.unit) for it in (eeg, emg)} == {(100, "uV")}
    np.testing.assert_allclose(eeg.chunk().values, ROWS[:, :2] * eeg_scale, atol=1e-6)
    np.testing.assert_allclose(emg.chunk().values, ROWS[:, 2:3] * emg_scale, atol=1e-6)


def elements(tag, names, rows):
    cells = ("".join(map("<{0}>{1}</{0}>".format, names, it)) for it in rows)
    return "".join(f"<{tag}>{it}</{tag}>" for it in cells)


def write_hdf5(path, events=((51, 4, 1), (61, 4, 0)), unit="µV", encoding="utf-8", words="   "):
    kinds = ("C3", "EEG"), ("Cz", ""), ("3", "EMG"), ("Counter", "EEG")
    lines = (4, "flex", "false"), (5, "close", "false"), (6, "Port", "true")
    lines = [(*it, word) for it, word in zip(lines, words, strict=True)]
    channels = elements("ChannelProperties", ("ChannelName", "ChannelType"), kinds)
    texts = {
        "RawData/AcquisitionTaskDescription": "<SamplingFrequency>100</SamplingFrequency>"
        f"<ChannelProperties>{channels}</ChannelProperties>",
        "RawData/DAQDeviceDescription": f"<Unit>{unit}</Unit>",
        "AsynchronData/AsynchronSignalTypes": elements(
            "AsynchronSignalDescription", ("ID", "Name", "IsCombinedSignal", "Description"), lines
        ),
    }
    with h5py.File(path, "w") as file:
        file.create_dataset(SAMPLES, data=ROWS, chunks=(64, 4), compression="gzip")
        for name, text in texts.items():
            xml = f'<?xml version="1.0" encoding="utf-16"?><Root>{text}</Root>'
            file[name] = np.array([xml.encode(encoding)])
        for name, column in zip(("Time", "TypeID", "Value"), np.transpose(events), strict=False):
            file[f"AsynchronData/{name}"] = column[:, None]
    return path


@pytest.mark.parametrize(
    ("unit", "encoding", "scale"), [("µV", "utf-8", 1), ("µV", "cp1252", 1), ("mV", "ascii", 1e3)]
)
def test_g_recorder_channels_have_their_types_and_unit(tmp_path, unit, encoding, scale):
    recording = read_recording(write_hdf5(tmp_path / "a.hdf5", (), unit, encoding))
    assert_signals(recording, scale, scale)
    assert not recording.cues


def test_g_recorder_cues_are_the_lines_that_go_high(tmp_path):
    events = (
        (101, 5, 1),
        (101, 4, 1),
        (11, 4, 1),
        (21, 4, 0),
        (151, 6, 12),
        (161, 6, 0),
        (171, 9, 0),
    )
    path = write_hdf5(tmp_path / "a.hdf5", [(201, 4, 1), *events])
    wanted = [(0.1, "flex"), (1, "flex"), (1, "close"), (1.5, "12"), (1.7, "9")]
    assert cues_of(read_recording(path)) == wanted
    with h5py.File(path, "a") as file:
        file["AsynchronData/TypeID"] = file["AsynchronData"].pop("TypeID")[:-1]
    assert cues_of(recording := read_recording(path)) == wanted[:-1]
    assert "1 at its end" in recording.notes[0]


def test_a_g_recorder_line_has_the_operators_name_and_ends_no_cue_of_another(tmp_path):
    events = (1, 4, 1), (3, 5, 1), (51, 5, 1), (101, 6, 12), (104, 5, 1), (151, 4, 1), (152, 5, 1)
    recording = read_recording(write_hdf5(tmp_path / "a.hdf5", events, words=("Rest", "Tone", "")))
    assert [it.text for it in recording.cues[:2]] == ["Rest", "Tone"]
    (cues,) = words_of([recording], {"12": "extend"}, ["extend"])
    assert [(it.time, it.text) for it in cues] == [(0, "rest"), (1, "extend"), (1.5, "rest")]


@pytest.mark.parametrize("chunks", [None, (1,)])
def test_hdf5_text_may_be_of_variable_length(tmp_path, chunks):
    with h5py.File(path := write_hdf5(tmp_path / "a.hdf5"), "a") as file:
        for name in "AcquisitionTaskDescription", "DAQDeviceDescription":
            text = file["RawData"].pop(name)[0].decode()
            file["RawData"].create_dataset(name, data=[text], chunks=chunks)
    assert_signals(read_recording(path))
    content = bytearray(path.read_bytes())
    content[content.index(b"GCOL") + 24] ^= 0xFF  # the size of the first text
    path.write_bytes(content)
    with pytest.raises(BmuiError, match="is not where the file says"):
        read_recording(path)


def virtual(file, other):
    layout = h5py.VirtualLayout(ROWS.shape, ROWS.dtype)
    layout[:] = h5py.VirtualSource(other, SAMPLES, ROWS.shape)
    file.create_virtual_dataset(SAMPLES, layout)


def linked_group(file, other):
    del file["RawData"]
    file["RawData"] = h5py.ExternalLink(other, "RawData")


def linked_in_two_steps(file, other):
    file["far"], file[SAMPLES] = h5py.ExternalLink(other, SAMPLES), h5py.SoftLink("/far")


def created(*shape, **options):
    return lambda file, _: file.create_dataset(SAMPLES, shape, "f4", **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (virtual, "link to data elsewhere"),
        (linked_group, "link to data elsewhere"),
        (linked_in_two_steps, "link to data elsewhere"),
        (lambda file, other: created(9, 4, external=other)(file, other), "link to data elsewhere"),
        (created(10**7, 4, compression="gzip"), "claims 160000000 bytes"),
        (created(9, 4, chunks=(10**7, 4), maxshape=(None, 4), compression="gzip"), "claims"),
        (created(9, 4), "which the file does not hold"),
        (created(9, 4, compression="lzf"), "other than gzip"),
        (created(9, 5, compression="gzip"), r"4 channels for samples of the shape \(9, 5\)"),
        (lambda *_: None, "not a g.Recorder file: it lacks RawData/Samples"),
    ],
)
def test_hdf5_samples_must_lie_in_the_file_itself(tmp_path, make, message):
    with h5py.File(path := write_hdf5(tmp_path / "a.hdf5"), "a") as file:
        del file[SAMPLES]
        make(file, str(write_hdf5(tmp_path / "other.hdf5")))
    with pytest.raises(BmuiError, match=message):
        read_recording(path)


def write_gdf(path, version=2.2):
    """Two records of 1 s, in which a count is one unit."""
    is_old, fixed = version < 1.9, bytearray(f"GDF {version:.2f}".encode().ljust(256, b"\0"))
    struct.pack_into("<q", fixed, 184, 5 * 256 if is_old else 5)
    struct.pack_into("<qIII", fixed, 236, 2, 1, 1, 4)
    header = b"".join(it.ljust(16) for it in (b"C3", b"Cz", b"EMG arm", b"EOG-left")) + bytes(320)
    if is_old:
        header += b"".join(it.ljust(8) for it in (b"uV", b"\xb5V", b"mV", b"uV"))
    else:
        header += struct.pack("<24x4H", 4275, 4275, 4274, 4275)
    header += struct.pack("<8d8q" if is_old else "<16d", *([-1000] * 4 + [1000] * 4) * 2)
    header += struct.pack("<320x8I128x", *[100] * 4, *[3] * 4)
    samples = ROWS.reshape(2, 100, 4).transpose(0, 2, 1).astype("<i2").tobytes()
    table = struct.pack("<II", 1 + (100 << 8), 2)
    table = table if is_old else struct.pack("<If", 1 + (2 << 8), 100)
    path.write_bytes(fixed + header + samples + table + struct.pack("<2I2H", 51, 151, 769, 770))
    return path


@pytest.mark.parametrize("version", [1.25, 1.99, 2.2])
def test_gdf_channels_keep_their_units_and_events_are_cues(tmp_path, version):
    recording = read_recording(path := write_gdf(tmp_path / "a.gdf", version))
    assert_signals(recording, emg_scale=1e3)
    assert cues_of(recording) == [(0.5, "769"), (1.5, "770")]
    whole = path.read_bytes()
    for cut, message in (3, "some of its 2 events"), (30, "10 bytes of its samples"):
        path.write_bytes(whole[:-cut])
        with pytest.raises(BmuiError, match=f"cut short: {message}"):
            read_recording(path)


@pytest.mark.parametrize("version", [1.25, 2.2])
def test_gdf_that_ends_with_its_samples_is_read_with_a_note(tmp_path, version):
    path = tmp_path / "a.gdf"
    path.write_bytes(write_gdf(path, version).read_bytes()[:-20])
    assert_signals(recording := read_recording(path), emg_scale=1e3)
    assert not recording.cues
    assert "it has no events, and may have been cut short" in recording.notes[0]


def write_set(path, events=(("flex", 51.0), (7, 151.0)), nested=False, packed=False, **changes):
    kinds = [("C3", []), ("Cz", "EEG"), ("arm", "EMG"), ("VEOG", [])]
    fields = {"data": ROWS.T, "srate": 100.0, "nbchan": 4.0, "pnts": 200.0, "trials": 1.0}
    fields["chanlocs"] = np.array(kinds, [("labels", object), ("type", object)])
    fields["event"] = np.array(list(events), [("type", object), ("latency", object)])
    fields |= changes
    savemat(path, {"EEG": fields} if nested else fields, appendmat=False, do_compression=packed)
    return path


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("data", [ROWS.T, "a.fdt"], ids=["inside", "beside"])
def test_eeglab_is_read_as_mne_reads_it(tmp_path, nested, data):
    if isinstance(data, str):
        ROWS.tofile(tmp_path / data)
    path = write_set(tmp_path / "a.set", nested=nested, packed=nested, data=data)
    assert_signals(recording := read_recording(path))
    raw = mne.io.read_raw_eeglab(path, verbose="error")
    np.testing.assert_allclose(raw.get_data().T * 1e6, ROWS, rtol=1e-6)
    theirs = [(it["onset"], it["description"]) for it in raw.annotations]
    assert cues_of(recording) == theirs == [(0.5, "flex"), (1.5, "7")]


def test_an_eeglab_boundary_is_a_pause_and_no_cue(tmp_path):
    events = ("boundary", 0.5), ("flex", 100), ("boundary", 100.5), ("rest", 101), ("none", [])
    recording = read_recording(write_set(tmp_path / "a.set", (*events, ("too late", 201))))
    assert recording.signals[Kind.EEG].times[[0, 99, 100]] == pytest.approx([0, 0.99, 2])
    assert cues_of(recording) == [(0.99, "flex"), (2, "rest")]
    assert "(1 in all)" in recording.notes[0]


def test_eeglab_without_labels_or_events_is_eeg(tmp_path):
    recording = read_recording(write_set(tmp_path / "a.set", chanlocs=[], event=[]))
    assert (len(recording.signals[Kind.EEG].layout.labels), recording.cues) == (4, ())


def test_eeglab_reads_no_file_but_its_own_fdt(tmp_path):
    (-ROWS).tofile(other := tmp_path / "other.fdt")
    path = write_set(tmp_path / "a.set", data=str(other))
    with pytest.raises(BmuiError, match=r"needs its samples in a\.fdt"):
        read_recording(path)
    ROWS[:-1].tofile(tmp_path / "a.fdt")
    with pytest.raises(BmuiError, match=r"3184 bytes, but a\.set describes 3200"):
        read_recording(path)
    ROWS.tofile(tmp_path / "a.fdt")
    assert_signals(read_recording(path))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trials": 2}, "cut into 2 epochs"),
        ({"pnts": 1e12}, "not 4 channels of 1000000000000 samples"),
        ({"nbchan": 1e9}, r"1e\+09 channels"),
        ({"srate": 0}, "at 0 Hz"),
        ({"icaact": np.zeros(3 * 2**20), "packed": True}, "unpacks to far more"),
    ],
)
def test_other_eeglab_files_are_explained(tmp_path, changes, message):
    with pytest.raises(BmuiError, match=message):
        read_recording(write_set(tmp_path / "a.set", **changes))


@pytest.fixture(scope="module", params=[write_hdf5, write_gdf, write_set])
def whole(request, tmp_path_factory):
    name = request.param.__name__.replace("write_", "a.")
    path = request.param(tmp_path_factory.mktemp("damaged") / name)
    return path, path.read_bytes()


@settings(max_examples=100)
@given(mutate=mutations)
def test_damage_gives_a_recording_or_a_clean_error(whole, mutate):
    path, content = whole
    assert_read_or_refused(path, mutate(content))


@pytest.mark.parametrize("share", [0, 0.1])
def test_a_file_that_ends_in_its_header_is_named(whole, share):
    path, content = whole
    path.write_bytes(content[: round(share * len(content))])
    with pytest.raises(BmuiError, match=f"{path.name} is damaged"):
        read_recording(path)
