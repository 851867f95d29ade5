import numpy as np
import pytest
from hypothesis import given, settings

from bmui.drivers.files import read_contents, xdf, xdf_format
from bmui.drivers.files.raw import RawStream
from bmui.signals.errors import BmuiError
from bmui.signals.layout import Channel, Description
from rig import assert_read_or_refused, data, mutations

EEG = RawStream(
    Description("amp", "EEG", 100.0, (Channel("C3"), Channel("C4"))),
    np.arange(40, dtype=np.float32).reshape(20, 2),
    np.arange(20) / 100,
)
CUES = RawStream(
    Description("cues", "Markers", 0.0, (Channel(),), is_text=True),
    np.array([["rest"], ["flex"]], dtype=object),
    np.array([0.0, 0.1]),
)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("xdf") / "small.xdf"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(xdf, "_ROWS_PER_CHUNK", 5)
        xdf.write(path, [EEG, CUES])
    return path, path.read_bytes()


def test_a_file_cut_at_any_byte_gives_exactly_its_whole_chunks(small):
    path, whole = small
    chunks = list(xdf_format.whole_chunks(whole))
    ends = [end for tag, *_, end in chunks if tag == xdf_format.Tag.SAMPLES][:4]
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        if size < chunks[1][-1]:
            with pytest.raises(BmuiError, match=r"holds no stream|not an XDF"):
                read_contents(path)
        else:
            rows = read_contents(path).streams[0].rows
            np.testing.assert_array_equal(rows, EEG.rows[: 5 * sum(end <= size for end in ends)])


@settings(max_examples=200)
@given(mutate=mutations)
def test_damage_gives_a_recording_or_a_clean_error(small, mutate):
    path, whole = small
    assert_read_or_refused(path, mutate(whole))


@settings(max_examples=80)
@given(mutate=mutations)
def test_so_does_damage_to_another_recorders_file(small, mutate):
    assert_read_or_refused(small[0], mutate(data("formats/xdf_examples/minimal.xdf").read_bytes()))


def test_a_header_with_entities_is_not_expanded(tmp_path):
    xml = '<!DOCTYPE a [<!ENTITY e "x">]><info><name>&e;</name></info>'
    (tmp_path / "a.xdf").write_bytes(xdf_format.file_header() + xdf_format.stream_header(1, xml))
    with pytest.raises(BmuiError, match="holds no stream"):
        read_contents(tmp_path / "a.xdf")
