import json

import numpy as np
import pytest
import pyxdf

from bmui.drivers.files import read_contents, read_recording, xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import RawStream
from bmui.signals.chunk import Kind
from bmui.signals.layout import Channel, Description
from rig import bmui, data


def test_what_we_write_pyxdf_reads_and_text_stays_text(tmp_path, simulated):
    odd = Description("</name>&", "Markers", 0.0, (Channel("<b>"),), is_text=True)
    streams = [
        *as_streams(simulated.crop(0, 3)),
        RawStream(odd, np.array([["ü<"]], object), np.ones(1)),
    ]
    xdf.write(tmp_path / "a.xdf", streams)
    theirs, _ = pyxdf.load_xdf(tmp_path / "a.xdf", dejitter_timestamps=False)
    for written, ours, loaded in zip(
        streams, read_contents(tmp_path / "a.xdf").streams, theirs, strict=True
    ):
        assert ours.description == written.description
        for rows, times in (ours.rows, ours.times), (loaded["time_series"], loaded["time_stamps"]):
            np.testing.assert_array_equal(rows, written.rows)
            np.testing.assert_allclose(times, written.times, atol=1e-6)


def test_inspect_tells_how_a_real_file_is_read():
    streams = json.loads(bmui("inspect", data("dorsiflexion.xdf"), "--json"))["streams"]
    found = [(it["kind"], it["rate"], len(it["labels"])) for it in streams]
    assert found == [("EEG", 250, 9), ("EMG", 250, 1)]
    assert streams[0]["samples"] / 250 == pytest.approx(385, abs=0.1)
    assert "TA" in bmui("inspect", data("dorsiflexion.xdf"))


def test_a_rate_that_the_file_does_not_keep_is_noted():
    recording = read_recording(next(data("formats/xdf_openbci").glob("handFour.xdf")))
    assert recording.signals[Kind.EEG].layout.rate_hz == 250
    assert any("rate is wrong" in note for note in recording.notes)
